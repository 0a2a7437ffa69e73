// Arrays whose leading axes broadcast into a batch shape, read member by member without a copy.
#pragma once

#include <vector>

#include "lanes.hpp"

namespace bindings {

class Broadcast {
 public:
  /// `source` is a number, or an array whose last axis holds the values of one member. `batch` has
  /// the batch shape, which Python has checked.
  Broadcast(const py::handle& source, const py::array& batch) : array_(to_array(source)) {
    const py::ssize_t last = array_.ndim() - 1;
    length_ = last < 0 ? 1 : array_.shape(last);
    Index stride = length_;
    Index period = 1;
    for (py::ssize_t back = 1; back <= last; ++back) {
      const Index extent = array_.shape(last - back);
      if (extent > 1) axes_.push_back({period, extent, stride});
      stride *= extent;
      period *= batch.shape(batch.ndim() - back);
    }
    data_ = array_.data();
  }

  const double* operator[](Index member) const {
    const double* place = data_;
    for (const Axis& axis : axes_) place += member / axis.period % axis.extent * axis.stride;
    return place;
  }

  /// A single value stands for all.
  qs::detail::Strided<double> strided(Index member) const { return {(*this)[member], length_ > 1}; }
  Index length() const { return length_; }

 private:
  struct Axis {
    Index period, extent, stride;
  };

  Array<> array_;
  const double* data_;
  Index length_;
  std::vector<Axis> axes_;
};

/// An output with `length` numbers for each member, or None.
class Outputs {
 public:
  Outputs(const py::handle& array, Index length)
      : data_(array.is_none() ? nullptr : to_output<double>(array).mutable_data()),
        length_(length) {}
  double* operator[](Index member) const {
    return data_ != nullptr ? data_ + member * length_ : nullptr;
  }

 private:
  double* data_;
  Index length_;
};

}  // namespace bindings
