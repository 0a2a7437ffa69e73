// Gaussian processes. A kernel crosses as bytes that name its terms, and an array of parameters.
#include "broadcast.hpp"
#include "quasishift/gp/driver.hpp"

namespace bindings {
namespace {

namespace gp = qs::detail::gp;

gp::Model to_model(const py::bytes& terms) {
  std::vector<gp::Term> kinds;
  for (const char kind : std::string_view(terms)) kinds.push_back(static_cast<gp::Term>(kind));
  return gp::Model(std::move(kinds));
}

/// The three are the `Job`, the `Data` and the `Answer` of the Python package.
void process(py::handle job, py::handle data, py::handle answer, Index workers,
             const py::object& report) {
  const gp::Model model = to_model(QUASISHIFT_FIELD(job, terms));
  const py::array outcomes = QUASISHIFT_FIELD(answer, outcome);
  const Broadcast parameters(to_array(QUASISHIFT_FIELD(data, parameters)), outcomes);
  const Broadcast times(to_array(QUASISHIFT_FIELD(data, times)), outcomes);
  const Broadcast y(to_array(QUASISHIFT_FIELD(data, y)), outcomes);
  const Broadcast noise(to_array(QUASISHIFT_FIELD(data, noise)), outcomes);
  const Broadcast mean(to_array(QUASISHIFT_FIELD(data, mean)), outcomes);
  const Broadcast gradient(QUASISHIFT_FIELD(answer, gradient), outcomes);
  const Broadcast first(QUASISHIFT_FIELD(answer, first), outcomes);
  const Broadcast second(QUASISHIFT_FIELD(answer, second), outcomes);
  auto* const outcome = reinterpret_cast<gp::Outcome*>(data_of<std::uint8_t>(outcomes));
  auto* const value = data_of<double>(QUASISHIFT_FIELD(answer, value));
  const auto member = [&](Index k) {
    return gp::Member{parameters[k], times[k],  y[k],        noise.strided(k), mean.strided(k),
                      outcome + k,   value + k, gradient[k], first[k],         second[k]};
  };
  const gp::Request request{static_cast<gp::Goal>(py::cast<int>(QUASISHIFT_FIELD(job, goal))),
                            model,
                            times.length(),
                            outcomes.size(),
                            member,
                            py::cast<bool>(QUASISHIFT_FIELD(job, steps)),
                            data_of<bool>(QUASISHIFT_FIELD(job, picked)),
                            workers};
  without_gil([&] { gp::run(request); }, report);
}

/// Fills p, the transitions and q, which must be zero, and returns the variance.
double generators(const py::bytes& terms, const Array<>& parameters, const Array<>& steps,
                  py::handle p, py::handle transitions, py::handle q) {
  const gp::Model model = to_model(terms);
  gp::Member member{};
  member.parameters = parameters.data();
  member.times = steps.data();
  const gp::Request request{gp::Goal::covariance, model, steps.size(), 1, nullptr, true};
  const std::array out{data_of<double>(p), data_of<double>(transitions), data_of<double>(q)};
  const auto& kernels = qs::detail::kernels_for<gp::Kernels>();
  return without_gil([&] { return kernels.generators(request, member, out[0], out[1], out[2]); });
}

}  // namespace

void bind_processes(py::module_& module) {
  module.def("process", process);
  module.def("process_generators", generators);
}

}  // namespace bindings
