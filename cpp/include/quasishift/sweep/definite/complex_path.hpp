// Path 1 for complex shifts of a real symmetric matrix.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <type_traits>

#include "quasishift/lanes/packets.hpp"
#include "quasishift/lanes/recurrence/complex.hpp"
#include "quasishift/sweep/evidence.hpp"
#include "quasishift/sweep/pencil.hpp"

namespace quasishift::detail {

/// The state is that of `Schur`, then κ values of forward substitution for each right-hand side.
template <class G>
class ComplexElimination final : public BlockedElimination<Complex<G>> {
 public:
  using T = Complex<G>;
  using Scalar = std::complex<double>;

  explicit ComplexElimination(const RowTables& tables)
      : BlockedElimination<T>(tables.lower.size()),
        order_(tables.lower.order()),
        feed_(tables),
        kernels_(complex_kernels_of<G>(tables.lower)) {}

  bool has_quadratic() const override { return true; }

  void eliminate(const Scalar* shifts, const Sides<Scalar>& sides, bool solving) override {
    lanes_ = {0.0, {}, Small<G>(packed_count(order_))};
    for (Index lane = 0; lane < G::kWidth; ++lane) set_lane(lanes_.shift, lane, shifts[lane]);
    sides_ = sides;
    watching_ = true;
    quadratics_ = Small<T>(sides.count);
    this->plan(packed_count(order_) + sides.count * order_, order_ + 1 + sides.count, solving);
    this->forward_pass();
  }

  LaneReport<Scalar> report(Index lane) const override {
    LaneReport<Scalar> found{false, false, lanes_.watch.determinant.value(lane)};
    found.trusted = lanes_.watch.excess[lane] == 0 && is_finite(found.determinant.logabsdet);
    // An overflow in the Gramian stays there, but NaN does not show in the excess.
    for (Index k = 0; k < lanes_.growth.size(); ++k)
      found.trusted &= is_finite(lanes_.growth[k][lane]);
    return found;
  }

  Scalar quadratic(Index lane, Index column) const override {
    return lane_of(quadratics_[column], lane);
  }

  void solve(Sink<Scalar>& sink) override {
    back_ = Small<T>(sides_.count * order_ + (sides_.inverts ? packed_count(order_) : 0));
    watching_ = false;
    sink.begin(sides_);
    this->backward_pass(sink);
  }

 private:
  bool hopeless() const override {
    for (Index lane = 0; lane < G::kWidth; ++lane) {
      if (lanes_.watch.excess[lane] == 0) return false;
    }
    return true;
  }

  void advance(Index begin, Index end) override {
    block_ = {feed_.rows(begin, end - begin), this->record(0), this->record_size(), begin,
              watching_};
    for (Index c = 0; c < sides_.count; ++c) {
      const ComplexSide<G> side{{&sides_(begin, c), sides_.row_stride},
                                c,
                                this->state() + packed_count(order_) + c * order_,
                                quadratics_[c]};
      c == 0 ? kernels_.factor(block_, lanes_, this->state(), side)
             : kernels_.forward(block_, side);
    }
  }

  void substitute(Index begin, Index end) override {
    if (sides_.inverts && begin < end)
      return kernels_.invert(block_, back_.data() + order_, back_.data());
    for (Index c = 0; c < sides_.count && begin < end; ++c) {
      kernels_.backward(block_, c, back_.data() + c * order_);
    }
  }

  SolvedRows<Scalar> solved(Index begin, Index end) override {
    solution_.reserve((end - begin) * sides_.count * G::kWidth);
    Scalar* out = solution_.data();
    for (Index i = 0; i < end - begin; ++i) {
      const T* const x = this->record(i) + order_ + 1;
      for (Index c = 0; c < sides_.count; ++c) {
        QUASISHIFT_UNROLL
        for (Index lane = 0; lane < G::kWidth; ++lane) *out++ = lane_of(x[c], lane);
      }
    }
    return {begin, end, solution_.data(), sides_.count * G::kWidth, G::kWidth};
  }

  ComplexLanes<G> lanes_;
  Index order_;
  RowFeed<double> feed_;
  ComplexKernels<G> kernels_;
  DefiniteBlock<T, double> block_{};
  Sides<Scalar> sides_{};
  bool watching_ = true;
  Small<T> quadratics_;
  Small<T> back_;
  Small<Scalar> solution_;
};

/// Takes the shifts that it solves out of `open`. No pivot is smaller than |Im α|·wᵢ, and it tries
/// only shifts for which that alone keeps the system far from singular and its squares in range.
template <class Scalar>
void run_unpivoted(const Pencil& pencil, Packets<Scalar>& packets, ShiftList& open,
                   Evidence& evidence) {
  constexpr double kFar = 0x1p200;
  const Request<Scalar>& request = packets.request();
  const Operand& operand = pencil.first();
  const Triangle& lower = operand.lower();
  if (!pencil.is_simple() || operand.signature || request.trace != nullptr ||
      (request.sides.inverts && lower.kind != Kind::band) ||
      !(lower.reach > 1 / kFar && lower.reach < kFar)) {
    return;
  }
  const RowTables tables{operand.matrix.diagonal().data(), lower, Weights(pencil.weights())};
  double least_weight = kInfinity;
  double largest_weight = 0;
  double stiffest = 0;
  for (Index i = 0; i < lower.size(); ++i) {
    const double weight = tables.weights[i];
    least_weight = min(weight, least_weight);
    largest_weight = max(weight, largest_weight);
    if (std::abs(tables.diagonal[i]) > stiffest * weight)
      stiffest = std::abs(tables.diagonal[i]) / weight;
  }
  const auto entries =
      static_cast<double>(lower.kind == Kind::band ? 2 * lower.order() + 1 : lower.size());
  const auto condition = [&](Index k) {
    return entries * (stiffest + std::abs(request.shifts[k])) / std::abs(request.shifts[k].imag());
  };
  const auto suits = [&](Index k) {
    return ShiftEvidence{condition(k)}.clears() &&
           std::abs(request.shifts[k].imag()) * least_weight > 1 / kFar &&
           (stiffest + std::abs(request.shifts[k])) * largest_weight < kFar;
  };
  using G = Lanes<std::is_same_v<Scalar, double> ? 2 : 1>;  // Dependent, so compiled only if used.
  try_some(open, suits, [&](const ShiftList& chosen) {
    return packets.run(
        chosen, [&] { return make_elimination<ComplexElimination<G>>(tables); },
        [&](Index k, const LaneReport<Scalar>& report) {
          if (report.trusted) evidence[k] = {condition(k)};
          return report.trusted;
        });
  });
}

}  // namespace quasishift::detail
