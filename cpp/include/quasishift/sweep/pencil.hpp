// The matrices of a many-shift call: A + Σ αₖMₖ, or A + αW.
#pragma once

#include <algorithm>
#include <complex>
#include <type_traits>
#include <utility>
#include <vector>

#include "quasishift/sweep/operand.hpp"

namespace quasishift::detail {

/// What a term is multiplied by: one of the shifts of a system, or 1; and i if it is the imaginary
/// part of a complex matrix.
struct Multiplier {
  static constexpr Index kConstant = -1;
  Index slot = kConstant;
  bool imaginary = false;

  template <class Scalar>
  Scalar unit() const {
    if constexpr (std::is_same_v<Scalar, double>) {
      return 1;
    } else {
      return imaginary ? Scalar(0, 1) : Scalar(1);
    }
  }

  template <class Scalar>
  Scalar at(const Scalar* shifts) const {
    return slot == kConstant ? unit<Scalar>() : shifts[slot] * unit<Scalar>();
  }
};

struct Term {
  Operand operand;
  Multiplier multiplier;
};

/// The first term is the real part of A. If no term has a slot, there is one shift, and it goes
/// with the weights, which are borrowed.
class Pencil {
 public:
  Pencil(const Operand& operand, const VectorRef& weights)
      : Pencil(std::vector<Term>{{operand, {}}}, weights) {}

  Pencil(std::vector<Term> terms, const VectorRef& weights)
      : terms_(std::move(terms)), weights_(weights.data()), weight_count_(weights.size()) {
    // A diagonal M is a vector of weights, and those have faster kernels.
    if (terms_.size() == 2 && is_weights(terms_[1])) {
      diagonal_ = terms_[1].operand.matrix.detail_parts().diagonal;
      weights_ = diagonal_.data();
      weight_count_ = diagonal_.rows();
      terms_.pop_back();
    }
    for (const Term& term : terms_) slots_ = std::max(slots_, term.multiplier.slot + 1);
  }

  const std::vector<Term>& terms() const { return terms_; }
  const Operand& first() const { return terms_.front().operand; }
  Index rows() const { return first().matrix.rows(); }

  /// The shifts that each system has.
  Index slots() const { return std::max<Index>(slots_, 1); }
  bool has_weights() const { return slots_ == 0; }
  /// Empty for W = I.
  Eigen::Map<const Eigen::VectorXd> weights() const { return {weights_, weight_count_}; }

  bool is_symmetric() const {
    return std::all_of(terms_.begin(), terms_.end(),
                       [](const Term& term) { return term.operand.is_symmetric(); });
  }

  /// Whether it is A + αW with a real symmetric A.
  bool is_simple() const { return terms_.size() == 1 && is_symmetric(); }

  /// The largest order of any term.
  Index order() const {
    Index order = 0;
    for (const Term& term : terms_) order = std::max(order, term.operand.matrix.order());
    return order;
  }

 private:
  static bool is_weights(const Term& term) {
    const StructuredMatrix& matrix = term.operand.matrix;
    return term.multiplier.slot == 0 && !term.multiplier.imaginary && !term.operand.signature &&
           matrix.order() == 0 && (matrix.diagonal().array() >= 0).all();
  }

  std::vector<Term> terms_;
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
    for (const Term& term : pencil.terms()) {
      if (term.multiplier.slot == Multiplier::kConstant) continue;
      const Parts& parts = term.operand.matrix.detail_parts();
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
