// Gaussian processes. A kernel crosses as bytes that name its terms, and an array of parameters.
#include "kernels/processes.hpp"
#include "broadcast.hpp"

namespace bindings {
namespace {

namespace gp = qs::detail::gp;

gp::Model to_model(const py::bytes& terms) {
  std::vector<gp::Term> kinds;
  for (const char kind : std::string_view(terms)) kinds.push_back(static_cast<gp::Term>(kind));
  return gp::Model(std::move(kinds));
}

/// `job` is (goal, terms, steps, picked), `inputs` (parameters, times, y, noise, mean), and
/// `outputs` (outcome, value, gradient, first, second).
void process(const py::tuple& job, const py::tuple& inputs, const py::tuple& outputs, Index workers,
             const py::object& report) {
  const gp::Model model = to_model(job[1]);
  auto outcomes = to_output<std::uint8_t>(outputs[0]);
  const Broadcast parameters(inputs[0], outcomes);
  const Broadcast times(inputs[1], outcomes);
  const Broadcast y(inputs[2], outcomes);
  const Broadcast noise(inputs[3], outcomes);
  const Broadcast mean(inputs[4], outcomes);
  auto* const outcome = reinterpret_cast<gp::Outcome*>(outcomes.mutable_data());
  const Outputs value(outputs[1], 1);
  const Outputs gradient(outputs[2], model.parameters());
  const Outputs first(outputs[3], times.length());
  const Outputs second(outputs[4], times.length());
  const auto member = [&](Index k) {
    return gp::Member{parameters[k], times[k], y[k],        noise.strided(k), mean.strided(k),
                      outcome + k,   value[k], gradient[k], first[k],         second[k]};
  };
  const bool* const picked = job[3].is_none() ? nullptr : to_output<bool>(job[3]).data();
  const gp::Request request{static_cast<gp::Goal>(job[0].cast<int>()),
                            model,
                            times.length(),
                            outcomes.size(),
                            member,
                            job[2].cast<bool>(),
                            picked,
                            workers};
  without_gil([&] { gp::run(request); }, report);
}

/// Fills p, the transitions and q, which must be zero, and returns the variance.
double generators(const py::bytes& terms, const Array<>& parameters, const Array<>& steps,
                  Output<double>& p, Output<double>& transitions, Output<double>& q) {
  const gp::Model model = to_model(terms);
  gp::Member member{};
  member.parameters = parameters.data();
  member.times = steps.data();
  const gp::Request request{gp::Goal::covariance, model, steps.size(), 1, nullptr, true};
  const std::array out{p.mutable_data(), transitions.mutable_data(), q.mutable_data()};
  return without_gil([&] { return gp::Prior(request).generators(member, out[0], out[1], out[2]); });
}

}  // namespace

void bind_processes(py::module_& module) {
  module.def("process", process);
  module.def("process_generators", generators);
}

}  // namespace bindings
