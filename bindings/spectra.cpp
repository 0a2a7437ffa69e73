// Counts and eigenpairs of one summand, or of a pencil of two.
#include "lanes.hpp"
#include "quasishift/spectrum/pencil_slicer.hpp"

namespace bindings {
namespace {

template <class Work>
auto with_slicer(const std::vector<qs::detail::Summand>& summands, Index workers,
                 const Work& work) {
  const auto& kernels = qs::detail::kernels_for<qs::detail::CountKernels>();
  if (summands.size() == 1)
    return work(qs::detail::Slicer<>(kernels, summands[0].operand, workers));
  return work(
      qs::detail::PencilSlicer<>(kernels, summands[0].operand, summands[1].operand, workers));
}

/// For each point, the number of eigenvalues below it and the number below or at it.
Array<Index> count(const py::tuple& source, const Array<>& points, Index workers) {
  const auto summands = to_summands(source);
  const auto work = [&](const auto& slicer) { return slicer.count(to_vector(points)); };
  const auto counts = without_gil([&] { return with_slicer(summands, workers, work); });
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
py::object eigen(const py::tuple& source, Index first, Index end, double relative,
                 const py::array& vectors, Index workers, const py::object& progress) {
  const auto summands = to_summands(source);
  Eigen::Map<Eigen::MatrixXd> columns(data_of<double>(vectors), vectors.shape(1), vectors.shape(0));
  const auto work = [&](const auto& slicer) {
    const Eigen::VectorXd values = slicer.normalized_values(first, end, relative);
    if (columns.size() > 0)
      slicer.find_vectors(qs::detail::kernels_for<qs::detail::Kernels>(), values, first, workers,
                          columns);
    return slicer.unscaled(values);
  };
  return to_python(without_gil([&] { return with_slicer(summands, workers, work); }, progress));
}

}  // namespace

void bind_spectra(py::module_& module) {
  module.def("count", count);
  module.def("eigen", eigen);
}

}  // namespace bindings
