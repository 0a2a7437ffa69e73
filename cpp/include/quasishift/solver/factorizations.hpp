// Brings factorizations into the form that is kept, and declines those whose numbers are so far
// from 1 that flushing subnormal ones to zero could matter.
#pragma once

#include <algorithm>
#include <cmath>

#include "quasishift/recurrence/elimination.hpp"
#include "quasishift/solver/operand.hpp"

namespace quasishift::detail {

/// Column i of a factor is its diagonal entry l times that of the unit triangle, and d = ±l².
inline Factorization factorization_of(const StructuredMatrix& lower, const Table& signature,
                                      Index doubles = 1) {
  const Triangle& triangle = lower.detail_parts().lower;
  const Index order = triangle.order();
  if (triangle.reach < kSmallestPivot) return {};
  Factorization found;
  found.open(Form::unpivoted(lower.rows(), triangle), doubles);
  double* const columns = found.table(part_lower);
  double* const inverses = found.table(part_inverse);
  if (doubles > 1) std::fill_n(columns, found.bytes() / 8, 0.0);
  const double* const diagonal = lower.diagonal().data();
  const double* const signs = signature.data();
  const double* const q = triangle.q.data();
  const double least = std::sqrt(kSmallestPivot) * std::max(triangle.reach, 1.0);
  const double most = std::sqrt(kLargestPivot);
  for (Index i = 0, n = lower.rows(); i < n; ++i) {
    if (!(diagonal[i] > least && diagonal[i] < most)) return {};
    const double inverse = 1 / diagonal[i];
    inverses[i * doubles] = inverse * inverse * signs[i];
    for (Index k = i * order; k < (i + 1) * order; ++k) columns[k * doubles] = q[k] * inverse;
  }
  std::copy_n(triangle.p.data(), triangle.p.vector().size(), found.table(part_p));
  double* const transitions = found.table(part_transition);
  if (triangle.kind == Kind::identity) std::fill_n(transitions, lower.rows() * order, 1.0);
  std::copy_n(triangle.transition.data(), triangle.transition.vector().size(), transitions);
  return found;
}

/// Whether no reciprocal of a pivot is too small.
template <class Scalar>
bool is_in_range(const Factorization& found, Index end, Index first = 0) {
  const auto* const inverses = reinterpret_cast<const Scalar*>(found.table(part_inverse));
  return std::all_of(inverses + first, inverses + end, [](Scalar one) {
    return std::abs(std::real(one)) + std::abs(std::imag(one)) >= 1 / kLargestPivot;
  });
}

/// From what a pivoted scan has left. U gets ones on its diagonal, columns that are all zero go,
/// and if rows were exchanged, κ rows come first that only let b in.
template <class Scalar>
Factorization trimmed(const Factorization& raw, const Form& given) {
  const auto numbers = [](const Factorization& tables, Part part, Index i) {
    return reinterpret_cast<Scalar*>(tables.row(part, i));
  };
  const auto widen = [&](Index& used, Part part, Index i, Index order) {
    for (const Scalar* const row = numbers(raw, part, i); order > used; --order) {
      if (row[order - 1] != 0.0) used = order;
    }
  };
  Form form = given;
  form.order = form.upper_order = 0;
  form.exchanges = false;
  for (Index i = 0; i < given.rows; ++i) {
    const auto reach = static_cast<Index>(*raw.row(part_exchange, i)) + 1;
    form.exchanges = form.exchanges || reach > 0;
    form.order = std::max(form.order, reach);
    widen(form.order, part_lower, i, given.order);
    widen(form.upper_order, part_upper, i, given.upper_order);
  }
  const Index lag = form.exchanges ? form.order : 0;
  form.rows += lag;
  Factorization found;
  found.open(form, sizeof(Scalar) / 8);
  for (const Part part : {part_lower, part_inverse, part_upper, part_exchange})
    std::fill(found.row(part, 0), found.row(part, lag), part == part_exchange ? -1 : 0);
  if (form.exchanges)
    std::copy_n(raw.table(part_exchange), given.rows, found.row(part_exchange, lag));
  const double unscale = 1 / raw.balance;
  for (Index i = 0; i < given.rows; ++i) {
    const Scalar inverse = *numbers(raw, part_inverse, i);
    *numbers(found, part_inverse, lag + i) = inverse * unscale;
    for (Index k = 0; k < form.order; ++k)
      numbers(found, part_lower, lag + i)[k] = numbers(raw, part_lower, i)[k];
    for (Index k = 0; k < form.upper_order; ++k)
      numbers(found, part_upper, lag + i)[k] = times(numbers(raw, part_upper, i)[k], inverse);
  }
  return is_in_range<Scalar>(found, form.rows, lag) ? std::move(found) : Factorization();
}

}  // namespace quasishift::detail
