// The rows of a pencil's interleaved system, which are made when they are asked for.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "quasishift/matrix/joint_basis.hpp"
#include "quasishift/recurrence/pivoted/interleaving.hpp"
#include "quasishift/solver/pencil.hpp"

namespace quasishift::detail {

/// It borrows the pencil's weights.
class Interleaved : public Interleaving {
 public:
  explicit Interleaved(Pencil pencil, bool resonant = false)
      : pencil_(std::move(pencil)), symmetric_(pencil_.is_symmetric()) {
    unknowns_ = pencil_.rows();
    slots_ = pencil_.slots();
    resonant_ = resonant;
    list_pieces();
    below_.emplace(lower_, !band_);
    if (!symmetric_ && !band_) above_.emplace(upper_, true);
    reach_ = std::max(below().reach(), above().reach());
    order_ = band_ ? measure_band() : below().order() + factors_;
    upper_order_ = band_ ? order_ : above().order() + factors_;
    if (augmented()) measure_pieces();
  }

  const Pencil& pencil() const { return pencil_; }
  bool is_symmetric() const { return symmetric_; }
  bool is_full() const { return below().kind() == Kind::full || above().kind() == Kind::full; }

  /// Whether `lower` and `upper` copy nothing.
  bool is_given() const { return !augmented() && below().is_given() && above().is_given(); }

  /// The rows `begin`…`end − 1` of the lower triangle of each coupled piece. Bands may have lower
  /// orders than the system, and generators share p and the transitions.
  std::vector<Triangle> lower(Index begin, Index end) const {
    return band_ ? band_rows(lower_, begin, end) : generator_rows(below(), begin, end);
  }
  std::vector<Triangle> upper(Index begin, Index end) const {
    return band_ ? band_rows(upper_, begin, end) : generator_rows(above(), begin, end);
  }

  /// The largest entry of any q.
  double largest_generator() const {
    double largest = 0;
    for (Index k = 0; k < coupled_; ++k) {
      largest = std::max(largest, largest_magnitude(lower_.data()[k].q.vector()));
      if (!symmetric_) largest = std::max(largest, largest_magnitude(upper_.data()[k].q.vector()));
      if (k < factors_) largest = std::max(largest, piece(k).largest);
    }
    return largest;
  }

 private:
  const JointBasis& below() const { return *below_; }  // NOLINT(bugprone-unchecked-optional-access)
  const JointBasis& above() const { return above_ ? *above_ : below(); }

  void list_pieces() {
    for (const int rank : {0, 1, 2}) {
      for (const auto& [operand, multiplier] : pencil_.summands()) {
        const Parts& parts = operand.matrix.detail_parts();
        if (rank != (operand.signature ? 0 : operand.matrix.order() > 0 ? 1 : 2)) continue;
        // Without rows, a signature has no data to point to.
        const double* const signs = !operand.signature ? nullptr
                                    : unknowns_ > 0    ? operand.signature->data()
                                                       : &kOne;
        pieces_.push_back({multiplier, {parts.diagonal.data(), 1}, signs});
        if (rank == 2) continue;
        lower_.push_back(parts.lower);
        upper_.push_back(rank == 0 ? parts.lower : parts.upper);
        band_ = band_ && lower_.back().kind == Kind::band && upper_.back().kind == Kind::band;
        factors_ += rank == 0;
        ++coupled_;
      }
    }
    if (pencil_.has_weights()) pieces_.push_back({{0}, Weights(pencil_.weights())});
  }

  /// Returns the order. In a band yⱼ meets xⱼ…xⱼ₊κ; standing in their middle, it leaves one near κ
  /// and not 2κ.
  Index measure_band() {
    Index longest = 0;
    Index width = 0;
    for (Index k = 0; k < coupled_; ++k) {
      Index& of_kind = k < factors_ ? longest : width;
      of_kind = std::max({of_kind, lower_.data()[k].order(), upper_.data()[k].order()});
    }
    if (!augmented()) return width;
    const Index period = 1 + factors_;
    delay_ = longest / 2;
    return std::max({period * width, period * delay_ + factors_, period * (longest - delay_) - 1});
  }

  void measure_pieces() {
    for (Index k = 0; k < pieces(); ++k) {
      Piece& one = pieces_.data()[k];
      const bool factor = k < factors_;
      // The size of a factor matters only beside another, or to split its coefficient.
      const bool needed = !factor || factors_ > 1 || one.multiplier.slot != Multiplier::kConstant;
      if (needed) one.typical = factor ? typical_row(k) : std::sqrt(typical_row(k));
      for (Index i = 0; factor && i < unknowns_; ++i) {
        sign_ *= -one.signature[i];
        one.largest = std::max(one.largest, std::abs(one.diagonal[i]));
      }
    }
  }

  /// The geometric mean of the rows of a piece that are not zero.
  double typical_row(Index k) const {
    const bool beyond = k < coupled_ && lower_.data()[k].order() > 0;
    Eigen::VectorXd beside = Eigen::VectorXd::Zero(beyond ? unknowns_ : 0);
    if (beside.size() > 0) add_product(lower_.data()[k], probe(unknowns_).data(), beside.data());
    double exponents = 0;
    double count = 0;
    for (Index i = 0; i < unknowns_; ++i) {
      const double size = max(beyond ? std::abs(beside(i)) : 0, std::abs(piece(k).diagonal[i]));
      if (size == 0) continue;
      exponents += std::ilogb(min(size, 0x1p1023));
      ++count;
    }
    return count > 0 ? std::exp2(exponents / count) : 0;
  }

  std::vector<Triangle> band_rows(std::vector<Triangle> all, Index begin, Index end) const {
    for (Index k = 0; k < coupled_; ++k) {
      Triangle& given = all.data()[k];
      given = augmented() ? spread_band(k, given, begin, end) : given.part(begin, end);
    }
    return all;
  }

  Triangle spread_band(Index k, const Triangle& given, Index begin, Index end) const {
    RowMatrix columns = zeros(end - begin, order_);
    const bool factor = k < factors_;
    const Index from = std::max<Index>(unknowns_before(begin) - delay_ - 1, 0);
    for (Index j = from; j < unknowns_before(end); ++j) {
      poll_at(j);
      const Index column = factor ? y_row(k, j) : x_row(j);
      for (Index i = factor ? j : j + 1; i <= j + given.order() && i < unknowns_; ++i) {
        const Index first = std::min(x_row(i), column);
        if (first < begin || first >= end) continue;
        columns(first - begin, std::abs(x_row(i) - column) - 1) =
            i == j ? piece(k).diagonal[j] : given.q.row(j)[i - j - 1];
      }
    }
    return band_triangle(std::move(columns));
  }

  /// The given generators act at the rows of x, and those of an L are fed at the rows of its y. One
  /// more component for each factor carries the diagonal of L from xᵢ to yᵢ.
  std::vector<Triangle> generator_rows(const JointBasis& basis, Index begin, Index end) const {
    if (!augmented()) return basis.rows(begin, end);
    const Index period = 1 + factors_;
    const Index first = begin / period;
    std::vector<Triangle> all = basis.rows(first, (end + factors_) / period);
    Triangle spread = spread_pattern(all[0], begin - first * period, end - begin);
    for (Index k = 0; k < coupled_; ++k) {
      Triangle& given = all.data()[k];
      RowMatrix q = zeros(end - begin, spread.p.cols());
      for (Index row = begin; row < end; ++row) {
        const Index i = row / period;
        if (row % period == (k < factors_ ? k + 1 : 0)) {
          std::copy_n(given.q.row(i - first), given.order(), &q(row - begin, 0));
        } else if (row % period == 0) {
          q(row - begin, given.order() + k) = piece(k).diagonal[i];
        }
      }
      spread.q = Table(std::move(q));
      given = spread;
    }
    return all;
  }

  Triangle spread_pattern(const Triangle& given, Index skipped, Index size) const {
    const bool full = given.kind == Kind::full;
    const Index last = given.order();
    const Index order = last + factors_;
    // The distance from one diagonal entry of a transition to the next.
    const Index step = full ? order + 1 : 1;
    RowMatrix p = zeros(size, order);
    RowMatrix transition = zeros(size, full ? order * order : order);
    for (Index r = 0; r < size; ++r) {
      poll_at(r);
      const Index i = (skipped + r) / (1 + factors_);
      const Index turn = (skipped + r) % (1 + factors_);
      if (turn == 0) std::copy_n(given.p.row(i), last, &p(r, 0));
      if (turn > 0) p(r, last + turn - 1) = 1;
      for (Index k = last + turn; turn > 0 && k < order; ++k) transition(r, k * step) = 1;
      for (Index k = 0; k < last; ++k) {
        if (turn > 0 || given.kind == Kind::identity) {
          transition(r, k * step) = 1;
        } else if (full) {
          given.write_transition(i, k, &transition(r, k * order));
        } else {
          transition(r, k) = given.transition.row(i)[k];
        }
      }
    }
    return {full ? Kind::full : Kind::diagonal, Table(std::move(p)), Table(std::move(transition)),
            Table(), std::max(given.reach, 1.0)};
  }

  Pencil pencil_;
  bool symmetric_;
  std::vector<Triangle> lower_, upper_;  ///< Those of the coupled pieces.
  std::optional<JointBasis> below_, above_;
};

}  // namespace quasishift::detail
