// The part of the stable eliminations that does not depend on the shift, in spans of rows. All
// shifts share as many spans as fit a budget. The others are made again whenever they are needed.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>

#include "quasishift/matrix/orthonormal.hpp"
#include "quasishift/sweep/stable/interleaved.hpp"

namespace quasishift::detail {

/// The rows `begin`…`end − 1` of a system, numbered from 0. A band has κ more, and no basis.
template <class Real>
struct Span {
  Index begin = 0;
  Index end = 0;
  Triangle lower;
  ColumnBasis<Real> basis;
};

/// In bytes.
struct SpanBudget {
  Index each = 4 * kMegabyte;
  Index shared = 384 * kMegabyte;
};

/// It borrows the system. Once made, it serves any number of threads.
template <class Real>
class Spans {
 public:
  using Pointer = std::shared_ptr<const Span<Real>>;

  explicit Spans(const Interleaved& system, SpanBudget budget = {})
      : system_(system),
        length_(std::max(budget.each / row_bytes(), 4 * system.order() + 1)),
        count_(std::max<Index>(system.size() - 1, 0) / length_ + 1),
        shared_(std::min(count_, budget.shared / row_bytes() / length_)),
        below_(count_),
        scales_(Eigen::VectorXd::Zero(system.size())) {
    Small<Real> below(system.is_band() ? 0 : system.order() * system.order());
    for (Index k = count_ - 1; k >= 0; --k) {
      below_[k] = below;
      const Pointer span = make(k, below);
      add_columns(*span);
      if (k < shared_.size()) shared_[k] = span;
    }
    if (!system.is_band()) add_rows();
  }

  const Interleaved& system() const { return system_; }

  /// About the length of each column off the diagonal, against which a pivot is small or not.
  const Eigen::VectorXd& scales() const { return scales_; }

  Index index_of(Index row) const { return std::min(row / length_, count_ - 1); }

  Pointer operator[](Index k) const {
    if (k < shared_.size()) return shared_[k];
    Small<Real> below = below_[k];
    return make(k, below);
  }

 private:
  Index row_bytes() const {
    const Index order = system_.order();
    const Index transition = system_.is_full() ? order * order : order;
    const Index generators = system_.is_band() ? order : 2 * order + transition;
    const Index basis = system_.is_band() ? 0 : 2 * order + transition;
    return 1 + (system_.augmented() ? 8 * generators : 0) + basis * Index{sizeof(Real)};
  }

  Index end_of(Index k) const { return std::min((k + 1) * length_, system_.size()); }

  Pointer make(Index k, Small<Real>& below) const {
    poll();
    auto span = std::make_shared<Span<Real>>();
    span->begin = k * length_;
    span->end = end_of(k);
    const Index ahead = system_.is_band() ? system_.order() : 0;
    span->lower = system_.lower(span->begin, std::min(span->end + ahead, system_.size()));
    if (!system_.is_band()) span->basis = ColumnBasis<Real>(span->lower, below);
    return span;
  }

  /// Generators give the part below the diagonal; a band gives its largest entry on either side.
  void add_columns(const Span<Real>& span) {
    const Index order = system_.order();
    for (Index j = span.begin; j < span.end; ++j) {
      for (Index k = 0; k < order; ++k) {
        if (!system_.is_band()) {
          scales_(j) += magnitude(span.basis.coordinates(j - span.begin)[k]);
        } else if (j + k + 1 < scales_.size()) {
          const double size = std::abs(span.lower.q.row(j - span.begin)[k]);
          scales_(j) = std::max(scales_(j), size);
          scales_(j + k + 1) = std::max(scales_(j + k + 1), size);
        }
      }
    }
  }

  /// The part above the diagonal, from the product of each row with a random vector.
  void add_rows() {
    Small<double> state(system_.order());
    Small<double> scratch(system_.order());
    for (Index k = 0; k < count_; ++k) {
      poll();
      const Index begin = k * length_;
      const Triangle lower =
          k < shared_.size() ? shared_[k]->lower : system_.lower(begin, end_of(k));
      with_rows(lower, [&](const auto& rows) {
        for (Index i = 0; i < rows.size; ++i) {
          scales_(begin + i) += std::abs(rows[i].observe(state));
          rows[i].push_forward(state, rows[i].q, probe_entry(begin + i), scratch);
        }
      });
    }
  }

  const Interleaved& system_;
  Index length_;
  Index count_;
  Small<Pointer> shared_;
  Small<Small<Real>> below_;  ///< For each span, the X of its last row.
  Eigen::VectorXd scales_;
};

/// One thread's way through the spans. It holds the last two, because a block that lies in both is
/// gone through forwards and then backwards.
template <class Real>
class SpanCursor {
 public:
  explicit SpanCursor(const Spans<Real>& spans) : spans_(spans) {}

  const Span<Real>& at(Index row) {
    const Index k = spans_.index_of(row);
    auto& span = held_[k % 2];
    if (!span || spans_.index_of(span->begin) != k) span = spans_[k];
    return *span;
  }

 private:
  const Spans<Real>& spans_;
  Small<typename Spans<Real>::Pointer, 2> held_{2};
};

}  // namespace quasishift::detail
