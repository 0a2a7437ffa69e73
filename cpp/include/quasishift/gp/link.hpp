// What the filter carries through a segment, whose true start ξ is not yet known.
//
// From a state of zeros it finds the covariance given ξ, and the mean a + Aξ. Each row then has the
// innovation v − cᵀξ, and so is a weighted row of a least-squares problem in ξ. These rows are
// reduced to a triangle as they come; normal equations would lose twice the digits.
#pragma once

#include <algorithm>

#include "quasishift/gp/summary.hpp"

namespace quasishift::detail::gp {

/// Where things are in a link. Its κ unknowns are x. But if s is a state, they are first s, which
/// is what a row mostly fixes, and then x without the one state that `follows` from these.
struct Linked {
  Index unknowns;
  Index width;      ///< That of the state.
  Index sides = 1;  ///< The columns of data.
  Index follows = 0;

  constexpr bool has_sum() const { return width > unknowns; }
  constexpr Index state_of(Index unknown) const {
    if (!has_sum()) return unknown;
    return unknown == 0 ? unknowns : unknown > follows ? unknown : unknown - 1;
  }
  /// The column of A for an unknown.
  constexpr Index column(Index unknown) const { return unknown * width; }
  /// A row of the triangle has its weight in place of the 1 on the diagonal. Then come its entries
  /// for the later unknowns, and its right-hand sides.
  constexpr Index row(Index unknown) const {
    return column(unknowns) + unknown * (unknowns + sides + 1) - packed_count(unknown);
  }
  constexpr Index size() const { return row(unknowns); }
};

/// For the system in the first lane. The first state of its largest part follows from the others.
template <class T>
Linked linked_for(const Context<T>& context) {
  Linked in{context.model.order, context.places.width(), context.columns};
  double largest = 0;
  for (Index k = 0; k < context.model.part_count(); ++k) {
    const double sigma = std::abs(lane_of(context.sigmas[k], 0));
    if (sigma > largest) largest = sigma, in.follows = context.model.part(k).state;
  }
  return in;
}

/// Adds runs of rows to a link.
template <class T>
class Linker {
 public:
  explicit Linker(const Context<T>& context)
      : in_{context.places.order, context.columns},
        at_(linked_for(context)),
        last_(at_.unknowns + at_.sides),
        height_(kRunRows + at_.unknowns + 1),
        records_(kRunRows * in_.rest()),
        columns_((last_ + 2) * height_) {}

  /// Where the filter is to leave the records of a run.
  T* records() { return records_.data(); }
  T* columns() { return columns_.data(); }
  Index height() const { return height_; }

  /// Sets A to the start that each unknown makes, in a link of zeros. The rows of the triangle get
  /// weights that are as good as none.
  static void open(const Context<T>& context, T* link) {
    constexpr double kNoWeight = 0x1p-400;
    const Linked at = linked_for(context);
    for (Index j = 0; j < at.unknowns; ++j) {
      link[at.column(j) + at.state_of(j)] = T(1.0);
      link[at.row(j)] =
          j > 0 || !at.has_sum() ? T(kNoWeight) : kNoWeight / (context.variance + context.floor);
    }
    if (!at.has_sum()) return;
    const auto observed = [&](Index i) { return i < at.unknowns ? context.observed[i] : T(-1.0); };
    const T own = observed(at.follows);
    const T factor = select(magnitude(own) > T(0.0), -1.0 / own, T(0.0));
    for (Index j = 0; j < at.unknowns; ++j)
      link[at.column(j) + at.follows] = factor * observed(at.state_of(j));
  }

  /// Merges the `count` rows of a run with the triangle, by modified Gram-Schmidt. What is left of
  /// their innovations replaces the quadratic form in their `summary`, and is added to the `gram`
  /// matrix of the columns, unless that is null.
  void reduce(T* link, Index count, Summary<T>& summary, T* gram) {
    T* const data = column(at_.unknowns);
    T* const weights = column(last_);
    T* const weighted = column(last_ + 1);
    for (Index k = 0; k < count; ++k) {
      const T* const record = records() + k * in_.rest();
      for (Index j = 0; j < at_.sides; ++j) data[j * height_ + k] = record[in_.innovation() + j];
      weights[k] = record[in_.inverse()];
    }
    for (Index j = 0; j < at_.unknowns; ++j) {
      T* const row = link + at_.row(j);
      T* const own = column(j);
      weights[count] = row[0];
      own[count] = T(1.0);
      for (Index c = j + 1; c < last_; ++c) column(c)[count] = row[c - j];
      ++count;
      for (Index k = 0; k < count; ++k) weighted[k] = weights[k] * own[k];
      row[0] = dot(weighted, own, count);
      const T inverse = reciprocal(row[0]);
      for (Index c = j + 1; c < last_; ++c) {
        T* const other = column(c);
        const T factor = dot(weighted, other, count) * inverse;
        for (Index k = 0; k < count; ++k) other[k] = other[k] - factor * own[k];
        row[c - j] = factor;
      }
    }
    for (Index j = at_.unknowns; gram != nullptr && j < last_; ++j) {
      for (Index k = 0; k < count; ++k) weighted[k] = weights[k] * column(j)[k];
      for (Index c = at_.unknowns; c <= j; ++c, ++gram)
        *gram = *gram + dot(weighted, column(c), count);
    }
    T quadratic(0.0);
    T most_share(0.0);
    for (Index k = 0; k < count; ++k) {
      const T share = data[k] * (data[k] * weights[k]);
      quadratic = quadratic + share;
      most_share = max(most_share, share);
    }
    summary.quadratic = quadratic;
    summary.most_share = most_share;
    summary.error = quadratic * (summary.most_loss * kUnitOf<T>);
  }

 private:
  T* column(Index j) { return columns() + j * height_; }

  static QUASISHIFT_INLINE T dot(const T* a, const T* b, Index count) {
    T even(0.0);
    T odd = count % 2 > 0 ? a[count - 1] * b[count - 1] : T(0.0);
    for (Index k = 1; k < count; k += 2) {
      even = even + a[k - 1] * b[k - 1];
      odd = odd + a[k] * b[k];
    }
    return even + odd;
  }

  Recorded in_;
  Linked at_;
  Index last_, height_;
  Small<T> records_;
  Small<T> columns_;  ///< One for each unknown and each side, the weights, and one to spare.
};

}  // namespace quasishift::detail::gp
