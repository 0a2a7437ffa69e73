// Factorizations, shift updates and what a factor can do, without lanes. A factor crosses as (L,
// signature, cancelled), with None for a table that has no rows.
#include "core.hpp"
#include "quasishift/factor/gram.hpp"
#include "quasishift/factor/ldl.hpp"
#include "quasishift/update/by_matrix.hpp"

namespace bindings {
namespace {

template <class Lower>
py::tuple from_factor(const qs::BasicFactor<Lower>& factor) {
  const Table& cancelled = factor.detail_cancelled();
  return py::make_tuple(from_matrix(factor.lower()), from_table(factor.detail_signature(), true),
                        cancelled.rows() > 0 ? from_table(cancelled) : py::none());
}

template <class Lower>
qs::BasicFactor<Lower> to_factor(Lower lower, const py::tuple& source) {
  return {qs::detail::Trusted{}, std::move(lower), to_table(source[1]),
          source[2].is_none() ? Table() : to_table(source[2])};
}

/// For an L that is not out of band.
qs::Factor to_factor(const py::tuple& source) { return to_factor(to_matrix(source[0]), source); }

/// `finish(work(factor))` for either kind of L; only `work` runs without the GIL.
template <class Work, class Finish>
py::object with_factor(const py::tuple& source, const Work& work, const Finish& finish) {
  const auto run = [&](const auto& factor) {
    return py::object(finish(without_gil([&] { return work(factor); })));
  };
  const py::tuple lower = source[0];
  return lower.size() == 2 ? run(to_factor(to_out_of_band(lower), source)) : run(to_factor(source));
}

void bind_factorizations(py::module_& module) {
  module.def("factor", [](const py::tuple& source) {
    const qs::StructuredMatrix matrix = to_matrix(source);
    return from_factor(without_gil([&] { return qs::detail::factor_plainly(matrix); }));
  });
  module.def("factor_from_lower", [](const py::tuple& source, const Array<>& signature) {
    const qs::StructuredMatrix lower = to_matrix(source);
    return from_factor(without_gil([&] { return qs::Factor(lower, to_vector(signature)); }));
  });
  module.def("factor_gram", [](const py::tuple& source) {
    const qs::StructuredMatrix matrix = to_matrix(source);
    return from_factor(without_gil([&] { return qs::factor_gram(matrix); }));
  });
  module.def("gram_order", [](const py::object& matrix) {
    const Csr csr(matrix);
    return without_gil([&] { return qs::detail::split_rows(csr.rows()).order(); });
  });
  module.def("factor_gram_sparse", [](const py::object& matrix) {
    const Csr csr(matrix);
    return from_factor(without_gil([&] { return qs::detail::gram_of_rows(csr.rows()); }));
  });
}

void bind_updates(py::module_& module) {
  module.def("shift", [](const py::tuple& source, double alpha, const Array<>& weights) {
    return with_factor(
        source,
        [&](const auto& factor) {
          return qs::detail::update(factor, {alpha, to_vector(weights), factor.rows()});
        },
        from_factor<qs::StructuredMatrix>);
  });
  module.def("shift_by_matrix", [](const py::tuple& source, double alpha, const py::tuple& added) {
    const qs::Factor factor = to_factor(source);
    const qs::StructuredMatrix matrix = to_matrix(added);
    return from_factor(without_gil([&] { return qs::detail::update_by(factor, alpha, matrix); }));
  });
  module.def("shift_by_factor", [](const py::tuple& source, double alpha, const py::tuple& added) {
    const qs::Factor factor = to_factor(source);
    const qs::Factor other = to_factor(added);
    return from_factor(without_gil([&] { return qs::detail::update_by(factor, alpha, other); }));
  });
  module.def("to_out_of_band", [](const py::tuple& source) {
    const qs::Factor factor = to_factor(source);
    return from_factor(without_gil([&] { return qs::detail::to_out_of_band(factor); }));
  });
  module.def("shift_out_of_band",
             [](const py::tuple& source, double alpha, const Array<>& weights) {
               return with_factor(
                   source,
                   [&](const auto& factor) {
                     return qs::shift_out_of_band(factor, alpha, to_vector(weights));
                   },
                   from_factor<qs::OutOfBand>);
             });
}

void bind_queries(py::module_& module) {
  module.def("factor_solve", [](const py::tuple& source, const Columns& b) {
    return with_factor(
        source,
        [&](const auto& factor) {
          return qs::detail::solve_plainly(factor.lower(), factor.signature(), to_columns(b));
        },
        from_columns);
  });
  module.def("factor_slogdet", [](const py::tuple& source) {
    return with_factor(
        source, [](const auto& factor) { return factor.slogdet(); },
        [](const qs::SignedLog<double>& value) {
          return py::make_tuple(value.sign, value.logabsdet);
        });
  });
  module.def("factor_inertia", [](const py::tuple& source) {
    return with_factor(
        source, [](const auto& factor) { return qs::inertia(factor); },
        [](const qs::Inertia& counts) {
          return py::make_tuple(counts.negative, counts.zero, counts.positive);
        });
  });
  module.def("factor_growth", [](const py::tuple& source) {
    return with_factor(
        source, [](const auto& factor) { return factor.growth(); },
        [](double growth) { return py::float_(growth); });
  });
}

}  // namespace

void bind_factors(py::module_& module) {
  bind_factorizations(module);
  bind_updates(module);
  bind_queries(module);
}

}  // namespace bindings
