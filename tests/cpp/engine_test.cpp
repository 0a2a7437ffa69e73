#include "check.hpp"
#include "fading_scan.hpp"

namespace quasishift::detail::fading {
namespace {

/// The sum of all s, for each series, to about ten digits.
Eigen::VectorXd totals(const Table& table, Index workers) {
  Scans<Fading> scans;
  scans.add<FadingIn, in_lanes, in_150_digits>();
  Eigen::VectorXd found(table.y.cols());
  const Job<Fading> job{scans, table, table.y.cols(), table.y.rows(), workers};
  run_job(job, [&](Worker<Fading>& worker, Index first, Index end) {
    const auto take = [&](Fading& scan, const PerLane<Index>& systems) {
      for (Index lane = 0; lane < kMostLanes; ++lane) scan.columns[lane] = first + systems[lane];
    };
    worker.run(end - first, take, [&](const Fading& scan, Index lane, Index system) {
      const auto [total, size] = scan.total_and_size(lane);
      found(first + system) = total;
      return size * scan.numbers.unit <= 1e-10 * std::abs(total);
    });
  });
  return found;
}

}  // namespace
}  // namespace quasishift::detail::fading

namespace tests {
namespace {

using qs::detail::Route;
using qs::detail::fading::Table;
using qs::detail::fading::totals;

/// Checks the totals against their closed form, and that threads do not change them.
Route checked_route(const Table& table) {
  const Index n = table.y.rows();
  const VectorXd weights = VectorXd::NullaryExpr(n, [&](Index i) {
    return (1 - std::pow(table.ratio, static_cast<double>(n - i))) / (1 - table.ratio);
  });
  VectorXd found;
  const Route route = route_of([&] { found = totals(table, 3); });
  check(found.isApprox(table.y.transpose().lazyProduct(weights), 1e-9));
  check(found == totals(table, 1));
  return route;
}

void a_batch_fills_the_lanes() {
  const Route route = checked_route({random(50, 70).array() + 2, 0.5});
  check(route.lanes == qs::detail::Lanes<2>::kWidth && route.segments == 0 && route.digits == 16);
}

void a_long_series_takes_segments_whatever_its_memory() {
  const MatrixXd y = random(400000, 1).array() + 2;
  for (const double ratio : {0.5, 0.99, 1 - 1e-7}) {
    const Route route = checked_route({y, ratio});
    check(route.lanes == 1 && route.segments > qs::detail::Lanes<2>::kWidth);
    check(route.rows_in_order < 200 && route.retries == 0);
  }
}

void a_segment_runs_in_order_if_its_link_was_dropped_too_soon() {
  MatrixXd y = MatrixXd::Ones(400000, 1);
  y.topRows(8).setConstant(1e100);
  const Route route = checked_route({y, 0.9});
  check(route.segments > 0 && route.rows_in_order > 6000 && route.rows_in_order < 13000);
}

void a_total_that_cancels_gets_more_digits() {
  Table table{MatrixXd::Ones(3, 4), 0};
  table.y.col(1) << 1e18, 1, -1e18;
  table.y.col(2) << 1e60, 1, -1e60;
  VectorXd found;
  const Route route = route_of([&] { found = totals(table, 0); });
  check(found == Eigen::Vector4d(3, 1, 1, 3) && route.retries == 3 && route.digits == 150);
}

void engine_suite() {
  a_batch_fills_the_lanes();
  a_long_series_takes_segments_whatever_its_memory();
  a_segment_runs_in_order_if_its_link_was_dropped_too_soon();
  a_total_that_cancels_gets_more_digits();
}

const Suite kEngine("engine", engine_suite);

}  // namespace
}  // namespace tests
