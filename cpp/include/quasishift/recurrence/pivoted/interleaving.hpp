// The system that the pivoted scans solve for a shift, as a sum of pieces that do not depend on it:
// the order of its rows, and its balance.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "quasishift/recurrence/request.hpp"

namespace quasishift::detail {

/// Without factors this is the sum T of a pencil itself. A summand c·L Ω Lᵀ adds unknowns y, and
/// rows
///     [  B/s   (c/β)·L ] [ s·x ]   [ b ]
///     [ β·Lᵀ    −s·Ω   ] [  y  ] = [ 0 ],
/// where B is the sum of the other summands. This holds L and not L Ω Lᵀ, and with the balance s
/// near the root of the size of B its condition number is that of L. The rows of x and of each y
/// are interleaved. With F factors the determinant is s^((F − 1)n) · det T · ∏ det(−Ω).
class Interleaving {
 public:
  /// A summand, or the weights.
  struct Piece {
    Multiplier multiplier;
    Strided<double> diagonal;
    const double* signature = nullptr;  ///< Only a factor has one.
    /// For a system with factors: the root of the typical size of a row, and of the largest.
    double typical = 0;
    double largest = 0;
    /// Which of its offsets leads a lane to its own rows of this piece, if any.
    Index Offsets::* place = nullptr;
    /// In a stack: the q of each triangle, with its order for the stride.
    Strided<double> lower{};
    Strided<double> upper{};

    bool is_factor() const { return signature != nullptr; }
  };

  /// A row is that of x at `index` if `factor` is negative, and else that of the y of this piece.
  struct Unknown {
    Index index;
    Index factor;
  };

  /// The factors come first, then the others that have entries off the diagonal.
  Index pieces() const { return static_cast<Index>(pieces_.size()); }
  const Piece& piece(Index k) const { return pieces_.data()[k]; }
  Index factors() const { return factors_; }
  Index coupled() const { return coupled_; }
  /// So many of the first pieces are read once for all lanes, and the others by `OwnRows`: all
  /// those of a stack of bands, or else a batch of weights.
  Index shared() const { return pieces() - own_; }
  bool is_stack() const { return stack_; }
  bool has_own_sides() const { return own_sides_; }

  /// The rows of the pencil, and the shifts that each system has.
  Index unknowns() const { return unknowns_; }
  Index slots() const { return slots_; }
  bool augmented() const { return factors_ > 0; }
  Index size() const { return (1 + factors_) * unknowns_; }
  bool is_band() const { return band_; }
  double reach() const { return reach_; }
  /// ∏ det(−Ω).
  double sign() const { return sign_; }

  /// That of both triangles of a band, and else of the lower one.
  Index order() const { return order_; }
  Index upper_order() const { return upper_order_; }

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
      if (one.is_factor()) {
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

 protected:
  /// yᵢ comes just after x at i + `delay_`.
  QUASISHIFT_INLINE Index x_row(Index i) const {
    return i + factors_ * std::max<Index>(i - delay_, 0);
  }
  Index y_row(Index factor, Index i) const {
    return std::min(i + delay_ + 1, unknowns_) + factors_ * i + factor;
  }

  std::vector<Piece> pieces_;
  Index unknowns_ = 0;
  Index slots_ = 1;
  /// For norms near 1 and shifts at eigenvalues, where A is as small as the rest.
  bool resonant_ = false;
  bool band_ = true;
  bool stack_ = false;
  bool own_sides_ = false;
  Index own_ = 0;
  Index factors_ = 0;
  Index coupled_ = 0;
  Index order_ = 0;
  Index upper_order_ = 0;
  Index delay_ = 0;
  double reach_ = 0;
  double sign_ = 1;
};

}  // namespace quasishift::detail
