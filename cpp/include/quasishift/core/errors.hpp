// What the library throws. Misuse is std::invalid_argument; a result beyond the range of double is
// std::overflow_error; the outcomes below carry their location.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <sstream>
#include <stdexcept>
#include <string>

#include "quasishift/core/bulk.hpp"

namespace quasishift {
namespace detail {

/// The parts come by value, so that literals of all lengths share one instantiation.
template <class... Parts>
[[gnu::cold, gnu::noinline]] std::string message(Parts... parts) {  // NOLINT(performance-*)
  std::ostringstream text;
  text.precision(17);
  (text << ... << parts);
  return text.str();
}

template <class... Parts>
[[noreturn, gnu::cold, gnu::noinline]] void refuse(Parts... complaint) {
  throw std::invalid_argument(message(complaint...));
}

template <class... Parts>
void require(bool holds, const Parts&... complaint) {
  if (!holds) refuse(complaint...);
}

template <class Scalar>
void require_finite_entry(Scalar value, const char* name, Index i, Index j) {
  require(std::isfinite(std::real(value)) && std::isfinite(std::imag(value)), name,
          " must be finite, but has ", value, " at (", i, ", ", j, ")");
}

template <class Derived>
void require_finite(const Eigen::DenseBase<Derived>& values, const char* name) {
  for (Index outer = 0; outer < values.outerSize(); ++outer) {
    for (Index inner = 0; inner < values.innerSize(); ++inner) {
      const Index i = Derived::IsRowMajor ? outer : inner;
      const Index j = Derived::IsRowMajor ? inner : outer;
      require_finite_entry(values(i, j), name, i, j);
    }
  }
}

inline void require_rows(Index rows, Index size, const char* name) {
  require(rows == size, name, " must have ", size, " rows, but has ", rows);
}

inline void require_weights(const VectorRef& weights, Index size) {
  if (weights.size() == 0) return;
  require_rows(weights.size(), size, "weights");
  require_finite(weights, "weights");
  if (weights.minCoeff() >= 0) return;
  const Index place = std::min_element(weights.data(), weights.data() + size) - weights.data();
  refuse("weights must not be negative, but has ", weights(place), " at ", place);
}

/// For a real or complex matrix that lies in one piece.
template <class Dense>
void require_no_overflow(const Dense& values, const char* what) {
  const Index count = values.size() * (Eigen::NumTraits<typename Dense::Scalar>::IsComplex ? 2 : 1);
  if (!all_finite(reinterpret_cast<const double*>(values.data()), count)) {
    throw std::overflow_error(message(what, " overflows double precision"));
  }
}

}  // namespace detail

/// The base of all numerical outcomes.
class LinAlgError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A + shift·W has no factorization L Ω Lᵀ: the pivot of `row` is zero and its column is not.
class BreakdownError : public LinAlgError {
 public:
  BreakdownError(double shift, Index row)
      : LinAlgError(detail::message("no factorization L Omega L^T exists at shift ", shift,
                                    ": the pivot of row ", row,
                                    " is zero; solve_shifted and sweep need none")),
        shift_(shift),
        row_(row) {}

  double shift() const { return shift_; }
  Index row() const { return row_; }

 private:
  double shift_;
  Index row_;
};

/// A + shift·W is singular, or so nearly that the solution overflows.
class SingularError : public LinAlgError {
 public:
  [[gnu::cold]] explicit SingularError(std::complex<double> shift,
                                       const char* cause = "the matrix is singular",
                                       Index index = -1)
      : LinAlgError(detail::message(
            cause, " at shift ",
            shift.imag() == 0 ? detail::message(shift.real()) : detail::message(shift),
            index < 0 ? "" : detail::message(" (index ", index, ")"))),
        shift_(shift),
        index_(index) {}

  /// That of the system among those of a call, or −1 if it had only one.
  Index index() const { return index_; }
  std::complex<double> shift() const { return shift_; }

 private:
  std::complex<double> shift_;
  Index index_;
};

/// An iteration did not reach its tolerance.
class ConvergenceError : public LinAlgError {
 public:
  using LinAlgError::LinAlgError;
};

}  // namespace quasishift
