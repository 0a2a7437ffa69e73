// Names for the Eigen types in the interface, and the shared array behind every matrix.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

#include "quasishift/core/small.hpp"

namespace quasishift {

using VectorRef = Eigen::Ref<const Eigen::VectorXd>;
using MatrixRef = Eigen::Ref<const Eigen::MatrixXd>;

namespace detail {

using RowMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

template <class Derived>
double largest_magnitude(const Eigen::MatrixBase<Derived>& values) {
  double largest = 0;
  for (Index k = 0; k < values.size(); ++k) largest = std::max(largest, std::abs(values(k)));
  return largest;
}

/// An immutable row-major array. Copies share the data, so a factor holds its matrix's generators
/// for free, and the bindings lend NumPy's memory without copying it.
class Table {
 public:
  Table() = default;

  Table(std::shared_ptr<const double> data, Index rows, Index cols)
      : data_(std::move(data)), rows_(rows), cols_(cols) {}

  explicit Table(RowMatrix values) : rows_(values.rows()), cols_(values.cols()) {
    const auto owner = std::make_shared<const RowMatrix>(std::move(values));
    data_ = std::shared_ptr<const double>(owner, owner->data());
  }

  Index rows() const { return rows_; }
  Index cols() const { return cols_; }
  const double* data() const { return data_.get(); }
  const double* row(Index i) const { return data() + i * cols_; }
  const std::shared_ptr<const double>& owner() const { return data_; }

  Eigen::Map<const RowMatrix> matrix() const { return {data(), rows_, cols_}; }
  Eigen::Map<const Eigen::VectorXd> vector() const { return {data(), rows_ * cols_}; }

  /// The rows `begin`…`end − 1`, which share the data.
  Table part(Index begin, Index end) const {
    return {std::shared_ptr<const double>(data_, row(begin)), end - begin, cols_};
  }

  bool shares(const Table& other) const {
    return rows_ == other.rows_ && cols_ == other.cols_ &&
           (rows_ * cols_ == 0 || data() == other.data());
  }

 private:
  std::shared_ptr<const double> data_;
  Index rows_ = 0;
  Index cols_ = 0;
};

/// The diagonal of W in A + αW. An empty vector stands for the identity.
struct Weights : Strided<double> {
  Weights() : Strided(kOnes) {}
  explicit Weights(const VectorRef& values)
      : Strided(values.size() > 0 ? Strided{values.data(), 1} : kOnes) {}

  bool identity() const { return stride == 0; }
};

}  // namespace detail
}  // namespace quasishift
