// The `Request` and the `Answer` of the Python package, as the solver takes them.
#pragma once

#include <cstdint>

#include "lanes.hpp"

namespace bindings {

/// It keeps their arrays alive.
template <class Scalar>
class BoundRequest : public qs::detail::Request<Scalar> {
 public:
  BoundRequest(py::handle given, py::handle answer)
      : weights_(to_array(QUASISHIFT_FIELD(given, weights))),
        shifts_(to_array<Scalar>(QUASISHIFT_FIELD(given, shifts))),
        coefficients_(to_array<Scalar>(QUASISHIFT_FIELD(given, coefficients))),
        b_(to_array<Scalar>(QUASISHIFT_FIELD(given, b))) {
    const py::array values = QUASISHIFT_FIELD(answer, values);
    const Index columns = b_.shape(1);
    this->goal = static_cast<qs::detail::Goal>(py::cast<int>(QUASISHIFT_FIELD(given, goal)));
    this->shifts = shifts_.data();
    this->count = shifts_.shape(0);
    this->slots = shifts_.ndim() > 1 ? shifts_.shape(1) : 1;
    this->sides = {b_.data(), columns, 1, 0, columns};
    this->sides.inverts = py::cast<bool>(QUASISHIFT_FIELD(given, inverts));
    this->coefficients = coefficients_.data();
    this->workers = py::cast<Index>(QUASISHIFT_FIELD(given, workers));
    this->judge = py::cast<bool>(QUASISHIFT_FIELD(given, judge));
    this->outcome = reinterpret_cast<qs::detail::Outcome*>(
        data_of<std::uint8_t>(QUASISHIFT_FIELD(answer, outcome)));
    this->sign = data_of<Scalar>(QUASISHIFT_FIELD(answer, sign));
    this->logabsdet = data_of<double>(QUASISHIFT_FIELD(answer, logabsdet));
    this->trace = data_of<Scalar>(QUASISHIFT_FIELD(answer, trace));
    this->result = data_of<Scalar>(values);
    this->shift_stride = values.shape(1) * values.shape(2);
    this->row_stride = values.shape(2);
    this->column_stride = 1;
    this->system_rows = b_.shape(0);
    const py::object systems = QUASISHIFT_FIELD(given, systems);
    if (systems.is_none()) return;
    const Index n = this->system_rows = py::cast<Index>(QUASISHIFT_FIELD(systems, size));
    const auto indices = to_array<Index>(QUASISHIFT_FIELD(systems, indices));
    offsets_ = qs::detail::Small<qs::detail::Offsets>(this->count);
    for (Index k = 0; k < this->count; ++k) {
      const Index* const index = indices.data(k);
      offsets_[k] = {index[0] * n, index[1] * n, index[2] * n * columns};
    }
    this->offsets = offsets_.data();
  }

  qs::detail::Pencil pencil(const py::tuple& summands) const {
    return {to_summands(summands), to_vector(weights_)};
  }

 private:
  Array<> weights_;
  Array<Scalar> shifts_, coefficients_, b_;
  qs::detail::Small<qs::detail::Offsets> offsets_;
};

/// Whether it is a plain array of this type, aligned and in C order: not masked, and with no units.
template <class Scalar>
bool is_clean(const py::handle& given) {
  using Api = py::detail::npy_api;
  return Py_TYPE(given.ptr()) == Api::get().PyArray_Type_ && Array<Scalar>::check_(given) &&
         py::detail::check_flags(given.ptr(), Api::NPY_ARRAY_ALIGNED_);
}

inline bool is_real(py::handle answer) { return Array<>::check_(QUASISHIFT_FIELD(answer, sign)); }

}  // namespace bindings
