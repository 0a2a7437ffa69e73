// The smoothers. Series cross as arrays of one shape and of any strides, along their last axis.
#include <vector>

#include "lanes.hpp"
#include "quasishift/smooth/driver.hpp"

namespace bindings {
namespace {

namespace smoothing = qs::detail::smoothing;

/// An aligned array of doubles, or None. An axis of length 1, or one that it lacks, is broadcast.
class SeriesArray {
 public:
  SeriesArray(const py::handle& source, const py::array& batch) {
    if (source.is_none()) return;
    if (!py::array_t<double>::check_(source)) throw py::type_error("series must be float64");
    const auto array = py::reinterpret_borrow<py::array>(source);
    // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): only the outputs are written
    data_ = static_cast<double*>(const_cast<void*>(array.data()));
    const auto stride = [&](py::ssize_t back) {
      const py::ssize_t axis = array.ndim() - 1 - back;
      return axis >= 0 && array.shape(axis) > 1 ? array.strides(axis) / 8 : 0;
    };
    stride_ = stride(0);
    for (py::ssize_t back = 1; back <= batch.ndim(); ++back) {
      axes_.emplace_back(batch.shape(batch.ndim() - back), stride(back));
    }
  }

  double* operator[](Index series) const {
    double* place = data_;
    for (const auto& [extent, stride] : axes_) {
      place += series % extent * stride;
      series /= extent;
    }
    return place;
  }
  Index stride() const { return stride_; }

 private:
  double* data_ = nullptr;
  Index stride_ = 0;
  std::vector<std::pair<Index, Index>> axes_;
};

/// `job` is (order, spline, criterion, steps, places), `inputs` (y, weights, lam), and `outputs`
/// (values, slopes, summaries, outcomes).
void smooth(const py::tuple& job, const py::tuple& inputs, const py::tuple& outputs, Index workers,
            const py::object& report) {
  auto outcomes = to_output<std::uint8_t>(outputs[3]);
  const SeriesArray y(inputs[0], outcomes);
  const SeriesArray weights(inputs[1], outcomes);
  const SeriesArray lam(inputs[2], outcomes);
  const SeriesArray values(outputs[0], outcomes);
  const SeriesArray slopes(outputs[1], outcomes);
  auto* const summary =
      reinterpret_cast<smoothing::Summary*>(to_output<double>(outputs[2]).mutable_data());
  auto* const outcome = reinterpret_cast<smoothing::Outcome*>(outcomes.mutable_data());
  const auto series = [&](Index k) {
    return smoothing::Series{{y[k], y.stride()},
                             {weights[k], weights.stride()},
                             *lam[k],
                             values[k],
                             slopes[k],
                             values.stride(),
                             summary + k,
                             outcome + k};
  };
  const Index rows = inputs[0].cast<py::array>().shape(outcomes.ndim());
  const smoothing::Grid grid(rows, job[0].cast<Index>(), job[1].cast<bool>(),
                             job[3].is_none() ? nullptr : to_output<double>(job[3]).data(),
                             job[4].is_none() ? nullptr : to_output<Index>(job[4]).data());
  const smoothing::Request request{grid, static_cast<qs::Criterion>(job[2].cast<int>()),
                                   outcomes.size(), series, workers};
  without_gil([&] { smoothing::run(request); }, report);
}

}  // namespace

void bind_smoothers(py::module_& module) { module.def("smooth", smooth); }

}  // namespace bindings
