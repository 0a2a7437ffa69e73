// Makes the spans of a pencil. All shifts share as many as fit a budget, and the others are made
// again whenever they are needed.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>

#include "quasishift/recurrence/pivoted/spans.hpp"
#include "quasishift/solver/interleaved.hpp"

namespace quasishift::detail {

/// In bytes.
struct SpanBudget {
  Index each = tuning::kSpanBytes;
  Index shared = tuning::kSharedBytes;
};

/// It borrows the system.
template <class Real>
class SharedSpans final : public Spans<Real> {
 public:
  using Pointer = typename Spans<Real>::Pointer;

  explicit SharedSpans(const Interleaved& given, SpanBudget budget = {})
      : Spans<Real>(given, std::max(budget.each / row_bytes(given), 4 * given.order() + 1)),
        system_(given),
        shared_(std::min(this->count, budget.shared / row_bytes(given) / this->length)),
        below_(this->count) {
    this->sizes = {Small<double>(given.size() * given.coupled()), Small<double>(given.pieces())};
    Small<Real> below(given.is_band() ? 0 : given.order() * given.order());
    for (Index k = this->count - 1; k >= 0; --k) {
      below_[k] = below;
      const Pointer span = make(k, below);
      add_columns(*span);
      if (k < shared_.size()) shared_[k] = span;
    }
    if (!given.is_band()) add_rows();
    add_diagonals();
  }

  Pointer operator[](Index k) const override {
    if (k < shared_.size()) return shared_[k];
    Small<Real> below = below_[k];
    return make(k, below);
  }

 private:
  static Index row_bytes(const Interleaved& given) {
    const Index order = std::max(given.order(), given.upper_order());
    const Index transition = given.is_full() ? order * order : order;
    const Index numbers = given.coupled() * order + (given.is_band() ? 0 : order + transition);
    const Index copies = given.is_given() ? 0 : given.is_symmetric() ? 1 : 2;
    return 1 + numbers * (8 * copies + (given.is_band() ? 0 : Index{sizeof(Real)}));
  }

  double& size_of(Index j, Index piece) {
    return this->sizes.columns[j * system_.coupled() + piece];
  }

  Index end_of(Index k) const { return std::min((k + 1) * this->length, system_.size()); }

  Pointer make(Index k, Small<Real>& below) const {
    poll();
    auto span = std::make_shared<Span<Real>>();
    span->begin = k * this->length;
    span->end = end_of(k);
    const Index ahead = system_.is_band() ? system_.order() : 0;
    const Index last = std::min(span->end + ahead, system_.size());
    span->lower = viewed(system_.lower(span->begin, last));
    span->upper = system_.is_symmetric() ? span->lower : viewed(system_.upper(span->begin, last));
    if (!system_.is_band()) {
      span->basis = ColumnBasis<Real>(span->lower.views.data(), system_.coupled(), below.data());
    }
    return span;
  }

  /// Generators give the part below the diagonal; a band gives its largest entry on either side.
  void add_columns(const Span<Real>& span) {
    for (Index piece = 0; piece < system_.coupled(); ++piece) {
      const TriangleView& lower = span.lower[piece];
      const TriangleView& upper = span.upper[piece];
      for (Index j = span.begin; j < span.end; ++j) {
        const Index local = j - span.begin;
        for (Index k = 0; k < lower.order; ++k) {
          size_of(j, piece) =
              system_.is_band()
                  ? std::max(size_of(j, piece), std::abs(lower.column(local)[k]))
                  : size_of(j, piece) + magnitude(span.basis.coordinates(local, piece)[k]);
        }
        for (Index k = 0; system_.is_band() && k < upper.order && j + k + 1 < system_.size(); ++k) {
          double& later = size_of(j + k + 1, piece);
          later = std::max(later, std::abs(upper.column(local)[k]));
        }
      }
    }
  }

  /// The part above the diagonal, from its product with a random vector.
  void add_rows() {
    RowMatrix states = zeros(system_.coupled(), system_.upper_order());
    Small<double> scratch(system_.upper_order());
    for (Index k = 0; k < this->count; ++k) {
      poll();
      const Index begin = k * this->length;
      const Triangles upper =
          k < shared_.size() ? shared_[k]->upper : viewed(system_.upper(begin, end_of(k)));
      for (Index piece = 0; piece < system_.coupled(); ++piece) {
        double* const state = states.row(piece).data();
        with_rows(upper[piece], [&](const auto& rows) {
          for (Index i = 0; i < rows.size; ++i) {
            size_of(begin + i, piece) += std::abs(rows[i].observe(state));
            rows[i].push_forward(state, rows[i].q, probe_entry(begin + i), scratch);
          }
        });
      }
    }
  }

  void add_diagonals() {
    for (Index piece = 0; piece < system_.pieces(); ++piece) {
      double largest = 0;
      for (Index j = 0; j < system_.size(); ++j) {
        const auto [i, factor] = system_.unknown(j);
        const bool there = factor < 0 && piece >= system_.factors();
        double size = there ? std::abs(system_.piece(piece).diagonal[i]) : 0;
        if (piece < system_.coupled()) size = size_of(j, piece) += size;
        largest = std::max(largest, size);
      }
      this->sizes.largest[piece] = largest;
    }
  }

  const Interleaved& system_;
  Small<Pointer> shared_;
  Small<Small<Real>> below_;  ///< For each span, the X of its last row.
};

}  // namespace quasishift::detail
