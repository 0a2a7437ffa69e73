// Small dense matrices of a run-time size, for the headers that must do without Eigen.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "quasishift/rotation/givens.hpp"

namespace quasishift::detail {

/// Row by row, and zeros at first. The smallest do not allocate.
class Patch {
 public:
  Patch(Index rows, Index cols)
      : rows_(rows), cols_(cols), far_(rows * cols > kNear ? rows * cols : 0) {
    if (far_.size() == 0) std::fill_n(near_.data(), rows * cols, 0.0);
  }
  Patch(Index rows, Index cols, const double* values) : Patch(rows, cols) {
    std::copy_n(values, rows * cols, row(0));
  }
  Patch(const Patch& other) : Patch(other.rows_, other.cols_, other.row(0)) {}
  Patch& operator=(const Patch&) = delete;

  /// From its lower triangle, row by row.
  static Patch symmetric(Index order, const double* packed) {
    Patch all(order, order);
    for (Index i = 0; i < order; ++i) {
      for (Index j = 0; j <= i; ++j) all(i, j) = all(j, i) = *packed++;
    }
    return all;
  }

  /// From its upper triangle, row by row.
  static Patch upper(Index order, const double* packed) {
    Patch all(order, order);
    for (Index i = 0; i < order; packed += order - i, ++i)
      std::copy_n(packed, order - i, &all(i, i));
    return all;
  }

  void store(double* values) const { std::copy_n(row(0), rows_ * cols_, values); }
  void store_upper(double* packed) const {
    for (Index i = 0; i < rows_; ++i) packed = std::copy(row(i) + i, row(i) + cols_, packed);
  }

  Index rows() const { return rows_; }
  Index cols() const { return cols_; }
  double* row(Index i) { return (far_.size() > 0 ? far_.data() : near_.data()) + i * cols_; }
  const double* row(Index i) const {
    return (far_.size() > 0 ? far_.data() : near_.data()) + i * cols_;
  }
  double& operator()(Index i, Index j) { return row(i)[j]; }
  double operator()(Index i, Index j) const { return row(i)[j]; }

  /// Of row i and row j of `other`.
  double dot(Index i, const Patch& other, Index j) const {
    double sum = 0;
    for (Index k = 0; k < cols_; ++k) sum += row(i)[k] * other.row(j)[k];
    return sum;
  }

  Patch transposed() const {
    Patch all(cols_, rows_);
    for (Index i = 0; i < rows_; ++i) {
      for (Index j = 0; j < cols_; ++j) all(j, i) = (*this)(i, j);
    }
    return all;
  }

  /// Adds factor · a b.
  __attribute__((noinline)) Patch& add(const Patch& a, const Patch& b, double factor = 1) {
    for (Index i = 0; i < rows_; ++i) {
      for (Index k = 0; k < a.cols_; ++k) add_row(row(i), factor * a(i, k), b.row(k));
    }
    return *this;
  }

  friend Patch operator*(const Patch& a, const Patch& b) {
    Patch all(a.rows_, b.cols_);
    all.add(a, b);
    return all;
  }

  /// Becomes R⁻¹ times itself, for the upper triangle R that `triangle` begins with.
  __attribute__((noinline)) Patch& divide_by(const Patch& triangle) {
    for (Index i = rows_ - 1; i >= 0; --i) {
      for (Index k = i + 1; k < rows_; ++k) add_row(row(i), -triangle(i, k), row(k));
      for (Index j = 0; j < cols_; ++j) row(i)[j] /= triangle(i, i);
    }
    return *this;
  }

  /// Becomes R⁻ᵀ times itself.
  __attribute__((noinline)) Patch& divide_by_transposed(const Patch& triangle) {
    for (Index i = 0; i < rows_; ++i) {
      for (Index k = 0; k < i; ++k) add_row(row(i), -triangle(k, i), row(k));
      for (Index j = 0; j < cols_; ++j) row(i)[j] /= triangle(i, i);
    }
    return *this;
  }

  /// Rotates the rows of `others` into this upper triangle, and uses them up.
  __attribute__((noinline)) void absorb(Patch& others) {
    for (Index i = 0; i < others.rows_; ++i) {
      double* const other = others.row(i);
      for (Index k = 0; k < rows_; ++k) {
        if (other[k] == 0) continue;
        double* const own = row(k);
        const Rotor<double> rotor = annihilate(own[k], other[k]);
        for (Index j = k + 1; j < cols_; ++j) rotor.apply(own[j], other[j]);
      }
    }
  }

  /// Turns a symmetric matrix into the upper triangle of its Cholesky factor. Returns false if a
  /// pivot is not above `least`.
  bool take_root(double least) {
    for (Index k = 0; k < rows_; ++k) {
      std::fill_n(row(k), k, 0.0);
      for (Index i = 0; i < k; ++i) {
        for (Index j = k; j < cols_; ++j) row(k)[j] -= row(i)[k] * row(i)[j];
      }
      if (!(row(k)[k] > least)) return false;
      const double root = std::sqrt(row(k)[k]);
      for (Index j = k; j < cols_; ++j) row(k)[j] /= root;
    }
    return true;
  }

 private:
  static constexpr Index kNear = 48;

  void add_row(double* to, double factor, const double* from) const {
    for (Index j = 0; j < cols_; ++j) to[j] += factor * from[j];
  }

  Index rows_, cols_;
  std::array<double, kNear> near_;
  Small<double> far_;
};

/// Y with YᵀY = sign · S, for an S that is semidefinite up to rounding errors. The pivots are
/// chosen against the diagonal of S, and end where only those errors are left.
inline Patch root_of_semidefinite(Patch rest, double sign) {
  const Index order = rest.rows();
  Patch scales(1, order);
  for (Index k = 0; k < order; ++k)
    scales(0, k) = sign * rest(k, k) > 0 ? 1 / std::sqrt(sign * rest(k, k)) : 0;
  const auto scaled = [&](Index i, Index j) {
    return sign * rest(i, j) * scales(0, i) * scales(0, j);
  };
  Patch root(order, order);
  for (Index step = 0; step < order; ++step) {
    Index best = 0;
    for (Index k = 1; k < order; ++k) best = scaled(k, k) > scaled(best, best) ? k : best;
    bool sound = scaled(best, best) > 0;
    for (Index k = 0; k < order; ++k)
      sound = sound && std::abs(scaled(best, k)) <= 2 * scaled(best, best);
    if (!sound) break;
    const double inverse = sign / std::sqrt(sign * rest(best, best));
    double* const row = root.row(step);
    for (Index k = 0; k < order; ++k) row[k] = scales(0, k) > 0 ? rest(best, k) * inverse : 0;
    for (Index i = 0; i < order; ++i) {
      for (Index j = 0; j < order; ++j) rest(i, j) -= sign * row[i] * row[j];
    }
    scales(0, best) = 0;
  }
  return root;
}

/// Whether two semidefinite matrices differ by at most `share` of the roots of the diagonal.
inline bool are_close(const Patch& a, const Patch& b, double share) {
  for (Index i = 0; i < a.rows(); ++i) {
    const double own = share * std::sqrt(std::abs(a(i, i)));
    for (Index j = 0; j <= i; ++j) {
      if (!(std::abs(a(i, j) - b(i, j)) <= own * std::sqrt(std::abs(a(j, j))))) return false;
    }
  }
  return true;
}

}  // namespace quasishift::detail
