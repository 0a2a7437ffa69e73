// The smoothers. Series cross as arrays of one shape and of any strides, along their last axis.
#include "broadcast.hpp"
#include "quasishift/smooth/driver.hpp"

namespace bindings {
namespace {

namespace smoothing = qs::detail::smoothing;

/// The three are the `Job`, the `Data` and the `Answer` of the Python package.
void smooth(py::handle job, py::handle data, py::handle answer, Index workers,
            const py::object& report) {
  const py::array outcomes = QUASISHIFT_FIELD(answer, outcomes);
  const Broadcast y(QUASISHIFT_FIELD(data, y), outcomes);
  const Broadcast weights(QUASISHIFT_FIELD(data, weights), outcomes);
  const Broadcast lam(QUASISHIFT_FIELD(data, lam), outcomes);
  const Broadcast values(QUASISHIFT_FIELD(answer, values), outcomes);
  const Broadcast slopes(QUASISHIFT_FIELD(answer, slopes), outcomes);
  auto* const summary =
      reinterpret_cast<smoothing::Scores*>(data_of<double>(QUASISHIFT_FIELD(answer, summaries)));
  auto* const outcome = reinterpret_cast<smoothing::Outcome*>(data_of<std::uint8_t>(outcomes));
  const auto series = [&](Index k) {
    return smoothing::Series{y.strided(k), weights.strided(k), *lam[k],     values[k],
                             slopes[k],    values.stride(),    summary + k, outcome + k};
  };
  const smoothing::Grid grid(y.length(), py::cast<Index>(QUASISHIFT_FIELD(job, order)),
                             py::cast<bool>(QUASISHIFT_FIELD(job, spline)),
                             data_of<double>(QUASISHIFT_FIELD(job, steps)),
                             data_of<Index>(QUASISHIFT_FIELD(job, places)));
  const auto criterion =
      static_cast<qs::Criterion>(py::cast<int>(QUASISHIFT_FIELD(job, criterion)));
  const smoothing::Request request{grid, criterion, outcomes.size(), series, workers};
  without_gil([&] { smoothing::run(request); }, report);
}

}  // namespace

void bind_smoothers(py::module_& module) { module.def("smooth", smooth); }

}  // namespace bindings
