// The part of the stable eliminations that does not depend on the shift, in spans of rows. All
// shifts share as many spans as fit a budget. The others are made again whenever they are needed.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <vector>

#include "quasishift/lanes/elimination.hpp"
#include "quasishift/matrix/orthonormal.hpp"
#include "quasishift/sweep/stable/interleaved.hpp"

namespace quasishift::detail {

/// The rows `begin`…`end − 1` of each coupled piece, numbered from 0. A band has κ more, and no
/// basis.
template <class Real>
struct Span {
  Index begin = 0;
  Index end = 0;
  std::vector<Triangle> lower;
  std::vector<Triangle> upper;
  ColumnBasis<Real> basis;
};

/// What a pivot is small or not against.
struct PieceSizes {
  RowMatrix columns;        ///< About the length of each column of each coupled piece.
  Eigen::VectorXd largest;  ///< The most of that, for every piece.
};

/// In bytes.
struct SpanBudget {
  Index each = 4 * kMegabyte;
  Index shared = kSharedBytes;

  /// A pencil has more to store for each row, and gains less from sharing it.
  static SpanBudget of(const Pencil& pencil) {
    return pencil.is_simple() ? SpanBudget{} : SpanBudget{4 * kMegabyte, 96 * kMegabyte};
  }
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
        sizes_{zeros(system.size(), system.coupled()), Eigen::VectorXd::Zero(system.pieces())} {
    Small<Real> below(system.is_band() ? 0 : system.order() * system.order());
    for (Index k = count_ - 1; k >= 0; --k) {
      below_[k] = below;
      const Pointer span = make(k, below);
      add_columns(*span);
      if (k < shared_.size()) shared_[k] = span;
    }
    if (!system.is_band()) add_rows();
    add_diagonals();
  }

  const Interleaved& system() const { return system_; }

  const PieceSizes& sizes() const { return sizes_; }

  Index index_of(Index row) const { return std::min(row / length_, count_ - 1); }

  Pointer operator[](Index k) const {
    if (k < shared_.size()) return shared_[k];
    Small<Real> below = below_[k];
    return make(k, below);
  }

 private:
  Index row_bytes() const {
    const Index order = std::max(system_.order(), system_.upper_order());
    const Index transition = system_.is_full() ? order * order : order;
    const Index numbers = system_.coupled() * order + (system_.is_band() ? 0 : order + transition);
    const Index copies = system_.is_given() ? 0 : system_.is_symmetric() ? 1 : 2;
    return 1 + numbers * (8 * copies + (system_.is_band() ? 0 : Index{sizeof(Real)}));
  }

  Index end_of(Index k) const { return std::min((k + 1) * length_, system_.size()); }

  Pointer make(Index k, Small<Real>& below) const {
    poll();
    auto span = std::make_shared<Span<Real>>();
    span->begin = k * length_;
    span->end = end_of(k);
    const Index ahead = system_.is_band() ? system_.order() : 0;
    const Index last = std::min(span->end + ahead, system_.size());
    span->lower = system_.lower(span->begin, last);
    span->upper = system_.is_symmetric() ? span->lower : system_.upper(span->begin, last);
    if (!system_.is_band()) {
      span->basis = ColumnBasis<Real>(span->lower.data(), system_.coupled(), below);
    }
    return span;
  }

  /// Generators give the part below the diagonal; a band gives its largest entry on either side.
  void add_columns(const Span<Real>& span) {
    RowMatrix& sizes = sizes_.columns;
    for (Index piece = 0; piece < system_.coupled(); ++piece) {
      const Table& lower = span.lower.data()[piece].q;
      const Table& upper = span.upper.data()[piece].q;
      for (Index j = span.begin; j < span.end; ++j) {
        const Index local = j - span.begin;
        for (Index k = 0; k < lower.cols(); ++k) {
          sizes(j, piece) =
              system_.is_band()
                  ? std::max(sizes(j, piece), std::abs(lower.row(local)[k]))
                  : sizes(j, piece) + magnitude(span.basis.coordinates(local, piece)[k]);
        }
        for (Index k = 0; system_.is_band() && k < upper.cols() && j + k + 1 < sizes.rows(); ++k) {
          double& later = sizes(j + k + 1, piece);
          later = std::max(later, std::abs(upper.row(local)[k]));
        }
      }
    }
  }

  /// The part above the diagonal, from its product with a random vector.
  void add_rows() {
    RowMatrix states = zeros(system_.coupled(), system_.upper_order());
    Small<double> scratch(system_.upper_order());
    for (Index k = 0; k < count_; ++k) {
      poll();
      const Index begin = k * length_;
      const auto upper = k < shared_.size() ? shared_[k]->upper : system_.upper(begin, end_of(k));
      for (Index piece = 0; piece < system_.coupled(); ++piece) {
        double* const state = states.row(piece).data();
        with_rows(upper.data()[piece], [&](const auto& rows) {
          for (Index i = 0; i < rows.size; ++i) {
            sizes_.columns(begin + i, piece) += std::abs(rows[i].observe(state));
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
        if (piece < system_.coupled()) size = sizes_.columns(j, piece) += size;
        largest = std::max(largest, size);
      }
      sizes_.largest(piece) = largest;
    }
  }

  const Interleaved& system_;
  Index length_;
  Index count_;
  Small<Pointer> shared_;
  Small<Small<Real>> below_;  ///< For each span, the X of its last row.
  PieceSizes sizes_;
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
