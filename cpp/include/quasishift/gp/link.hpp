// What the filter carries through a segment, whose true start ξ is not yet known.
//
// From a state of zeros it finds the covariance given ξ, and the mean a + Aξ. Each row then has the
// innovation v − cᵀξ, and so is a weighted row of a least-squares problem in ξ. These rows are
// reduced to a triangle as they come; normal equations would lose twice the digits.
#pragma once

#include <algorithm>

#include "quasishift/gp/filter.hpp"

namespace quasishift::detail::gp {

/// Where things are in a link. It has κ unknowns: first s, which is what a row mostly fixes, and
/// then x without the one state that `follows` from these.
struct Linked {
  Index unknowns;
  Index follows = 0;

  constexpr Index state_of(Index unknown) const {
    return unknown == 0 ? unknowns : unknown > follows ? unknown : unknown - 1;
  }
  /// The column of A for an unknown, which has κ + 1 entries.
  constexpr Index column(Index unknown) const { return unknown * (unknowns + 1); }
  /// A row of the triangle has its weight in place of the 1 on the diagonal. Then come its entries
  /// for the later unknowns, and its right-hand side.
  constexpr Index row(Index unknown) const {
    return column(unknowns) + unknown * (unknowns + 2) - packed_count(unknown);
  }
  constexpr Index size() const { return row(unknowns); }
};

/// For the system in the first lane. The first state of its largest part follows from the others.
template <class T>
Linked linked_for(const Context<T>& context) {
  Linked in{context.model.order()};
  double largest = 0;
  for (Index k = 0, first = 0; k < context.model.parts(); first += context.model.part(k++).size) {
    const double sigma = lane_of(context.sigmas[k], 0);
    if (sigma > largest) largest = sigma, in.follows = first;
  }
  return in;
}

/// Takes the columns of A through a run that was recorded, like means without data. Each leaves its
/// entry of c for every row, in columns of `height`.
template <class T, int Pairs>
QUASISHIFT_RECURRENCE void link_rows(Context<T>& context, const Run<T>& run, T* link, T* columns,
                                     Index height) {
  using Parts = Layout<Pairs>;
  const Parts layout(context.model);
  const Recorded in{layout.order()};
  const Held<T, Parts::kParts> sigmas(context.sigmas.data());
  const Linked at{in.order};
  Held<T, Parts::kOrder> centres(context.scratch.data());
  for (Index k = 0; k < run.count; ++k) {
    const auto row = context.feed.table.row(run.top + k);
    const T* const gain = run.records + k * in.size(run.goal);
    for (Index j = 0; j < in.order; ++j) centres[j] = link[at.column(j) + in.order];
    layout.each([&](auto b) QUASISHIFT_INLINE_LAMBDA {
      const auto g = drift_of(row, b, sigmas[b.part]);
      for (Index j = 0; j < in.order; ++j)
        centres[j] = g.dot(g.at(link, at.column(j) + b.state), centres[j]);
    });
    layout.each([&](auto b) QUASISHIFT_INLINE_LAMBDA {
      constexpr int kB = decltype(b)::kSize;
      const auto step = step_of<T>(row, b);
      const auto own = -Tile<T, kB>::at(gain, b.state);
      for (Index j = 0; j < in.order; ++j) {
        const Index first = at.column(j) + b.state;
        (step * Tile<T, kB>::at(link, first)).plus(own, centres[j]).put(link, first);
      }
    });
    for (Index j = 0; j < in.order; ++j) {
      link[at.column(j) + in.order] = centres[j] * gain[in.left()];
      columns[j * height + k] = centres[j];
    }
  }
}

/// Adds runs of rows to a link.
template <class T>
class Linker {
 public:
  explicit Linker(Index order)
      : in_{order},
        at_{order},
        height_(kRunRows + at_.unknowns + 1),
        records_(kRunRows * in_.size(Goal::likelihood)),
        columns_((at_.unknowns + 3) * height_) {}

  /// Where the filter is to leave the records of a run.
  T* records() { return records_.data(); }
  T* columns() { return columns_.data(); }
  Index height() const { return height_; }

  /// Sets A to the start that each unknown makes, in a link of zeros. The rows of the triangle get
  /// weights that are as good as none.
  static void open(const Context<T>& context, T* link) {
    constexpr double kNoWeight = 0x1p-400;
    const Linked at = linked_for(context);
    Small<T> observed(at.unknowns + 1);
    for (Index k = 0, first = 0; k < context.model.parts(); first += context.model.part(k++).size)
      observed[first] = context.sigmas[k];
    observed[at.unknowns] = T(-1.0);
    const T own = observed[at.follows];
    const T factor = select(own > T(0.0), -1.0 / own, T(0.0));
    for (Index j = 0; j < at.unknowns; ++j) {
      link[at.column(j) + at.state_of(j)] = T(1.0);
      link[at.column(j) + at.follows] = factor * observed[at.state_of(j)];
      link[at.row(j)] = j > 0 ? T(kNoWeight) : kNoWeight / (context.variance + context.floor);
    }
  }

  /// Merges the `count` rows of a run with the triangle, by modified Gram-Schmidt. What is left of
  /// their innovations replaces the quadratic form in their `summary`.
  void reduce(T* link, Index count, Summary<T>& summary) {
    T* const data = column(at_.unknowns);
    T* const weights = column(at_.unknowns + 1);
    T* const weighted = column(at_.unknowns + 2);
    for (Index k = 0; k < count; ++k) {
      const T* const record = records() + k * in_.size(Goal::likelihood);
      data[k] = record[in_.innovation()];
      weights[k] = record[in_.inverse()];
    }
    for (Index j = 0; j < at_.unknowns; ++j) {
      T* const row = link + at_.row(j);
      T* const own = column(j);
      weights[count] = row[0];
      own[count] = T(1.0);
      for (Index c = j + 1; c <= at_.unknowns; ++c) column(c)[count] = row[c - j];
      ++count;
      for (Index k = 0; k < count; ++k) weighted[k] = weights[k] * own[k];
      row[0] = dot(weighted, own, count);
      const T inverse = reciprocal(row[0]);
      for (Index c = j + 1; c <= at_.unknowns; ++c) {
        T* const other = column(c);
        const T factor = dot(weighted, other, count) * inverse;
        for (Index k = 0; k < count; ++k) other[k] = other[k] - factor * own[k];
        row[c - j] = factor;
      }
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
  Index height_;
  Small<T> records_;
  Small<T> columns_;  ///< One for each unknown, the innovations, the weights, and one to spare.
};

}  // namespace quasishift::detail::gp
