// Condition numbers in the 1-norm, estimated from a few products and solves.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <functional>

#include "quasishift/core/errors.hpp"
#include "quasishift/core/numbers/scalar.hpp"
#include "quasishift/core/probe.hpp"

namespace quasishift::detail {

/// Applies each of some operators, or its transpose, to its own vector, in place. The vectors
/// follow each other.
template <class Scalar>
using Apply = std::function<void(Scalar* vectors, bool transposed)>;

/// Lower bounds on ‖B‖₁ times `scales`, for each operator B, by Hager's ascent: from x, the
/// gradient Bᴴ sign(Bx) points to a longer column. It starts from a constant and from two random x,
/// as any one may be orthogonal to all that matters. A result that is not finite gives ∞.
template <class Scalar>
Small<double> estimate_norms(Index size, const Small<double>& scales, const Apply<Scalar>& apply) {
  constexpr int kSteps = 2;
  Small<double> norms(scales.size());
  Small<Scalar> all(scales.size() * size);
  const auto for_each = [&](const auto& visit) {
    for (Index k = 0; k < scales.size(); ++k) visit(k, all.data() + k * size);
  };
  for (Index start = 0; start < 3; ++start) {
    for_each([&](Index k, Scalar* x) {
      for (Index i = 0; i < size; ++i)
        x[i] =
            (start > 0 ? probe_entry(start * size + i) : 1) / static_cast<double>(size) * scales[k];
    });
    for (int step = 0;; ++step) {
      apply(all.data(), false);
      for_each([&](Index k, Scalar* x) {
        double sum = 0;
        for (Index i = 0; i < size; ++i) {
          const double modulus = std::abs(x[i]);
          sum += modulus;
          x[i] = modulus > 0 && modulus < kInfinity ? x[i] / modulus : Scalar(1);
          if constexpr (!std::is_same_v<Scalar, double>) x[i] = std::conj(x[i]);
          x[i] *= scales[k];
        }
        norms[k] = sum < kInfinity ? std::max(norms[k], sum) : kInfinity;
      });
      if (step == kSteps) break;
      apply(all.data(), true);
      for_each([&](Index k, Scalar* x) {
        Scalar* const longest = std::max_element(
            x, x + size, [](Scalar a, Scalar b) { return std::abs(a) < std::abs(b); });
        std::fill_n(x, size, Scalar(0));
        *longest = scales[k];
      });
    }
  }
  return norms;
}

/// 1 / (‖T‖₁‖T⁻¹‖₁) for each of `count` systems. `solve` gives NaN where it fails, and the result
/// is 0 there. Throws std::overflow_error if ‖T‖₁ is beyond double precision.
template <class Scalar>
Small<double> estimate_rcond(Index size, Index count, const Apply<Scalar>& multiply,
                             const Apply<Scalar>& solve) {
  Small<double> found(count);
  std::fill_n(found.data(), count, 1.0);
  if (size == 0) return found;
  const Small<double> norms = estimate_norms(size, found, multiply);
  for (Index k = 0; k < count; ++k) {
    if (!is_finite(norms[k])) throw std::overflow_error("the norm of a system overflows");
    found[k] = norms[k] > 0 ? norms[k] : 1;
  }
  found = estimate_norms(size, found, solve);
  for (Index k = 0; k < count; ++k) found[k] = norms[k] > 0 ? std::min(1 / found[k], 1.0) : 0;
  return found;
}

}  // namespace quasishift::detail
