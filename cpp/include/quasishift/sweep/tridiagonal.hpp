// Tridiagonal systems, one in each column of four arrays. Row i of a system is
//     lower(i)·x(i − 1) + diagonal(i)·x(i) + upper(i)·x(i + 1) = b(i).
// Each argument is real or complex, and is a number, one column for all systems, one row with a
// number for each system, or a whole n×m array. What Eigen holds in memory is read where it lies,
// so the transposes of arrays give a system in each row at no cost.
#pragma once

#include <algorithm>
#include <array>
#include <complex>
#include <cstdlib>
#include <functional>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

#include "quasishift/solver/tridiagonal/driver.hpp"

namespace quasishift {

struct TridiagonalOptions {
  /// Whether lower(0) multiplies x(n − 1), and upper(n − 1) multiplies x(0). If not, those two are
  /// not used.
  bool periodic = false;
  /// The most threads to use. 0 takes the available cores, up to OMP_NUM_THREADS, if it pays.
  Index workers = 0;
  /// If not null, it is set to the indices of the systems that are singular to working precision.
  std::vector<Index>* nearly_singular = nullptr;
};

namespace detail::tridiagonal {

/// The argument itself if it lies in memory, and else an array with its values.
template <class Given>
decltype(auto) in_memory(const Given& given) {
  if constexpr (std::is_arithmetic_v<Given>) {
    return Eigen::Matrix<double, 1, 1>(static_cast<double>(given));
  } else if constexpr (std::is_same_v<Given, std::complex<double>>) {
    return Eigen::Matrix<Given, 1, 1>(given);
  } else if constexpr ((unsigned{Given::Flags} & Eigen::DirectAccessBit) != 0) {
    return given;
  } else {
    return typename Given::PlainObject(given);
  }
}

template <class Given>
using ScalarOf = typename std::decay_t<decltype(in_memory(std::declval<Given>()))>::Scalar;
template <class... Given>
using CommonScalar = std::conditional_t<(std::is_same_v<ScalarOf<Given>, double> && ...), double,
                                        std::complex<double>>;

/// An argument, whose data is borrowed.
struct View {
  Lines lines;
  Index rows;
  Index cols;

  template <class Array>
  static View of(const Array& array) {
    using Scalar = typename Array::Scalar;
    constexpr bool kComplex = std::is_same_v<Scalar, std::complex<double>>;
    static_assert(kComplex || std::is_same_v<Scalar, double>,
                  "entries must be double or std::complex<double>");
    constexpr Index kDoubles = kComplex ? 2 : 1;
    // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): only x is written
    return {{reinterpret_cast<double*>(const_cast<Scalar*>(array.data())), kComplex,
             array.rows() > 1 ? kDoubles * array.rowStride() : 0,
             array.cols() > 1 ? kDoubles * array.colStride() : 0},
            array.rows(),
            array.cols()};
  }

  /// The memory that it spans.
  std::pair<const double*, const double*> range() const {
    const Index down = (rows - 1) * lines.row_stride;
    const Index across = (cols - 1) * lines.system_stride;
    return {lines.data + std::min<Index>(down, 0) + std::min<Index>(across, 0),
            lines.data + std::max<Index>(down, 0) + std::max<Index>(across, 0) + 1 + lines.complex};
  }

  auto key() const {
    return std::tuple(lines.data, lines.complex, lines.row_stride, lines.system_stride, rows, cols);
  }
};

using Views = std::array<View, kArguments>;
inline constexpr std::array<const char*, of_x> kNames{"lower", "diagonal", "upper", "b"};

inline void require_apart(const Views& views) {
  const View& x = views[of_x];
  const Index size = x.lines.complex ? 2 : 1;
  const Index down = x.rows > 1 ? std::abs(x.lines.row_stride) : size;
  const Index across = x.cols > 1 ? std::abs(x.lines.system_stride) : down * x.rows;
  require(std::min(down, across) >= size && (across >= down * x.rows || down >= across * x.cols),
          "out must not overlap itself");
  const std::less<> before;
  for (std::size_t k = 0; k < of_x; ++k) {
    const auto [begin, end] = views[k].range();
    require(!before(begin, x.range().second) || !before(x.range().first, end) ||
                (k == of_b && views[k].key() == x.key()),
            "out must be b itself or lie apart, but overlaps ", kNames[k]);
  }
}

inline void name_bad_entry(const Problem& problem, const Views& views) {
  for (std::size_t k = 0; k < of_x; ++k) {
    const Lines& lines = views[k].lines;
    const auto [begin, count] = problem.used_rows(static_cast<Argument>(k));
    for (Index j = 0; j < views[k].cols; ++j) {
      for (Index i = begin; i < begin + count; ++i) {
        const Index row = std::min(i, views[k].rows - 1);
        if (!lines.complex) require_finite_entry(*lines.at(j, i), kNames[k], row, j);
        require_finite_entry(lines.value(j, i), kNames[k], row, j);
      }
    }
  }
}

template <class Scalar>
void solve_views(const Views& views, const TridiagonalOptions& options) {
  const Index n = views[of_x].rows;
  const Index count = views[of_x].cols;
  require(options.workers >= 0, "workers must not be negative, but is ", options.workers);
  Strip first;
  first.rows = n;
  Axis columns{count};
  for (std::size_t k = 0; k < kArguments; ++k) {
    const View& one = views[k];
    if (k < of_x) {
      require((one.rows == n || one.rows == 1) && (one.cols == count || one.cols == 1), kNames[k],
              " must broadcast to ", n, " by ", count, ", but is ", one.rows, " by ", one.cols);
    }
    first.lines[k] = one.lines;
    columns.strides[k] = one.lines.system_stride;
  }
  if (n * count > 0) require_apart(views);
  const Problem problem(first, {columns}, options.periodic);
  Troubles troubles(options.nearly_singular != nullptr ? std::max<Index>(count, 1) : 1);
  run<Scalar>(problem, options.workers, troubles);
  if (troubles.not_finite) name_bad_entry(problem, views);
  if (troubles.failures > 0) {
    const auto [index, outcome] = *troubles.failed.begin();
    throw SingularError(
        0, outcome == Outcome::singular ? "the matrix is singular" : "the result overflows",
        count > 1 ? index : -1);
  }
  if (options.nearly_singular == nullptr) return;
  options.nearly_singular->clear();
  for (const auto& one : troubles.doubtful) options.nearly_singular->push_back(one.first);
}

}  // namespace detail::tridiagonal

/// Solves every system into `out`, with pivoting where it needs that, in O(n) each. `out` is n×m,
/// and complex if any argument is. It is b itself, or lies apart from all four.
/// Throws std::invalid_argument for a wrong shape or an entry that is not finite, which leaves b as
/// it was; and SingularError for the first singular system, after it has solved the others.
template <class Lower, class Diagonal, class Upper, class Side, class Out,
          class = typename std::decay_t<Out>::Scalar>
void solve_tridiagonal(const Lower& lower, const Diagonal& diagonal, const Upper& upper,
                       const Side& b, Out&& out, const TridiagonalOptions& options = {}) {
  using detail::tridiagonal::in_memory;
  using detail::tridiagonal::View;
  using Scalar = detail::tridiagonal::CommonScalar<Lower, Diagonal, Upper, Side>;
  static_assert(std::is_same_v<decltype(out.data()), Scalar*>,
                "out must be writeable, and complex just if an argument is");
  detail::tridiagonal::solve_views<Scalar>(
      {View::of(in_memory(lower)), View::of(in_memory(diagonal)), View::of(in_memory(upper)),
       View::of(in_memory(b)), View::of(out)},
      options);
}

/// The same, into a new matrix of the shape that the four broadcast to.
template <class Lower, class Diagonal, class Upper, class Side>
Eigen::MatrixX<detail::tridiagonal::CommonScalar<Lower, Diagonal, Upper, Side>> solve_tridiagonal(
    const Lower& lower, const Diagonal& diagonal, const Upper& upper, const Side& b,
    const TridiagonalOptions& options = {}) {
  using detail::tridiagonal::in_memory;
  const auto solve = [&](const auto&... arrays) {
    Index rows = 1;
    Index cols = 1;
    ((rows = rows == 1 ? arrays.rows() : rows, cols = cols == 1 ? arrays.cols() : cols), ...);
    Eigen::MatrixX<detail::tridiagonal::CommonScalar<Lower, Diagonal, Upper, Side>> x(rows, cols);
    solve_tridiagonal(arrays..., x, options);
    return x;
  };
  return solve(in_memory(lower), in_memory(diagonal), in_memory(upper), in_memory(b));
}

}  // namespace quasishift
