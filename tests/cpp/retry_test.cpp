#include <array>
#include <vector>

#include "check.hpp"
#include "fading_scan.hpp"
#include "quasishift/core/numbers/products.hpp"

namespace quasishift::detail::fading {
namespace {

/// The totals of one packet, and the digits of each scan that has been given systems.
std::pair<Eigen::VectorXd, std::vector<Index>> totals_and_runs(const Table& table) {
  Scans<Fading> scans;
  scans.add<FadingIn, in_lanes, in_150_digits>();
  const Job<Fading> job{scans, table, table.y.cols(), table.y.rows(), 1};
  Eigen::VectorXd found(table.y.cols());
  std::vector<Index> runs;
  Worker<Fading> worker;
  worker.serve(job);
  const auto take = [&](Fading& scan, const PerLane<Index>& systems) {
    scan.columns = systems;
    runs.push_back(scan.numbers.digits);
  };
  worker.run(table.y.cols(), take, [&](const Fading& scan, Index lane, Index system) {
    const auto [total, size] = scan.total_and_size(lane);
    found(system) = total;
    return size * scan.numbers.unit <= 1e-10 * std::abs(total);
  });
  return {found, runs};
}

}  // namespace
}  // namespace quasishift::detail::fading

namespace tests {
namespace {

using qs::detail::kNativeWidth;

/// All but the first system of a packet cancel, and the last one beyond 32 digits.
void those_that_have_lost_their_digits_run_together() {
  constexpr Index kCount = Index{2} * kNativeWidth;
  qs::detail::fading::Table table{MatrixXd::Zero(3, kCount), 0};
  const VectorXd expected = VectorXd::LinSpaced(kCount, 1, kCount);
  table.y.row(1) = expected;
  table.y.row(0).tail(kCount - 1).setConstant(1e18);
  table.y(0, kCount - 1) = 1e60;
  table.y.row(2) = -table.y.row(0);
  const qs::detail::Route route = route_of([&] {
    const auto [found, runs] = qs::detail::fading::totals_and_runs(table);
    check(found == expected && runs == std::vector<Index>{16, 32, 32, 150});
  });
  check(route.retries == kCount && route.digits == 150);
}

/// 2⁻⁸⁰ − 1 + (1 + 2⁻³⁰)(1 − 2⁻³⁰) + 2⁻⁶⁰·1 leaves its first term.
template <class T>
void a_sum_of_products_keeps_what_doubles_lose() {
  const std::array<T, 2> a{T(1 + 0x1p-30), T(0x1p-60)};
  const std::array<T, 2> b{T(1 - 0x1p-30), T(1.0)};
  T sum = T(0x1p-80) - T(1.0);
  qs::detail::multiply_add<2>(&sum, a.data(), b.data(), 1, 1, &sum);
  check(qs::detail::lane_of(sum, 0) == 0x1p-80);
}

void retry_suite() {
  those_that_have_lost_their_digits_run_together();
  a_sum_of_products_keeps_what_doubles_lose<qs::detail::PreciseLanes>();
  a_sum_of_products_keeps_what_doubles_lose<qs::detail::Wide>();
}

const Suite kRetry("retry", retry_suite);

}  // namespace
}  // namespace tests
