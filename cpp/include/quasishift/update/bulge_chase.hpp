// Gemignani's generator-based update (Theorem 1 of the paper).
#pragma once

#include <algorithm>
#include <optional>
#include <utility>

#include "quasishift/factor/factor.hpp"
#include "quasishift/rotation/zeroing.hpp"
#include "quasishift/update/shift_rows.hpp"

namespace quasishift::detail {

/// The rows of [L₀ᵀ; √|αW|] at step ℓ. Each has its entries in the columns ℓ…ℓ + w, then κ numbers
/// that generate the rest. The bulge is w + 1 rows without a generator, kept in a ring; the κ rows
/// X have triangular generators. A step costs O((w + κ)²), and O(κ²(w + κ)) with full transitions.
template <class = void>
class BulgeChase {
 public:
  BulgeChase(const Triangle& beyond, Index width)
      : beyond_(beyond),
        source_(beyond),
        width_(width),
        order_(beyond.order()),
        length_(width + 1 + order_),
        rows_(zeros(length_ + 1, length_)),
        signs_(Eigen::VectorXd::Ones(length_ + 1)),
        columns_(beyond.size(), width),
        z_(zeros(beyond.size(), order_)),
        scratch_(order_) {}

  /// `enter(ℓ, entries, generator)` fills in the row of L₀ᵀ that joins at step ℓ ≥ −w, if there is
  /// one, and returns its sign. Returns nothing if two leads of opposite signs have the same size.
  template <class Enter>
  std::optional<OutOfBandFactor> run(const ShiftRows& shift, const Enter& enter) {
    const Index n = beyond_.size();
    for (Index step = -width_; step < n; ++step) {
      poll_at(step);
      slide(step + width_);
      const Index entering = bulge(step);
      rows_.row(entering).setZero();
      signs_(entering) = enter(step, rows_.row(entering).data(), generator(entering));
      if (!triangularize(entering)) return std::nullopt;
      if (step >= 0 && !finish_column(step, shift)) return std::nullopt;
    }
    if (!columns_.diagonal.allFinite() || !columns_.q.allFinite() || !z_.allFinite()) {
      return std::nullopt;
    }
    const OutOfBand lower(assemble_lower(columns_.diagonal, band_triangle(std::move(columns_.q))),
                          beyond_.with_q(std::move(z_)));
    return OutOfBandFactor(Trusted{}, lower, Table(columns_.signature));
  }

 private:
  Index bulge(Index step) const { return (step + 2 * (width_ + 1)) % (width_ + 1); }
  Index x_row(Index k) const { return width_ + 1 + k; }
  double* generator(Index row) { return rows_.row(row).data() + width_ + 1; }

  bool zero(Index pivot, Index row, Index lead, Index length) {
    return try_zeroing({rows_.row(pivot).data(), signs_(pivot)},
                       {rows_.row(row).data(), signs_(row)}, length, lead);
  }

  /// Moves on by one column, and expands `column` from the generators.
  void slide(Index column) {
    for (Index row = 0; row < length_; ++row) {
      double* const entries = rows_.row(row).data();
      std::copy(entries + 1, entries + 1 + width_, entries);
      entries[width_] = 0;
    }
    if (column >= beyond_.size()) {
      rows_.rightCols(order_).setZero();
      return;
    }
    source_.visit([&](const auto& rows) {
      for (Index k = 0; k < order_; ++k) {
        rows_(x_row(k), width_) = rows[column].observe(generator(x_row(k)));
        rows[column].push_forward(generator(x_row(k)), rows[column].q, 0.0, scratch_);
      }
    });
  }

  /// The paper's QL step: X is triangular again, and the entering row is left with no generator.
  bool triangularize(Index entering) {
    for (Index k = 0; k < order_; ++k) {
      for (Index below = k + 1; beyond_.kind == Kind::full && below < order_; ++below) {
        if (!zero(x_row(k), x_row(below), width_ + 1 + k, length_)) return false;
      }
      if (!zero(x_row(k), entering, width_ + 1 + k, length_)) return false;
    }
    return true;
  }

  /// Rotates column ℓ into the row of the shift. The shortest rows go first, so none gets longer.
  bool finish_column(Index step, const ShiftRows& shift) {
    const Index pivot = length_;
    rows_.row(pivot).setZero();
    rows_(pivot, 0) = shift.root(step);
    signs_(pivot) = shift.sign();
    for (Index age = width_; age >= 0; --age) {
      if (!zero(pivot, bulge(step - age), 0, width_ + 1 - age)) return false;
    }
    for (Index k = order_ - 1; k >= 0; --k) {
      if (!zero(pivot, x_row(k), 0, length_)) return false;
    }
    if (rows_(pivot, 0) < 0) rows_.row(pivot) *= -1;
    columns_.diagonal(step) = rows_(pivot, 0);
    columns_.signature(step) = rows_(pivot, 0) == 0 ? 1 : signs_(pivot);
    columns_.q.row(step) = rows_.row(pivot).segment(1, width_);
    if (step + width_ + 1 < z_.rows()) z_.row(step + width_) = rows_.row(pivot).tail(order_);
    return true;
  }

  const Triangle& beyond_;
  RowSource source_;
  Index width_;
  Index order_;
  Index length_;
  RowMatrix rows_;
  Eigen::VectorXd signs_;
  FactorColumns columns_;
  RowMatrix z_;
  Small<double> scratch_;
};

/// From generators: row ℓ + κ of L₀ᵀ joins at step ℓ, when its diagonal is the last column in view.
template <class = void>
std::optional<OutOfBandFactor> chase(const Factor& factor, const ShiftRows& shift) {
  const Triangle& triangle = factor.lower().detail_parts().lower;
  const Index order = triangle.order();
  return BulgeChase<>(triangle, order)
      .run(shift, [&](Index step, double* entries, double* generator) {
        const Index row = step + order;
        if (row >= factor.rows()) return 1.0;
        entries[order] = factor.lower().diagonal()(row);
        copy_values(triangle.q.row(row), generator, order);
        return factor.signature()(row);
      });
}

/// From an earlier chase: row ℓ joins at step ℓ, with a band that fills the view.
template <class = void>
std::optional<OutOfBandFactor> chase(const OutOfBandFactor& factor, const ShiftRows& shift) {
  const OutOfBand& lower = factor.lower();
  const Triangle& beyond = lower.detail_beyond();
  const Index width = lower.order();
  return BulgeChase<>(beyond, width)
      .run(shift, [&](Index step, double* entries, double* generator) {
        if (step < 0) return 1.0;
        entries[0] = lower.diagonal()(step);
        copy_values(lower.band().detail_parts().lower.q.row(step), entries + 1, width);
        if (step + width < lower.rows()) {
          copy_values(beyond.q.row(step + width), generator, beyond.order());
        }
        return factor.signature()(step);
      });
}

}  // namespace quasishift::detail
