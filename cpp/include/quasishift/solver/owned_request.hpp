// A request that the solver makes of itself.
#pragma once

#include <algorithm>

#include "quasishift/recurrence/request.hpp"

namespace quasishift::detail {

/// A request for some shifts of another, with outputs of its own. Each result is `rows`×`columns`.
template <class Scalar>
class OwnedRequest : public Request<Scalar> {
 public:
  OwnedRequest(const Request<Scalar>& other, const Index* chosen, Index size, Index rows,
               Index columns)
      : numbers_(size * (other.slots + 1 + rows * columns)), logarithms_(size), outcomes_(size) {
    Scalar* free = numbers_.data();
    for (Index k = 0; k < size; ++k)
      free = std::copy_n(other.shifts_of(chosen[k]), other.slots, free);
    this->shifts = numbers_.data();
    this->slots = other.slots;
    this->count = size;
    this->workers = other.workers;
    this->outcome = outcomes_.data();
    this->sign = free;
    this->logabsdet = logarithms_.data();
    this->result = free + size;
    this->shift_stride = rows * columns;
    this->row_stride = 1;
    this->column_stride = rows;
  }

  OwnedRequest(const OwnedRequest&) = delete;
  OwnedRequest& operator=(const OwnedRequest&) = delete;

 private:
  Small<Scalar> numbers_;
  Small<double> logarithms_;
  Small<Outcome> outcomes_;
};

}  // namespace quasishift::detail
