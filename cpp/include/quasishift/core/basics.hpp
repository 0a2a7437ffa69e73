// What every header needs. Like all that the vector kernels include, it does without Eigen.
#pragma once

#include <cstddef>
#include <limits>

namespace quasishift {

/// The same as Eigen::Index.
using Index = std::ptrdiff_t;

namespace detail {

inline constexpr Index kKilobyte = 1024;
inline constexpr Index kMegabyte = 1024 * kKilobyte;
inline constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
inline constexpr double kInfinity = std::numeric_limits<double>::infinity();
inline constexpr double kNotANumber = std::numeric_limits<double>::quiet_NaN();

}  // namespace detail
}  // namespace quasishift
