// Counts and eigenpairs of one term, or of a pencil of two.
#include "lanes.hpp"
#include "quasishift/spectrum/pencil_slicer.hpp"

namespace bindings {
namespace {

template <class Work>
auto with_slicer(const std::vector<qs::detail::Term>& terms, Index workers, const Work& work) {
  if (terms.size() == 1) return work(qs::detail::Slicer<>(terms[0].operand, workers));
  return work(qs::detail::PencilSlicer<>(terms[0].operand, terms[1].operand, workers));
}

/// For each point, the number of eigenvalues below it and the number below or at it.
Array<Index> count(const py::tuple& source, const Array<>& points, Index workers) {
  const auto terms = to_terms(source);
  const auto work = [&](const auto& slicer) { return slicer.count(to_vector(points)); };
  const auto counts = without_gil([&] { return with_slicer(terms, workers, work); });
  Array<Index> result({points.size(), py::ssize_t{2}});
  Index* out = result.mutable_data();
  for (const auto& [below, up_to] : counts) {
    *out++ = below;
    *out++ = up_to;
  }
  return result;
}

/// The eigenvalues `first`…`end − 1`, to the accuracy `relative` if that is not 0. Their vectors go
/// into the rows of `vectors`, unless that is empty.
Array<> eigen(const py::tuple& source, Index first, Index end, double relative,
              Output<double>& vectors, Index workers, const py::object& progress) {
  const auto terms = to_terms(source);
  Eigen::Map<Eigen::MatrixXd> columns(vectors.mutable_data(), vectors.shape(1), vectors.shape(0));
  const auto work = [&](const auto& slicer) {
    const Eigen::VectorXd values = slicer.normalized_values(first, end, relative);
    if (columns.size() > 0) slicer.find_vectors(values, first, workers, columns);
    return slicer.unscaled(values);
  };
  return from_vector(without_gil([&] { return with_slicer(terms, workers, work); }, progress));
}

}  // namespace

void bind_spectra(py::module_& module) {
  module.def("count", count);
  module.def("eigen", eigen);
}

}  // namespace bindings
