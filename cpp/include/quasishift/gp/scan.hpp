// A process as a scan: Kalman's filter, and then its adjoint.
#pragma once

#include <algorithm>
#include <memory>

#include "quasishift/engine/kernels.hpp"
#include "quasishift/engine/scan.hpp"
#include "quasishift/gp/blocks/mixing.hpp"
#include "quasishift/gp/joins.hpp"
#include "quasishift/gp/loops.hpp"
#include "quasishift/gp/prior.hpp"
#include "quasishift/gp/slopes.hpp"
#include "quasishift/gp/sums/wide_filter.hpp"

namespace quasishift::detail::gp {

class Filter : public Scan {
 public:
  using Input = Request;

  virtual void take(const PerLane<Member>& members) = 0;
  virtual Totals totals(Index lane) const = 0;
  /// One of the slopes of a gradient, or else an entry of the packed Gram matrix.
  virtual double sum(Index lane, Index k) const = 0;
};

template <class T>
class FilterIn final : public ScanIn<T, Summary, Filter> {
 public:
  explicit FilterIn(const Request& request)
      : request_(request),
        context_(request),
        loops_(loops_for<T>(request)),
        reconciler_(request.model),
        slopes_(context_) {
    const Model& model = request.model;
    const Goal goal = request.goal;
    Shape& sizes = this->shape;
    sizes.rows = request.rows;
    sizes.state = {context_.places.size(request.columns)};
    if (goal != Goal::sample) sizes.link = linked_for(context_).size();
    sizes.read = 3 + request.columns;
    sizes.cost = row_cost(request);
    sizes.workspace = "the workspace for this kernel";
    sizes.growth = "it grows with the square of the number of terms";
    this->flushes = kIsPlain<T>;  // A retry may be for numbers that have underflowed.
    if (request.has_gram()) sizes.sums = packed_count(request.columns);
    if (goal == Goal::likelihood || goal == Goal::sample) return;
    sizes.returns = true;
    sizes.adjoint = sizes.state;
    sizes.record = request.is_sum() ? sum_record_size(model.order, goal)
                                    : block_record_size(model.order, request.columns, goal);
    if (goal == Goal::gradient) sizes.sums = model.slopes;
    if (goal == Goal::gradient && request.columns > 1 && !kIsPlain<T>) {
      mixing_ = std::make_unique<Mixing<T>>(request.columns);
      sizes.sums += packed_count(request.columns);
    }
    sizes.working = 2 + model.entries;
    if (request.columns >= tuning::kManyColumns) sizes.room = tuning::kRoomForSmoothedRows;
  }

  void take(const PerLane<Member>& members) override {
    context_.take(members);
    reconciler_.take(context_.sigmas.data());
  }

  void reserve(Index length) override {
    // As many rows as leave their table in the nearest cache.
    const Index runs = tuning::kTableBytes / Index{sizeof(Vector)} / (request_.model.entries + 1);
    tile_ = std::min(std::max<Index>(runs * Packing<Real>::kRun / kRunRows, 1) * kRunRows, length);
    context_.feed.reserve(length, this->shape.returns ? length : tile_);
    if (this->shape.returns) context_.second.reserve(length);
    if (request_.goal == Goal::gradient) slopes_.reserve(length);
    shares_.reserve((length / kRunRows + 1) * reconciler_.entries());
    if (std::is_same_v<T, double> && !wide_ && is_wide(request_)) {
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
      poll_at(1, request_.model.order);
      if (run.top == 0) context_.feed.tabulate(begin, std::min(tile, block.size - begin));
      if (block.linked) {
        filter_linked(run, block.opens && begin == 0, totals);
      } else {
        filter(run, totals);
      }
    }
    if (block.again) this->summary.merge_again(again);
    if (request_.goal == Goal::sample) write_first(block);
  }

  void backward(const Block& block) override {
    const bool gradient = request_.goal == Goal::gradient;
    context_.most_gain = this->summary.most_gain;
    if constexpr (!kIsPlain<T>) {
      if (mixing_ && block.last) mixing_->find(gram());
    }
    for (Index begin = (block.size - 1) / kRunRows * kRunRows; begin >= 0; begin -= kRunRows) {
      const Run<T> run = run_at(block, begin, begin);
      if (request_.is_sum()) reconciler_.backward(this->adjoint(), shares_of(begin));
      if (gradient) context_.feed.adjoint.pad(run.count);
      if constexpr (!kIsPlain<T>) {
        if (mixing_) mixing_->apply(run, request_.model.order);
      }
      loops_.backward(context_, run, this->adjoint());
      if (gradient) slopes_.pull(run);
    }
    this->summary.most_gain = context_.most_gain;
    write_first(block);
    if (write(context_.second, 0, &Member::second, block) && request_.goal != Goal::variance)
      watch(context_.second, 0, block);
    if (!gradient) return;
    slopes_.finish(block.size, this->sums());
    if (write(slopes_.to_steps, 0, &Member::third, block)) watch(slopes_.to_steps, 0, block);
  }

  bool hopeless() const override {
    const Totals least{0, 0, static_cast<double>(request_.rows), lane_of(this->summary.loss, 0)};
    return kWidth == 1 && !least.is_sound(kUnitOf<T>);
  }

  std::unique_ptr<Joins> joins() const override {
    if constexpr (std::is_same_v<T, double>) {
      return std::make_unique<FilterJoins>(context_, request_);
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
            lane_of(all.most_gain, lane),
            lane_of(context_.variance, lane)};
  }

  double sum(Index lane, Index k) const override { return lane_of(this->sums()[k], lane); }

 private:
  using Real = Plain<T>;
  static constexpr Index kWidth = kWidthOf<T>;

  Run<T> run_at(const Block& block, Index begin, Index top) const {
    return {begin,
            std::min(kRunRows, block.size - begin),
            top,
            block.recorded ? this->record(begin) : nullptr,
            request_.goal,
            this->sums(),
            block.again ? nullptr : gram()};
  }

  T* gram() const {
    if (mixing_) return this->sums() + request_.model.slopes;
    return request_.has_gram() ? this->sums() : nullptr;
  }

  T* shares_of(Index begin) { return shares_.data() + begin / kRunRows * reconciler_.entries(); }

  void filter(const Run<T>& run, Summary<T>& totals) {
    if (!wide_ || run.records != nullptr) {
      loops_.forward(context_, run, this->state(), totals);
    } else if constexpr (std::is_same_v<T, double>) {
      wide_->run(context_, run, this->state(), totals);
    }
    if (request_.is_sum()) reconciler_.forward(this->state(), shares_of(run.top));
  }

  void filter_linked([[maybe_unused]] const Run<T>& rows, [[maybe_unused]] bool opens,
                     [[maybe_unused]] Summary<T>& totals) {
    if constexpr (std::is_same_v<T, Vector>) {
      if (!linker_) linker_ = std::make_unique<Linker<T>>(context_);
      if (opens) Linker<T>::open(context_, this->link());
      const Run<T> run{rows.begin,       rows.count, rows.top, linker_->records(),
                       Goal::likelihood, nullptr,    nullptr};
      Summary<T> own;
      filter(run, own);
      loops_.link(context_, run, this->link(), linker_->columns(), linker_->height());
      for (Index j = 0; request_.is_sum() && j < request_.model.order; ++j)
        reconciler_.move(this->link() + j * context_.places.width(), shares_of(run.top));
      linker_->reduce(this->link(), run.count, own, rows.gram);
      totals.merge(own);
    }
  }

  void write_first(const Block& block) {
    for (Index j = 0; j < request_.columns; ++j) {
      if (write(context_.feed.data, j, &Member::first, block)) watch(context_.feed.data, j, block);
    }
  }

  /// Returns whether the members want that output.
  bool write(const Columns<Real>& results, Index column, double* Member::* output,
             const Block& block) {
    if (context_.feed.member(0).*output == nullptr) return false;
    const auto data = [&](Index lane) {
      return context_.feed.member(lane).*output + column * request_.rows;
    };
    SeriesBlock<Real, double*>(data, 1, nullptr, block.begin)
        .write(results.values(column), block.size);
    return true;
  }

  /// For results that are not finite.
  void watch(const Columns<Real>& results, Index column, const Block& block) {
    const Real* const values = results.values(column);
    Real even = 0.0;
    Real odd = 0.0;
    for (Index k = 0; k < block.size; k += 2) {
      even = even + values[k] * 0.0;
      odd = odd + values[std::min(k + 1, block.size - 1)] * 0.0;
    }
    this->summary.poison = this->summary.poison + (even + odd);
  }

  const Request& request_;
  Context<T> context_;
  Loops<T> loops_;
  Reconciler<T> reconciler_;
  Slopes<T> slopes_;
  Small<T> shares_;  ///< Those of each run in the tables.
  std::unique_ptr<WideFilter> wide_;
  std::unique_ptr<Linker<Vector>> linker_;
  std::unique_ptr<Mixing<T>> mixing_;
  Index tile_ = 0;
};

struct Kernels : Scans<Filter> {
  /// The scans are null unless this is needed.
  static constexpr unsigned kFilter = 1;

  /// Runs those of `count` members through a `Prior` whose outcome is `found` so far.
  void (*prior)(const Request&, const Member* members, Index count) = nullptr;
  void (*generators)(const Request&, const Member&, const Generated&) = nullptr;

  template <unsigned Needs, Numbers Last = in_150_digits>
  static constexpr Kernels compiled() {
    Kernels all;
    if constexpr (Needs == kFilter) all.add<FilterIn, in_lanes, Last>();
    all.prior = [](const Request& request, const Member* members, Index count) {
      Prior<> own(request);
      for (const Member* member = members; member < members + count; ++member) {
        if (*member->outcome == Outcome::found && !own.run(*member))
          *member->outcome = Outcome::overflow;
      }
    };
    all.generators = [](const Request& request, const Member& member, const Generated& out) {
      Prior<>(request).generate(member, out);
    };
    return all;
  }
};

}  // namespace quasishift::detail::gp
