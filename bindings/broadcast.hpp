// Arrays whose leading axes broadcast into a batch shape, read member by member without a copy.
#pragma once

#include <vector>

#include "lanes.hpp"

namespace bindings {

class Broadcast {
 public:
  /// `source` is None, or an aligned array of doubles with any strides, whose last axis holds the
  /// values of one member. `batch` has the batch shape, which Python has checked.
  Broadcast(py::object source, const py::array& batch) : owner_(std::move(source)) {
    if (owner_.is_none()) return;
    if (!py::array_t<double>::check_(owner_)) throw py::type_error("series must be float64");
    const auto array = py::reinterpret_borrow<py::array>(owner_);
    // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): only the outputs are written
    data_ = static_cast<double*>(const_cast<void*>(array.data()));
    const py::ssize_t last = array.ndim() - 1;
    length_ = last < 0 ? 1 : array.shape(last);
    stride_ = length_ > 1 ? array.strides(last) / 8 : 0;
    Index period = 1;
    for (py::ssize_t back = 1; back <= std::min(last, batch.ndim()); ++back) {
      const Index extent = array.shape(last - back);
      if (extent > 1) axes_.push_back({period, extent, array.strides(last - back) / 8});
      period *= batch.shape(batch.ndim() - back);
    }
  }

  double* operator[](Index member) const {
    double* place = data_;
    for (const Axis& axis : axes_) place += member / axis.period % axis.extent * axis.stride;
    return place;
  }

  /// A single value stands for all.
  qs::detail::Strided<double> strided(Index member) const { return {(*this)[member], stride_}; }
  Index length() const { return length_; }
  Index stride() const { return stride_; }

 private:
  struct Axis {
    Index period, extent, stride;
  };

  py::object owner_;
  double* data_ = nullptr;
  Index length_ = 0;
  Index stride_ = 0;
  std::vector<Axis> axes_;
};

}  // namespace bindings
