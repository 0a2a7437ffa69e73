// Assertions that count their failures, and the dense references of the C++ tests.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <iostream>
#include <limits>
#include <map>
#include <random>
#include <string>
#include <utility>

#include "quasishift/engine/route.hpp"
#include "quasishift/matrix/banded.hpp"
#include "quasishift/matrix/quasiseparable.hpp"

namespace tests {

namespace qs = quasishift;
using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

inline std::map<std::string, void (*)()>& suites() {
  static std::map<std::string, void (*)()> all;
  return all;
}

/// A file makes one of these, so that a program has the suites that are linked into it.
struct Suite {
  Suite(const char* name, void (*run)()) noexcept { suites()[name] = run; }
};

inline int failures = 0;

inline void check(bool holds, const char* file = __builtin_FILE(), int line = __builtin_LINE()) {
  if (holds) return;
  ++failures;
  std::cerr << file << ":" << line << ": check failed\n";
}

template <class Error, class Call>
bool throws(const Call& call) {
  try {
    call();
  } catch (const Error&) {
    return true;
  }
  return false;
}

template <class Call>
qs::detail::Route route_of(const Call& call) {
  const qs::detail::RouteLog log;
  call();
  return log.route();
}

/// Whether the error is within 30 · rows · scale · ε, the one threshold of all tests.
template <class Actual, class Expected>
bool close(const Actual& actual, const Expected& expected, double scale) {
  const double unit = static_cast<double>(expected.rows()) * std::numeric_limits<double>::epsilon();
  return actual.rows() == expected.rows() && actual.cols() == expected.cols() &&
         (actual - expected).norm() <= 30 * unit * scale;
}

inline bool close(const MatrixXd& actual, const MatrixXd& expected) {
  return close(actual, expected, expected.norm());
}

inline MatrixXd random(Index rows, Index cols) {
  static std::mt19937_64 engine(1);  // NOLINT(bugprone-random-generator-seed): repeatable
  std::uniform_real_distribution<double> uniform(-1, 1);
  return MatrixXd::NullaryExpr(rows, cols, [&] { return uniform(engine); });
}

/// `power` is 0, 1 or 2 for identity, diagonal or full transitions.
inline qs::Generators random_generators(Index n, Index order, int power) {
  const Index width = power == 0 ? 0 : power == 1 ? order : order * order;
  const double shrink = power == 2 ? static_cast<double>(order + 1) / 2 : 1;
  return {random(n, order), random(n, width) / shrink, random(n, order)};
}

/// One definite matrix for every `size`. Two components of the state carry a value of that size,
/// which no p reads and the next transition cancels.
inline qs::StructuredMatrix with_hidden_state(Index n, double size) {
  const Eigen::RowVectorXd moves{{0.5, 0.7, -0.7, 0, 0, 0, 0, 0, 0}};
  const qs::Generators lower{Eigen::RowVector3d(0.3, 0, 0).replicate(n, 1), moves.replicate(n, 1),
                             Eigen::RowVector3d(1, size, size).replicate(n, 1)};
  return qs::Quasiseparable(VectorXd::Constant(n, 1.1), lower);
}

/// Calls `visit` with symmetric matrices of every structure, of low and high order, from n = 0 up.
template <class Visit>
void for_each_symmetric(const Visit& visit) {
  for (const Index n : {0, 1, 2, 13}) {
    for (const Index order : {0, 1, 2, 5}) {
      visit(qs::Banded(random(order + 1, n), qs::Layout::lower));
      for (const int power : {0, 1, 2}) {
        visit(qs::Quasiseparable(random(n, 1), random_generators(n, order, power)));
      }
    }
  }
  qs::Generators blocks = random_generators(13, 6, 2);
  const auto block_of = [](Index k) { return k < 3 ? 0 : k < 4 ? 1 : 2; };
  for (Index k = 0; k < 36; ++k) {
    if (block_of(k / 6) != block_of(k % 6)) blocks.transition.col(k).setZero();
  }
  visit(qs::Quasiseparable(random(13, 1), blocks));
}

}  // namespace tests
