// Factorizations, shift updates and what a factor can do, without lanes.
#include "define.hpp"
#include "quasishift/factor/gram.hpp"
#include "quasishift/factor/ldl.hpp"
#include "quasishift/update/by_matrix.hpp"

namespace bindings {
namespace {

/// Chooses by the L of the first argument, which has a band of its own if it is out of band.
Function by_kind(const Function& compact, const Function& out_of_band) {
  return [=](const py::args& given) {
    const py::object lower = QUASISHIFT_FIELD(given[0], lower);
    return py::isinstance(lower, QUASISHIFT_FIELD(record_types, OutOfBandParts))
               ? out_of_band(given)
               : compact(given);
  };
}

/// `work` is a lambda that takes a factor of either kind, and then `Others`.
template <class... Others, class Work>
void define_for_factors(py::module_& module, const char* name, const Work& work) {
  using Result = std::invoke_result_t<Work, const qs::Factor&, Others...>;
  Result (*const compact)(const qs::Factor&, Others...) = work;
  Result (*const out_of_band)(const qs::OutOfBandFactor&, Others...) = work;
  define(module, name, by_kind(wrapped(compact), wrapped(out_of_band)));
}

void bind_factorizations(py::module_& module) {
  define(module, "factor", qs::detail::factor_plainly);
  define(module, "factor_from_lower", [](const Matrix& lower, const Array<>& signature) {
    return qs::Factor(lower, to_vector(signature));
  });
  define(module, "factor_gram", [](const Matrix& x) { return qs::factor_gram(x); });
  define(module, "gram_order",
         [](const Csr& csr) { return qs::detail::split_rows(csr.rows()).order(); });
  define(module, "factor_gram_sparse",
         [](const Csr& csr) { return qs::detail::gram_of_rows(csr.rows()); });
}

void bind_updates(py::module_& module) {
  define_for_factors<double, const Array<>&>(
      module, "shift", [](const auto& factor, double alpha, const Array<>& weights) {
        return qs::detail::update(factor, {alpha, to_vector(weights), factor.rows()});
      });
  define_for_factors<double, const Array<>&>(
      module, "shift_out_of_band", [](const auto& factor, double alpha, const Array<>& weights) {
        return qs::shift_out_of_band(factor, alpha, to_vector(weights));
      });
  define(module, "shift_by_matrix",
         [](const qs::Factor& factor, double alpha, const Matrix& added) {
           return qs::detail::update_by(factor, alpha, added);
         });
  define(module, "shift_by_factor",
         [](const qs::Factor& factor, double alpha, const qs::Factor& added) {
           return qs::detail::update_by(factor, alpha, added);
         });
  define(module, "to_out_of_band",
         [](const qs::Factor& factor) { return qs::detail::to_out_of_band(factor); });
}

void bind_queries(py::module_& module) {
  define_for_factors(module, "factor_slogdet", [](const auto& factor) { return factor.slogdet(); });
  define_for_factors(module, "factor_inertia",
                     [](const auto& factor) { return qs::inertia(factor); });
  define_for_factors(module, "factor_growth", [](const auto& factor) { return factor.growth(); });
}

}  // namespace

void bind_factors(py::module_& module) {
  bind_factorizations(module);
  bind_updates(module);
  bind_queries(module);
}

}  // namespace bindings
