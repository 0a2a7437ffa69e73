// Gaussian processes. A kernel crosses as a tuple of terms, each a name and two options, and as an
// array of parameters.
#include <algorithm>
#include <string_view>

#include "broadcast.hpp"
#include "quasishift/gp/kernel.hpp"

namespace bindings {
namespace {

namespace gp = qs::detail::gp;

struct NamedTerm {
  std::string_view name;
  void (*describe)(const gp::Term&, gp::Description&);
};

constexpr std::array kNamedTerms{NamedTerm{"sum", gp::describe_sum},
                                 NamedTerm{"sho", gp::describe_sho},
                                 NamedTerm{"white", gp::describe_white},
                                 NamedTerm{"exponential", gp::describe_matern<1>},
                                 NamedTerm{"matern32", gp::describe_matern<2>},
                                 NamedTerm{"matern52", gp::describe_matern<3>},
                                 NamedTerm{"rotation", gp::describe_rotation},
                                 NamedTerm{"cosine", gp::describe_cosine},
                                 NamedTerm{"damped_cosine", gp::describe_damped_cosine},
                                 NamedTerm{"periodic", gp::describe_periodic},
                                 NamedTerm{"carma", gp::describe_carma},
                                 NamedTerm{"product", gp::describe_product},
                                 NamedTerm{"scaled", gp::describe_multiple},
                                 NamedTerm{"channels", gp::describe_channels}};

gp::Terms to_terms(const py::tuple& source) {
  gp::Terms terms;
  terms.reserve(source.size());
  for (const py::handle one : source) {
    const auto [name, first, second] = py::cast<std::tuple<std::string_view, double, double>>(one);
    const auto* const found =
        std::find_if(kNamedTerms.begin(), kNamedTerms.end(),
                     [wanted = name](const NamedTerm& term) { return term.name == wanted; });
    qs::detail::require(found != kNamedTerms.end(), "there is no term ", name);
    terms.push_back({found->describe, first, second});
  }
  return terms;
}

/// For the members whose parameters are the rows of an array.
gp::Blueprint to_blueprint(const py::tuple& terms, const Array<>& parameters) {
  const Index length = parameters.shape(parameters.ndim() - 1);
  gp::Blueprint blueprint(gp::settled(to_terms(terms), parameters.size() / length,
                                      [&](Index k) { return parameters.data() + k * length; }));
  qs::detail::require_rows(length, blueprint.model().parameters, "parameters");
  return blueprint;
}

/// The three are the `Job`, the `Data` and the `Answer` of the Python package.
void process(py::handle job, py::handle data, py::handle answer, Index workers,
             const py::object& report) {
  const py::array outcomes = QUASISHIFT_FIELD(answer, outcome);
  const Broadcast parameters(to_array(QUASISHIFT_FIELD(data, parameters)), outcomes);
  const Broadcast times(to_array(QUASISHIFT_FIELD(data, times)), outcomes);
  const Broadcast y(to_array(QUASISHIFT_FIELD(data, y)), outcomes);
  const Broadcast noise(to_array(QUASISHIFT_FIELD(data, noise)), outcomes);
  const Broadcast mean(to_array(QUASISHIFT_FIELD(data, mean)), outcomes);
  const Broadcast gradient(QUASISHIFT_FIELD(answer, gradient), outcomes);
  const Broadcast first(QUASISHIFT_FIELD(answer, first), outcomes);
  const Broadcast second(QUASISHIFT_FIELD(answer, second), outcomes);
  const Broadcast third(QUASISHIFT_FIELD(answer, third), outcomes);
  const gp::Blueprint blueprint(gp::settled(to_terms(QUASISHIFT_FIELD(job, terms)), outcomes.size(),
                                            [&](Index k) { return parameters[k]; }),
                                data_of<bool>(QUASISHIFT_FIELD(job, picked)),
                                py::cast<Index>(QUASISHIFT_FIELD(job, nu)));
  qs::detail::require_rows(parameters.length(), blueprint.model().parameters, "parameters");
  const bool has_channels = blueprint.model().channels > 1;
  const Broadcast channel(
      has_channels ? py::object(to_array(QUASISHIFT_FIELD(data, channel))) : py::none(), outcomes);
  auto* const outcome = reinterpret_cast<gp::Outcome*>(data_of<std::uint8_t>(outcomes));
  auto* const value = data_of<double>(QUASISHIFT_FIELD(answer, value));
  const auto goal = static_cast<gp::Goal>(py::cast<int>(QUASISHIFT_FIELD(job, goal)));
  const auto columns = py::cast<Index>(QUASISHIFT_FIELD(job, columns));
  const auto member = [&](Index k) {
    gp::Member own{parameters[k], times[k], y[k], noise.strided(k), mean.strided(k)};
    if (has_channels) own.channel = channel.strided(k);
    own.outcome = outcome + k;
    own.value = value + k;
    own.gradient = gradient[k];
    own.first = first[k];
    own.second = second[k];
    own.third = third[k];
    return own;
  };
  const gp::Request request{goal,           blueprint.model(),
                            times.length(), outcomes.size(),
                            member,         py::cast<bool>(QUASISHIFT_FIELD(job, steps)),
                            columns,        workers};
  without_gil([&] { gp::run(blueprint, request); }, report);
}

/// The terms with their wishes granted, and the order.
py::tuple model_of(const py::tuple& terms, const Array<>& parameters) {
  const gp::Blueprint blueprint = to_blueprint(terms, parameters);
  py::list settled;
  for (const gp::Term& term : blueprint.terms())
    settled.append(py::make_tuple(terms[settled.size()][py::int_(0)], term.first, term.second));
  return py::make_tuple(py::tuple(settled), blueprint.model().order);
}

py::object complaint_of(const py::tuple& terms, const Array<>& parameters) {
  const gp::Blueprint blueprint = to_blueprint(terms, parameters);
  const auto [place, count, rule] = gp::Translator(blueprint).complaint(parameters.data());
  if (rule == nullptr) return py::none();
  return py::make_tuple(place, count, rule);
}

/// Fills the last four, which must be zero.
void generators(const py::tuple& terms, const Array<>& parameters, const Array<>& steps,
                const Array<>& channel, py::handle p, py::handle transitions, py::handle q,
                py::handle variances) {
  const gp::Blueprint blueprint = to_blueprint(terms, parameters);
  gp::Outcome outcome{};
  gp::Member member{parameters.data(), steps.data()};
  member.channel = {channel.data(), channel.size() > 1 ? 1 : 0};
  member.outcome = &outcome;
  const gp::Request request{gp::Goal::covariance,
                            blueprint.model(),
                            steps.size(),
                            1,
                            [&](Index /*k*/) { return member; },
                            true};
  const gp::Generated out{data_of<double>(p), data_of<double>(transitions), data_of<double>(q),
                          data_of<double>(variances)};
  without_gil([&] { gp::generate(blueprint, request, out); });
}

}  // namespace

void bind_processes(py::module_& module) {
  module.def("process", process);
  module.def("process_model", model_of);
  module.def("process_complaint", complaint_of);
  module.def("process_generators", generators);
}

}  // namespace bindings
