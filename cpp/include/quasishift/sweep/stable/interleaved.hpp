// The system that the backward stable eliminations solve for a shift, as a sum of pieces that do
// not depend on it.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "quasishift/matrix/joint_basis.hpp"
#include "quasishift/sweep/pencil.hpp"

namespace quasishift::detail {

/// Without factors this is the sum T of a pencil itself. A term c·L Ω Lᵀ adds unknowns y, and rows
///     [  B/s   (c/β)·L ] [ s·x ]   [ b ]
///     [ β·Lᵀ    −s·Ω   ] [  y  ] = [ 0 ],
/// where B is the sum of the other terms. This holds L and not L Ω Lᵀ, and with the balance s near
/// the root of the size of B its condition number is that of L. The rows of x and of each y are
/// interleaved. With F factors the determinant is s^((F − 1)n) · det T · ∏ det(−Ω).
///
/// Rows are made when they are asked for. It borrows the pencil's weights.
class Interleaved {
 public:
  /// A term, or the weights.
  struct Piece {
    Multiplier multiplier;
    Strided<double> diagonal;
    bool is_factor;
    const double* signature;
    Triangle lower;
    Triangle upper;
    /// For a system with factors: the root of the typical size of a row, and of the largest.
    double typical = 0;
    double largest = 0;

    bool is_coupled() const { return is_factor || lower.order() + upper.order() > 0; }
  };

  /// A row is that of x at `index` if `factor` is negative, and else that of the y of this piece.
  struct Unknown {
    Index index;
    Index factor;
  };

  /// The slot whose shift a trace is the derivative in.
  Index traced_slot = 0;

  /// `resonant` is for norms near 1 and shifts at eigenvalues, where A is as small as the rest.
  explicit Interleaved(Pencil pencil, bool resonant = false)
      : pencil_(std::move(pencil)),
        unknowns_(pencil_.rows()),
        symmetric_(pencil_.is_symmetric()),
        resonant_(resonant),
        pieces_(list_pieces()),
        band_(std::all_of(pieces_.begin(), pieces_.end(), is_band_piece)),
        below_(triangles(&Piece::lower), !band_) {
    for (const Piece& piece : pieces_) {
      factors_ += piece.is_factor;
      coupled_ += piece.is_coupled();
    }
    if (!symmetric_ && !band_) above_.emplace(triangles(&Piece::upper), true);
    if (band_) measure_band();
    if (augmented()) measure_pieces();
  }

  /// The factors come first, then the others that have entries off the diagonal.
  Index pieces() const { return static_cast<Index>(pieces_.size()); }
  const Piece& piece(Index k) const { return pieces_.data()[k]; }
  Index factors() const { return factors_; }
  Index coupled() const { return coupled_; }

  const Pencil& pencil() const { return pencil_; }
  bool augmented() const { return factors_ > 0; }
  Index size() const { return (1 + factors_) * unknowns_; }
  bool is_band() const { return band_; }
  bool is_symmetric() const { return symmetric_; }
  double reach() const { return std::max(below_.reach(), above().reach()); }
  /// ∏ det(−Ω).
  double sign() const { return sign_; }

  /// That of both triangles of a band, and else of the lower one.
  Index order() const { return band_ ? width_ : below_.order() + factors_; }
  Index upper_order() const { return band_ ? width_ : above().order() + factors_; }
  bool is_full() const { return below_.kind() == Kind::full || above().kind() == Kind::full; }

  /// Whether `lower` and `upper` copy nothing.
  bool is_given() const { return !augmented() && below_.is_given() && above().is_given(); }

  QUASISHIFT_INLINE Index unknowns_before(Index row) const {
    if (!augmented()) return row;
    const Index passed = row + factors_ * (delay_ + 1);
    return std::min(std::min(row, unknowns_), factors_ == 1 ? passed / 2 : passed / (1 + factors_));
  }

  QUASISHIFT_INLINE Unknown unknown(Index row) const {
    if (!augmented()) return {row, -1};
    const Index i = unknowns_before(row);
    if (i < unknowns_ && x_row(i) == row) return {i, -1};
    return factors_ == 1 ? Unknown{row - i, 0}
                         : Unknown{(row - i) / factors_, (row - i) % factors_};
  }

  /// The rows `begin`…`end − 1` of the lower triangle of each coupled piece. Bands may have lower
  /// orders than the system, and generators share p and the transitions.
  std::vector<Triangle> lower(Index begin, Index end) const {
    return band_ ? band_rows(&Piece::lower, begin, end) : generator_rows(below_, begin, end);
  }
  std::vector<Triangle> upper(Index begin, Index end) const {
    return band_ ? band_rows(&Piece::upper, begin, end) : generator_rows(above(), begin, end);
  }

  /// The largest entry of any q.
  double largest_generator() const {
    double largest = 0;
    for (const Piece& one : pieces_) {
      largest = std::max(largest, largest_magnitude(one.lower.q.vector()));
      if (!symmetric_) largest = std::max(largest, largest_magnitude(one.upper.q.vector()));
      if (one.is_factor) largest = std::max(largest, one.largest);
    }
    return largest;
  }

  /// s: the root of the size of all but the largest factor. A power of two, so that scaling by it
  /// is exact.
  template <class Scalar>
  double balance(const Scalar* shifts) const {
    if (!augmented()) return 1;
    double of_factor = 0;
    double rest = 0x1p-900;
    for (const Piece& one : pieces_) {
      const double root = std::sqrt(std::abs(one.multiplier.at(shifts)));
      double size = root * one.typical;
      if (one.is_factor) {
        const bool may_lead = !resonant_ || one.multiplier.slot == Multiplier::kConstant;
        if (may_lead && size > of_factor) std::swap(size, of_factor);
        size = std::max(size, 0x1p-60 * root * one.largest);
      }
      rest = std::max(rest, size);
    }
    return 1 / unit_scale(std::min(rest, resonant_ ? 2 : 0x1p1000));
  }

  /// The typical size of the largest √|c|·L.
  template <class Scalar>
  double largest_factor(const Scalar* shifts) const {
    double largest = 0;
    for (Index k = 0; k < factors_; ++k) {
      largest =
          std::max(largest, std::sqrt(std::abs(piece(k).multiplier.at(shifts))) * piece(k).typical);
    }
    return largest;
  }

  /// β: about √|c|, but such that the rows of β·Lᵀ have at least the size `floor`.
  static double split(const Piece& factor, double coefficient_size, double floor) {
    if (factor.multiplier.slot == Multiplier::kConstant) return 1;
    const double least = factor.typical > 0 ? floor / factor.typical : 1;
    return 1 / unit_scale(std::clamp(max(std::sqrt(coefficient_size), least), 0x1p-900, 0x1p900));
  }

 private:
  using Side = Triangle Piece::*;

  static bool is_band_piece(const Piece& one) {
    return one.lower.kind == Kind::band && one.upper.kind == Kind::band;
  }

  const JointBasis& above() const { return above_ ? *above_ : below_; }

  /// yᵢ comes just after x at i + `delay_`.
  QUASISHIFT_INLINE Index x_row(Index i) const {
    return i + factors_ * std::max<Index>(i - delay_, 0);
  }
  Index y_row(Index factor, Index i) const {
    return std::min(i + delay_ + 1, unknowns_) + factors_ * i + factor;
  }

  std::vector<Piece> list_pieces() const {
    std::vector<Piece> all;
    for (const int rank : {0, 1, 2}) {
      for (const auto& [operand, multiplier] : pencil_.terms()) {
        const Parts& parts = operand.matrix.detail_parts();
        if (rank != (operand.signature ? 0 : operand.matrix.order() > 0 ? 1 : 2)) continue;
        all.push_back({multiplier,
                       {parts.diagonal.data(), 1},
                       operand.signature.has_value(),
                       operand.signature ? operand.signature->data() : nullptr,
                       parts.lower,
                       operand.signature ? parts.lower : parts.upper});
      }
    }
    if (pencil_.has_weights()) {
      const Weights weights(pencil_.weights());
      all.push_back({{0}, {weights.data(), weights.identity() ? 0 : 1}, false, nullptr, {}, {}});
    }
    return all;
  }

  std::vector<Triangle> triangles(Side side) const {
    std::vector<Triangle> all;
    for (const Piece& one : pieces_) {
      if (one.is_coupled()) all.push_back(one.*side);
    }
    return all;
  }

  /// In a band yⱼ meets xⱼ…xⱼ₊κ; standing in their middle, it leaves an order near κ and not 2κ.
  void measure_band() {
    Index longest = 0;
    for (Index k = 0; k < coupled_; ++k) {
      Index& of_kind = k < factors_ ? longest : width_;
      of_kind = std::max({of_kind, piece(k).lower.order(), piece(k).upper.order()});
    }
    if (!augmented()) return;
    const Index period = 1 + factors_;
    delay_ = longest / 2;
    width_ =
        std::max({period * width_, period * delay_ + factors_, period * (longest - delay_) - 1});
  }

  void measure_pieces() {
    for (Piece& one : pieces_) {
      const bool factor = one.is_factor;
      // The size of a factor matters only beside another, or to split its coefficient.
      const bool needed = !factor || factors_ > 1 || one.multiplier.slot != Multiplier::kConstant;
      if (needed) one.typical = factor ? typical_row(one) : std::sqrt(typical_row(one));
      for (Index i = 0; factor && i < unknowns_; ++i) {
        sign_ *= -one.signature[i];
        one.largest = std::max(one.largest, std::abs(one.diagonal[i]));
      }
    }
  }

  /// The geometric mean of the rows that are not zero.
  double typical_row(const Piece& one) const {
    Eigen::VectorXd beside = Eigen::VectorXd::Zero(one.lower.order() > 0 ? unknowns_ : 0);
    if (beside.size() > 0) add_product(one.lower, probe(unknowns_).data(), beside.data());
    double exponents = 0;
    double count = 0;
    for (Index i = 0; i < unknowns_; ++i) {
      const double size =
          max(beside.size() > 0 ? std::abs(beside(i)) : 0, std::abs(one.diagonal[i]));
      if (size == 0) continue;
      exponents += std::ilogb(min(size, 0x1p1023));
      ++count;
    }
    return count > 0 ? std::exp2(exponents / count) : 0;
  }

  std::vector<Triangle> band_rows(Side side, Index begin, Index end) const {
    std::vector<Triangle> all;
    for (Index k = 0; k < coupled_; ++k) {
      const Triangle& given = piece(k).*side;
      all.push_back(augmented() ? spread_band(k, given, begin, end) : given.part(begin, end));
    }
    return all;
  }

  Triangle spread_band(Index k, const Triangle& given, Index begin, Index end) const {
    RowMatrix columns = zeros(end - begin, width_);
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
  Index unknowns_;
  bool symmetric_;
  bool resonant_;
  std::vector<Piece> pieces_;
  bool band_;
  JointBasis below_;
  std::optional<JointBasis> above_;
  Index factors_ = 0;
  Index coupled_ = 0;
  Index width_ = 0;
  Index delay_ = 0;
  double sign_ = 1;
};

}  // namespace quasishift::detail
