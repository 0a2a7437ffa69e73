// A process as a scan: Kalman's filter, and then its adjoint.
#pragma once

#include <algorithm>
#include <memory>

#include "quasishift/engine/kernels.hpp"
#include "quasishift/engine/scan.hpp"
#include "quasishift/gp/adjoint.hpp"
#include "quasishift/gp/joins.hpp"
#include "quasishift/gp/prior.hpp"
#include "quasishift/gp/wide_filter.hpp"

namespace quasishift::detail::gp {

template <class T>
struct Loops {
  void (*forward)(Context<T>&, const Run<T>&, T*, Summary<T>&);
  void (*backward)(Context<T>&, const Run<T>&, T*, T*);
  void (*link)(Context<T>&, const Run<T>&, T*, T*, Index) = nullptr;
};

/// One and two oscillators, the usual models, have loops of their own.
template <class T, int Pairs = kIsPlain<T> && (tuning::kFixedOrder >= 4) ? 2 : kDynamic>
Loops<T> loops_for(const Model& model, Goal goal) {
  if constexpr (Pairs != kDynamic) {
    if (model.parts() != Pairs || model.counts()[1] != Pairs) {
      return loops_for<T, (Pairs > 1 ? Pairs - 1 : kDynamic)>(model, goal);
    }
  }
  Loops<T> loops{filter_rows<T, Pairs>, goal == Goal::gradient ? adjoint_rows<T, Pairs, true>
                                                               : adjoint_rows<T, Pairs, false>};
  if constexpr (std::is_same_v<T, Vector>) loops.link = link_rows<T, Pairs>;
  return loops;
}

class Filter : public Scan {
 public:
  using Input = Request;

  virtual void take(const PerLane<Member>& members) = 0;
  virtual Totals totals(Index lane) const = 0;
  /// Three for each part, and then that in a constant noise.
  virtual double slope(Index lane, Index k) const = 0;
};

template <class T>
class FilterIn final : public ScanIn<T, Summary, Filter> {
 public:
  explicit FilterIn(const Request& request)
      : request_(request),
        context_(request),
        loops_(loops_for<T>(request.model, request.goal)),
        reconciler_(request.model) {
    Shape& sizes = this->shape;
    sizes.rows = request.rows;
    sizes.state = {Places{request.model.order()}.size()};
    sizes.link = Linked{request.model.order()}.size();
    sizes.read = 4;
    sizes.cost = 8 * sizes.state.size + 40 * request.model.parts();
    sizes.workspace = "the workspace for this kernel";
    sizes.growth = "it grows with the square of the number of terms";
    this->flushes = kIsPlain<T>;  // A retry may be for numbers that have underflowed.
    if (request.goal == Goal::likelihood) return;
    sizes.returns = true;
    sizes.adjoint = sizes.state;
    sizes.record = Recorded{request.model.order()}.size(request.goal);
    sizes.sums = 3 * request.model.parts() + 1;
    sizes.working = 2 + context_.feed.table.entries() + context_.feed.slopes.entries();
  }

  void take(const PerLane<Member>& members) override {
    context_.take(members);
    reconciler_.take(context_.sigmas.data());
  }

  void reserve(Index length) override {
    // As many rows as leave their table in the nearest cache.
    const Index runs =
        tuning::kTableBytes / Index{sizeof(Vector)} / (context_.feed.table.entries() + 1);
    tile_ = std::min(std::max<Index>(runs * Columns<Real>::kRun / kRunRows, 1) * kRunRows, length);
    const Index recorded = this->shape.returns ? length : 0;
    context_.feed.reserve(length, std::max(tile_, recorded));
    context_.first.reserve(recorded);
    context_.second.reserve(recorded);
    shares_.reserve((length / kRunRows + 1) * reconciler_.entries());
    if (std::is_same_v<T, double> && !wide_ && is_wide(request_.model)) {
      wide_ = std::make_unique<WideFilter>(request_.model);
    }
  }

  void forward(const Block& block) override {
    Summary<T> again;
    Summary<T>& totals = block.again ? again : this->summary;
    const Index tile = block.recorded ? block.size : tile_;
    context_.feed.read_data(block.begin, block.size);
    for (Index begin = 0; begin < block.size; begin += kRunRows) {
      const Run<T> run = run_at(block, begin, begin % tile);
      poll_at(1, request_.model.order());
      if (run.top == 0) {
        context_.feed.tabulate(begin, std::min(tile, block.size - begin),
                               block.recorded && request_.goal == Goal::gradient);
      }
      if (block.linked) {
        filter_linked(run, block.opens && begin == 0, totals);
      } else {
        filter(run, totals);
      }
    }
    if (block.again) this->summary.merge_again(again);
  }

  void backward(const Block& block) override {
    context_.most_gain = this->summary.most_gain;
    for (Index begin = (block.size - 1) / kRunRows * kRunRows; begin >= 0; begin -= kRunRows) {
      reconciler_.backward(this->adjoint(), shares_of(begin));
      loops_.backward(context_, run_at(block, begin, begin), this->adjoint(), this->sums());
    }
    this->summary.most_gain = context_.most_gain;
    write(context_.first, &Member::first, block);
    write(context_.second, &Member::second, block);
  }

  bool hopeless() const override {
    const Totals least{0, 0, static_cast<double>(request_.rows), lane_of(this->summary.loss, 0)};
    return kWidth == 1 && !least.is_sound(kUnitOf<T>);
  }

  std::unique_ptr<Joins> joins() const override {
    if constexpr (std::is_same_v<T, double>) {
      return std::make_unique<FilterJoins>(context_, request_.goal);
    } else {
      return nullptr;
    }
  }

  Totals totals(Index lane) const override {
    const Summary<T>& all = this->summary;
    return {all.determinant.value(lane).logabsdet,
            lane_of(all.quadratic, lane),
            lane_of(all.seen, lane),
            lane_of(max(all.loss, all.second_loss), lane),
            lane_of(all.most_loss, lane),
            lane_of(all.most_share, lane),
            lane_of(all.error, lane),
            lane_of(all.poison, lane),
            lane_of(all.most_gain, lane)};
  }

  double slope(Index lane, Index k) const override { return lane_of(this->sums()[k], lane); }

 private:
  using Real = Plain<T>;
  static constexpr Index kWidth = kWidthOf<T>;

  Run<T> run_at(const Block& block, Index begin, Index top) const {
    return {begin, std::min(kRunRows, block.size - begin), top,
            block.recorded ? this->record(begin) : nullptr, request_.goal};
  }

  T* shares_of(Index begin) { return shares_.data() + begin / kRunRows * reconciler_.entries(); }

  void filter(const Run<T>& run, Summary<T>& totals) {
    if (!wide_ || run.records != nullptr) {
      loops_.forward(context_, run, this->state(), totals);
    } else if constexpr (std::is_same_v<T, double>) {
      wide_->run(context_, run, this->state(), totals);
    }
    reconciler_.forward(this->state(), shares_of(run.top));
  }

  void filter_linked([[maybe_unused]] const Run<T>& rows, [[maybe_unused]] bool opens,
                     [[maybe_unused]] Summary<T>& totals) {
    if constexpr (std::is_same_v<T, Vector>) {
      const Linked in{request_.model.order()};
      if (!linker_) linker_ = std::make_unique<Linker<T>>(request_.model.order());
      if (opens) Linker<T>::open(context_, this->link());
      const Run<T> run{rows.begin, rows.count, rows.top, linker_->records(), Goal::likelihood};
      Summary<T> own;
      filter(run, own);
      loops_.link(context_, run, this->link(), linker_->columns(), linker_->height());
      for (Index j = 0; j < in.unknowns; ++j)
        reconciler_.move(this->link() + in.column(j), shares_of(run.top));
      linker_->reduce(this->link(), run.count, own);
      totals.merge(own);
    }
  }

  void write(const Columns<Real>& results, double* Member::* output, const Block& block) {
    if (context_.feed.member(0).*output == nullptr) return;
    const auto data = [&](Index lane) { return context_.feed.member(lane).*output; };
    SeriesBlock<Real, double*>(data, 1, nullptr, block.begin).write(results.values(), block.size);
    if (request_.goal == Goal::variance && output == &Member::second) return;
    Real even = 0.0;
    Real odd = 0.0;
    for (Index k = 0; k < block.size; k += 2) {
      even = even + results.values()[k] * 0.0;
      odd = odd + results.values()[std::min(k + 1, block.size - 1)] * 0.0;
    }
    this->summary.poison = this->summary.poison + (even + odd);
  }

  const Request& request_;
  Context<T> context_;
  Loops<T> loops_;
  Reconciler<T> reconciler_;
  Small<T> shares_;  ///< Those of each run in the tables.
  std::unique_ptr<WideFilter> wide_;
  std::unique_ptr<Linker<Vector>> linker_;
  Index tile_ = 0;
};

struct Kernels : Scans<Filter> {
  /// The scans are null unless this is needed.
  static constexpr unsigned kFilter = 1;

  /// Runs the members from `first` to `end` through a `Prior`.
  void (*prior)(const Request&, Index first, Index end) = nullptr;
  double (*generators)(const Request&, const Member&, double* p, double* transitions,
                       double* q) = nullptr;

  template <unsigned Needs, Numbers Last = in_150_digits>
  static constexpr Kernels compiled() {
    Kernels all;
    if constexpr (Needs == kFilter) all.add<FilterIn, in_lanes, Last>();
    all.prior = [](const Request& request, Index first, Index end) {
      Prior own(request);
      for (Index k = first; k < end; ++k) own.run(request.member(k));
    };
    all.generators = [](const Request& request, const Member& member, auto... arrays) {
      return Prior(request).generators(member, arrays...);
    };
    return all;
  }
};

}  // namespace quasishift::detail::gp
