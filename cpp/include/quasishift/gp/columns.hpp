// Values for the rows of a block, laid out so that even one system fills the vectors.
#pragma once

#include <algorithm>
#include <cstring>

#include "quasishift/engine/scan.hpp"
#include "quasishift/gp/forms/form.hpp"

namespace quasishift::detail::gp {

/// For `Real` = `Vector` each vector is an entry of one row, for all lanes; with fewer lanes it is
/// that entry of a run of rows.
template <class Real>
struct Packing {
  static constexpr Index kRun = Vector::kWidth / kWidthOf<Real>;
  static constexpr Index runs(Index rows) { return (rows + kRun - 1) / kRun; }

  /// One row of a run.
  static Real row_of(const Vector& run, Index k = 0) {
    Real own;
    std::memcpy(static_cast<void*>(&own),
                reinterpret_cast<const double*>(&run) + k * kWidthOf<Real>, sizeof(own));
    return own;
  }

  /// The sum over its rows.
  static Real total(const Vector& run) {
    Real sum = row_of(run);
    for (Index k = 1; k < kRun; ++k) sum = sum + row_of(run, k);
    return sum;
  }
};

/// Rows of so many entries, which lie together. They are not set.
template <class Real>
class Table : public Packing<Real> {
 public:
  using Packing<Real>::kRun;

  struct Row {
    Real* first;
    QUASISHIFT_INLINE Real& operator[](Index entry) const { return first[entry * kRun]; }
  };

  explicit Table(Index entries) : entries_(entries) {}

  void reserve(Index rows) {
    memory_.reserve(Table::runs(rows) * entries_ * Index{sizeof(Vector)});
  }

  /// From a row on, with which a run begins.
  Vector* vectors(Index row = 0) { return memory_.as<Vector>() + row / kRun * entries_; }

  QUASISHIFT_INLINE Row row(Index k) const {
    const auto run = static_cast<Index>(static_cast<std::size_t>(k) / kRun);
    return {memory_.as<Real>() + run * kRun * (entries_ - 1) + k};
  }

  /// Sets the run to zero that so many rows fill only in part.
  void pad(Index rows) {
    if (rows % kRun != 0) std::fill_n(vectors(rows), entries_, Vector(0.0));
  }

 private:
  Index entries_;
  Buffer memory_;
};

/// So many columns, each with its rows in order. They are not set.
template <class Real>
class Columns : public Packing<Real> {
 public:
  explicit Columns(Index count = 1) : count_(count) {}

  void reserve(Index rows) {
    // An odd distance keeps the columns in different sets of the cache.
    runs_ = Columns::runs(rows) / 2 * 2 + 1;
    memory_.reserve(runs_ * count_ * Index{sizeof(Vector)});
    first_ = memory_.as<Vector>();
  }

  QUASISHIFT_INLINE Vector* vectors(Index column = 0) const { return first_ + column * runs_; }
  QUASISHIFT_INLINE Real* values(Index column = 0) const {
    return reinterpret_cast<Real*>(vectors(column));
  }

  /// From one column of values to the next.
  Index stride() const { return runs_ * Columns::kRun; }

  /// Sets the rest of the run to zero that so many rows fill only in part.
  void pad(Index rows) const {
    const auto rest = static_cast<std::size_t>(Columns::runs(rows) * Columns::kRun - rows);
    for (Index j = 0; rest > 0 && j < count_; ++j)
      std::memset(static_cast<void*>(values(j) + rows), 0, rest * sizeof(Real));
  }

 private:
  Index count_;
  Index runs_ = 0;
  Buffer memory_;
  Vector* first_ = nullptr;
};

}  // namespace quasishift::detail::gp
