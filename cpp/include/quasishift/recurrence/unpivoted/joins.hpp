// The joins of the unpivoted path: Cholesky's elimination of the states between the segments.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstring>

#include "quasishift/recurrence/unpivoted/link.hpp"
#include "quasishift/recurrence/unpivoted/state_form.hpp"

namespace quasishift::detail {

/// The rows before a segment leave it S = τYᵀY and g, and those after it leave w′. With the terms
/// of `Link`, its own w and the multiples u of its columns are
///     w = η + J u + Φᵀw′,   u = S w − g.
/// So with M = I − τY J Yᵀ = RᵀR and E = R⁻ᵀY, it passes on S′ + τΦEᵀEΦᵀ and its determinant gains
/// that of M. For a factor Y is the state itself, and the new one comes by rotations.
///
/// The vectors of the right-hand sides are rows here, and the last is that of the condition.
class UnpivotedJoins final : public Joins {
 public:
  /// `sign` is that of the pivots, and `by_columns` as in `Recurrence`.
  UnpivotedJoins(const Unpivoted& system, const Packet<double>& packet, double sign,
                 bool by_columns)
      : system_(system),
        form_(system, by_columns),
        order_(system.order()),
        packed_(packed_count(order_)),
        sides_(packet.sides.count),
        band_(system.kind() == Kind::band),
        estimating_(packet.estimating),
        has_sides_(packet.sides.row_stride != 0),
        tau_(system.of_factor() ? -system.sign : sign) {
    // A segment of a factor lacks the rows before it, and so may be far worse conditioned alone.
    settles = system.of_factor() || packet.records.diagonal != nullptr || packet.kept != nullptr;
    links_back = true;
    const bool slow_in_order = !band_ && system.kind() != Kind::full &&
                               (system.of_factor() || order_ <= 2 * tuning::kLinkedOrder);
    if (order_ > highest_linked(packet))
      most_linked = tuning::kMostLinked * (slow_in_order ? 2 : 1);
  }

  /// Φ against what it would add to: to g, or squared to S. Where b has been zero so far, only the
  /// start gives the solution its digits, however small that is.
  double strength(const double* state, const double* values) const override {
    const Link<const double> link(values, order_, band_);
    const Patch own = form_.diagonal_of(state);
    bool silent = false;
    for (Index c = 0; has_sides_ && c < sides_; ++c) {
      const double* const g = state + packed_ + c * order_;
      silent = silent || std::count(g, g + order_, 0.0) == order_;
    }
    double most = 0;
    double growth = 0;
    for (Index l = 0; l < order_; ++l) {
      const double gram = std::abs(link.gram[packed_count(l) + l]);
      growth += gram * (band_ && l > 0 ? 0 : own(0, l));  // B keeps the first column only.
      for (Index k = 0; k < order_; ++k) {
        const double entry = link.transfer[l * order_ + k];
        if (entry != 0) most = max(most, silent ? 1 : min(entry / gram * entry / own(0, k), 1.0));
      }
    }
    if (!(growth <= 4 * most_growth())) return kInfinity;
    most = std::pow(most, has_sides_ ? 0.46 : 0.85);  // With some bits for M to magnify it by.
    return most <= kLoose && settles && is_noisy(state, values) ? kInfinity : most;
  }

  bool join(const Stretch& rows, double* state, double* summary) const override {
    const Link<const double> link(rows.link, order_, band_);
    const Parts parts(*this, rows);
    if (!parts.sound) return false;
    const Patch transfer(order_, order_, link.transfer);
    Patch moved = parts.weighted * transfer;
    if (system_.of_factor()) {
      Patch root = form_.root_of(rows.state);
      root.absorb(moved);
      form_.store_root(root, state);
    } else {
      const Patch columns = moved.transposed();
      for (Index i = 0; i < order_; ++i) {
        for (Index j = 0; j <= i; ++j)
          state[form_.place(i, j)] =
              rows.state[form_.place(i, j)] + tau_ * columns.dot(i, columns, j);
      }
    }
    const Patch t = parts.response * parts.weighted.transposed();
    Patch passed = Patch(parts.given).add(t, parts.weighted, -tau_) * transfer;
    const Patch own(passed.rows(), order_, rows.state + packed_);
    for (Index c = 0; c < passed.rows(); ++c) {
      // The signs of the right-hand side that estimates are free.
      const double sign = c == sides_ && passed.dot(c, own, c) < 0 ? -1 : 1;
      for (Index k = 0; k < order_; ++k) passed(c, k) = own(c, k) + sign * passed(c, k);
    }
    passed.store(state + packed_);
    if (summary != nullptr) summarize(parts, t, rows.rows, summary);
    return std::all_of(state, state + packed_ + sides_ * order_,
                       [](double value) { return is_finite(value); });
  }

  /// After the w of each right-hand side comes its u.
  void join_back(const Stretch& rows, double* end, double* start) const override {
    const Link<const double> link(rows.link, order_, band_);
    const Parts parts(*this, rows);
    Patch w(sides_, order_, parts.response.row(0));
    if (!rows.loose)
      w.add(Patch(sides_, order_, end), Patch(order_, order_, link.transfer).transposed());
    Patch u(sides_, order_);
    u.add(w * parts.weighted.transposed(), parts.weighted, tau_);
    w.add(u, parts.gram);
    for (Index k = 0; k < sides_ * order_; ++k)
      end[sides_ * order_ + k] = u.row(0)[k] - parts.given.row(0)[k];
    Patch columns = w.transposed();
    if (band_) columns.divide_by_transposed(Patch(order_, order_, link.basis));
    columns.transposed().store(start);
  }

  /// A gap in S is an error of L D Lᵀ; but where rounding errors add up in YᵀY, that is far smaller
  /// than the matrix. Entries of g count against themselves, so that the far tails of a solution
  /// keep their digits.
  bool agrees(const double* a, const double* b) const override {
    for (Index k = packed_; k < packed_ + sides_ * order_; ++k) {
      if (!(std::abs(a[k] - b[k]) <= kMostGap * std::abs(a[k]) + kTiny)) return false;
    }
    return are_close(form_.square_of(a), form_.square_of(b),
                     kMostGap * (system_.of_factor() ? 16 : 1));
  }

  /// A gap in w is a residual, which only an elimination with the links is sure to keep small.
  /// Against w itself, it shows a tail that a dropped link should have carried.
  bool agrees_back(const double* a, const double* b, const double* largest) const override {
    for (Index k = 0; k < sides_ * order_; ++k) {
      const double residual = settles ? kMostGap * (band_ ? 1 : 4) * largest[k] : kInfinity;
      if (!(std::abs(a[k] - b[k]) <= std::min(0x1p-26 * std::abs(a[k]), residual) + kTiny))
        return false;
    }
    return true;
  }

 private:
  static constexpr double kMostGap = 64 * kEpsilon;
  static constexpr double kTiny = 0x1p-960;

  /// What both passes need, in the basis B.
  struct Parts {
    Patch gram;      ///< J
    Patch given;     ///< g
    Patch response;  ///< η − J g
    Patch root;      ///< R
    Patch weighted;  ///< E
    bool sound = true;

    Parts(const UnpivotedJoins& all, const Stretch& rows)
        : Parts(all, rows, Link<const double>(rows.link, all.order_, all.band_)) {}

    Parts(const UnpivotedJoins& all, const Stretch& rows, const Link<const double>& link)
        : gram(Patch::symmetric(all.order_, link.gram)),
          given(all.in_basis(link, Patch(all.sides_ + (all.estimating_ ? 1 : 0), all.order_,
                                         rows.start + all.packed_))),
          response(given.rows(), all.order_),
          root(all.order_, all.order_),
          weighted(all.in_basis(link, all.form_.added_root(rows.start, link.opening, all.tau_))) {
      std::copy_n(link.products, all.sides_ * all.order_, response.row(0));
      response.add(given, gram, -1);
      const Patch columns = weighted.transposed();
      double growth = 0;
      for (Index k = 0; k < all.order_; ++k) {
        growth += std::abs(gram(k, k)) * columns.dot(k, columns, k);
        root(k, k) = 1;
      }
      root.add(weighted * gram, columns, -all.tau_);
      sound = growth <= all.most_growth() && root.take_root(doubtful_share(all.system_.rows));
      weighted.divide_by_transposed(root);
    }
  };

  /// The terms of Y J Yᵀ may be so large. They can cancel in M, or against a right-hand side.
  double most_growth() const { return order_ == 1 && !has_sides_ ? 0x1p40 : 128; }

  /// A band or full transitions may have a double root at 1, like a beam. Rounding errors then grow
  /// along a block, and it could never agree with its joins. Nor can g, which passes through zero.
  Index highest_linked(const Packet<double>& packet) const {
    const bool full = system_.kind() == Kind::full;
    if (!settles) return tuning::kLinkedOrder - (full ? 1 : 0);
    if (has_sides_ || packet.output != nullptr) return 0;
    return band_ || full ? 1 : tuning::kSettledOrder;
  }

  /// Whether two runs of these rows would stay further apart than `agrees` allows. A small pivot of
  /// M shows that, with the lane's own state for a start.
  bool is_noisy(const double* state, const double* link) const {
    if (system_.of_factor()) return false;
    const Parts parts(*this, {state, state, link, 1, true});
    bool noisy = !parts.sound;
    for (Index k = 0; k < order_; ++k) noisy = noisy || parts.root(k, k) < 1.0 / 64;
    return noisy && order_ > 1;
  }

  Patch in_basis(const Link<const double>& link, const Patch& rows) const {
    if (!band_) return rows;
    return rows.transposed().divide_by(Patch(order_, order_, link.basis)).transposed();
  }

  /// The condition gets the reciprocals of the pivots of M, which show what is nearly singular at
  /// the join; and the mean of the y²/d that the start causes, which shows what is so over many
  /// rows.
  void summarize(const Parts& parts, const Patch& t, Index rows, double* summary) const {
    Pivots<double> pivots;
    for (Index k = 0; k < order_; ++k) {
      const double pivot = parts.root(k, k) * parts.root(k, k);
      pivots.determinant.multiply(system_.of_factor() ? 1 / pivot : pivot);
      if (!system_.of_factor()) pivots.growth = std::max(pivots.growth, 1 / pivot);
    }
    const Patch pulled = parts.given * parts.gram;
    double* const sums = summary + Index{sizeof(pivots)} / 8;
    for (Index c = 0; c < t.rows(); ++c) {
      const double added = tau_ * t.dot(c, t, c) - 2 * parts.given.dot(c, parts.response, c) -
                           parts.given.dot(c, pulled, c);
      if (c < sides_) sums[c] = added;
      if (c == sides_)
        pivots.growth = max(std::abs(added) / static_cast<double>(rows), pivots.growth);
    }
    std::memcpy(summary, static_cast<const void*>(&pivots), sizeof(pivots));
  }

  const Unpivoted& system_;
  StateForm form_;
  Index order_, packed_, sides_;
  bool band_, estimating_, has_sides_;
  double tau_;
};

}  // namespace quasishift::detail
