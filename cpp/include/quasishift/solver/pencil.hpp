// The matrices of a many-shift call: A + Σ αₖMₖ, or A + αW.
#pragma once

#include <algorithm>
#include <complex>
#include <type_traits>
#include <utility>
#include <vector>

#include "quasishift/matrix/band_storage.hpp"
#include "quasishift/recurrence/request.hpp"
#include "quasishift/solver/operand.hpp"

namespace quasishift::detail {

struct Summand {
  Operand operand;
  Multiplier multiplier;
};

/// The first summand is the real part of A. If no summand has a slot, there is one shift, and it
/// goes with the weights, which are borrowed.
class Pencil {
 public:
  Pencil(const Operand& operand, const VectorRef& weights)
      : Pencil(std::vector<Summand>{{operand, {}}}, weights) {}

  Pencil(std::vector<Summand> summands, const VectorRef& weights)
      : summands_(std::move(summands)), weights_(weights.data()), weight_count_(weights.size()) {
    // A diagonal M is a vector of weights, and those have faster kernels.
    if (summands_.size() == 2 && is_weights(summands_[1])) {
      diagonal_ = summands_[1].operand.matrix.detail_parts().diagonal;
      weights_ = diagonal_.data();
      weight_count_ = diagonal_.rows();
      summands_.pop_back();
    }
    for (const Summand& summand : summands_) slots_ = std::max(slots_, summand.multiplier.slot + 1);
  }

  const std::vector<Summand>& summands() const { return summands_; }
  const Operand& first() const { return summands_.front().operand; }
  Index rows() const { return first().matrix.rows(); }

  /// The system of `size` rows at these offsets. A summand that has more rows is a stack.
  Pencil member(Offsets place, Index size) const {
    std::vector<Summand> own = summands_;
    for (Summand& one : own) one.operand.matrix = member_of(one.operand.matrix, place.row, size);
    return {std::move(own), weights().segment(place.weight, weight_count_ > 0 ? size : 0)};
  }

  Pencil transposed() const {
    std::vector<Summand> own = summands_;
    for (auto& [operand, multiplier] : own) {
      if (!operand.signature) operand.matrix = operand.matrix.transpose();
    }
    return {std::move(own), weights()};
  }

  /// The shifts that each system has.
  Index slots() const { return std::max<Index>(slots_, 1); }
  bool has_weights() const { return slots_ == 0; }
  /// Empty for W = I.
  Eigen::Map<const Eigen::VectorXd> weights() const { return {weights_, weight_count_}; }
  double largest_weight() const { return weight_count_ > 0 ? largest_magnitude(weights()) : 1; }

  bool is_symmetric() const {
    return std::all_of(summands_.begin(), summands_.end(),
                       [](const Summand& summand) { return summand.operand.is_symmetric(); });
  }

  /// Whether it is A + αW with a real symmetric A.
  bool is_simple() const { return summands_.size() == 1 && is_symmetric(); }

  /// The largest order of any summand.
  Index order() const {
    Index order = 0;
    for (const Summand& summand : summands_)
      order = std::max(order, summand.operand.matrix.order());
    return order;
  }

 private:
  static bool is_weights(const Summand& summand) {
    const StructuredMatrix& matrix = summand.operand.matrix;
    return summand.multiplier.slot == 0 && !summand.multiplier.imaginary &&
           !summand.operand.signature && matrix.order() == 0 &&
           (matrix.diagonal().array() >= 0).all();
  }

  std::vector<Summand> summands_;
  const double* weights_;
  Index weight_count_;
  Table diagonal_;
  Index slots_ = 0;
};

/// The lanes flush tiny numbers to zero. That is harmless in a product of a shift and an entry if
/// neither is this large.
inline constexpr double kLargestMultiplicand = 0x1p300;

/// Tells which systems of a pencil have no such large number.
class FlushCheck {
 public:
  explicit FlushCheck(const Pencil& pencil) : slots_(pencil.has_weights() ? 0 : pencil.slots()) {
    for (const Summand& summand : pencil.summands()) {
      if (summand.multiplier.slot == Multiplier::kConstant) continue;
      const Parts& parts = summand.operand.matrix.detail_parts();
      for (const Table* table : {&parts.diagonal, &parts.lower.q, &parts.upper.q}) {
        moderate_ = moderate_ && largest_magnitude(table->vector()) < kLargestMultiplicand;
      }
    }
  }

  template <class Scalar>
  bool passes(const Scalar* shifts) const {
    const auto moderate = [](Scalar shift) { return std::abs(shift) < kLargestMultiplicand; };
    return moderate_ && std::all_of(shifts, shifts + slots_, moderate);
  }

 private:
  Index slots_;
  bool moderate_ = true;
};

}  // namespace quasishift::detail
