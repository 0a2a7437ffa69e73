// The unpivoted path as a scan: L D Lᵀ and forward substitution, and then back substitution.
#pragma once

#include <algorithm>
#include <type_traits>

#include "quasishift/recurrence/unpivoted/joins.hpp"
#include "quasishift/recurrence/unpivoted/loops.hpp"

namespace quasishift::detail {

/// T is real or complex. `Value` is a double if all lanes share their rows, and else T. The state
/// is the recurrence's, κ values of forward substitution for each right-hand side, and that of the
/// growth. The sums are the quadratic forms. It borrows the system.
template <class T, class Value = T>
class UnpivotedScan : public ScanIn<T, Pivots, Elimination<LaneScalar<T>>> {
 public:
  using Scalar = LaneScalar<T>;

  UnpivotedScan(const Unpivoted& system, const Loops<T, Value>& loops)
      : system_(system), feed_(system.tables, false), loops_(loops) {}

  void take(const Packet<Scalar>& packet) override {
    packet_ = packet;
    writer_.lanes = packet.kept;
    for (Index lane = 0; lane < kWidth; ++lane) {
      if (packet.offsets != nullptr) feed_.offsets[lane] = packet.offsets[lane];
      take_shifts(lane, packet.shifts + lane * packet.slots);
    }
    lay_out(packet.sides.count);
    this->choose_room(tuning::kRoomForCheapRows);
  }

  void forward(const Block& block) override {
    const Index count = packet_.sides.count;
    const bool written = packet_.records.diagonal != nullptr || packet_.kept != nullptr;
    factor(block, block.recorded || count > 1 || written || block.linked);
    for (Index c = 1; c < count; ++c) loops_.forward(records_, side(block, c));
    if constexpr (kHasOwnRows && kWidth > 1) {
      if (block.linked) return carry_link(block);
    }
    if constexpr (kCanKeep) {
      if (packet_.kept != nullptr) write_factorization(block);
    }
    if constexpr (kHasOwnRows) {
      if (packet_.records.diagonal != nullptr) write_factor(block);
    }
  }

  void backward([[maybe_unused]] const Block& block) override {
    if constexpr (!kIsDual<T>) {
      if constexpr (kIsPlain<T> && !kHasOwnRows) {
        for (Index lane = 0; block.last && lane < kWidth; ++lane) {
          const double* const place = packet_.output->destination(lane).first;
          lookahead_.lanes.data()[lane] = place != nullptr ? place : system_.tables.diagonal;
        }
      }
      if (packet_.sides.inverts) {
        loops_.invert(records_, this->adjoint() + order(), this->adjoint());
      } else {
        for (Index c = 0; c < packet_.sides.count; ++c) {
          loops_.backward(records_, c, this->adjoint() + c * order());
        }
      }
      write_solution(block);
    }
  }

  std::unique_ptr<Joins> joins() const override {
    if constexpr (std::is_same_v<T, double>) {
      return std::make_unique<UnpivotedJoins>(system_, packet_, shifts_.sign, loops_.by_columns);
    } else {
      return nullptr;
    }
  }

  std::optional<Form> form() const override {
    if (!kCanKeep) return std::nullopt;
    return Form::unpivoted(system_.rows, system_.tables.lower);
  }

  bool hopeless() const override {
    for (Index lane = 0; lane < kWidth; ++lane) {
      if (system_.has_margin(this->summary, lane)) return false;
    }
    return true;
  }

  Report<Scalar> report(Index lane) const override {
    const Pivots<T>& pivots = this->summary;
    if constexpr (kIsComplex<T>) {
      const SignedLog<Scalar> determinant = pivots.determinant.value(lane);
      return {system_.has_margin(pivots, lane) && is_finite(determinant.logabsdet), false,
              determinant};
    } else {
      Report<double> found =
          system_.report(pivots, lane, packet_.estimating, lane_of(shifts_.value, lane));
      if constexpr (kIsDual<T>) {
        const double slope = pivots.determinant.log_slope(lane) / seeds_[lane];
        found.trace = system_.of_factor() ? 0.0 - slope : slope;
      }
      return found;
    }
  }

  bool has_quadratic() const override { return true; }
  Scalar quadratic(Index lane, Index column) const override {
    return lane_of(this->sums()[column], lane);
  }

 protected:
  Index order() const { return system_.order(); }
  const Packet<Scalar>& packet() const { return packet_; }
  /// Those of the block that has last gone forward.
  const Records<T, Value>& records() const { return records_; }

  /// Sets the shape, for so many right-hand sides in the records.
  void lay_out(Index count) {
    growth_at_ = own_size() + count * order();
    const Index growth = kIsComplex<T> ? packed_count(order()) : packet_.estimating ? order() : 0;
    Shape& sizes = this->shape;
    sizes.rows = system_.rows;
    sizes.state = {growth_at_ + growth};
    sizes.returns = packet_.output != nullptr;
    sizes.adjoint = {count * order() + (packet_.sides.inverts ? packed_count(order()) : 0)};
    sizes.adjoint.summed = false;
    if (kHasOwnRows && system_.sum == nullptr) {
      sizes.link = Link<T>::size(order(), system_.kind() == Kind::band, count);
      sizes.adjoint.size += count * order();
    }
    sizes.record = order() + 1 + count;
    sizes.sums = count;
    sizes.read = RowFeed<Value>::kGathers ? system_.tables.row_size() + 1 : 0;
    sizes.cost = 2 * (order() + 3) * (order() + 5);
  }

  /// The factorization, and the first right-hand side. Records that nothing will read all go to one
  /// place, so that they do not fill the cache.
  void factor(const Block& block, bool kept) {
    const Index begin = block.begin[0];
    const Index next = std::clamp<Index>(begin + (block.again ? -block.size : block.size), 0,
                                         system_.rows - block.size);
    records_ = {rows_of(block), this->record(0), kept ? this->shape.record : 0, begin, !block.again,
                next - begin,   &lookahead_};
    auto* const growth = reinterpret_cast<Plain<T>*>(this->state() + growth_at_);
    if (block.first) loops_.start(records_.rows, shifts_, this->state());
    if constexpr (kHasOwnRows && kWidth > 1) {
      if (block.opens) open_link();
    }
    loops_.factor(records_,
                  {system_, shifts_, this->summary, this->state(),
                   kIsComplex<T> || packet_.estimating ? growth : nullptr},
                  side(block, 0));
  }

 private:
  static constexpr Index kWidth = kWidthOf<T>;
  /// Only such a scan can take segments, or write a factor.
  static constexpr bool kHasOwnRows = std::is_same_v<T, Value>;
  static constexpr bool kCanKeep = kIsPlain<T> || kIsComplex<T>;

  Index own_size() const { return packed_count(order()); }

  void take_shifts(Index lane, const Scalar* shifts) {
    if constexpr (kIsComplex<T>) {
      set_lane(shifts_.value, lane, *shifts);
    } else {
      set_lane(shifts_.sign, lane, system_.sign_at(shifts, feed_.offsets[lane]));
      for (Index k = 0; k < coefficients_.size(); ++k) {
        set_lane(coefficients_[k], lane,
                 system_.lane_shift(system_.sum->multipliers[k].at(shifts)));
      }
      double value = system_.sum != nullptr ? 0 : system_.lane_shift(*shifts);
      if constexpr (kIsDual<T>) {
        // Rotations are differentiated in log α, for which a negligible shift must stand in for 0.
        const auto [entry, weight, negligible] = system_.slopes;
        if (system_.of_factor()) value = std::max(value, negligible);
        const double seed = slope_seed(std::abs(*shifts), entry, weight);
        seeds_[lane] = system_.of_factor() ? system_.sign * value * value : seed;
        shifts_.value.slope.set(lane, system_.of_factor() ? value / 2 : seed);
      }
      set_lane(value_of(shifts_.value), lane, value);
    }
  }

  Link<T> own_link() const { return {this->link(), order(), system_.kind() == Kind::band}; }

  void open_link() {
    loops_.start(records_.rows, {shifts_.value * 0.5}, this->state());
    for (Index k = 0, at = 0; system_.kind() == Kind::band && k < order(); at += order() - k, ++k)
      own_link().opening[k] = this->state()[at];
  }

  /// On the way back the adjoint has the u of each right-hand side.
  void carry_link(const Block& block) {
    const Index count = packet_.sides.count;
    const auto run = [&](Index column, bool summing, T* transfer, T* sums) {
      Records<T, Value> rows = records_;
      rows.watching = summing || !block.again;
      loops_.link(rows, column, transfer,
                  rows.watching ? sums : this->adjoint() + (count + column) * order());
    };
    LinkCarrier<T, decltype(run)> carrier(own_link(), order(), spare_, run);
    if (block.opens) carrier.open(system_.kind() == Kind::band);
    carrier.advance(count);
  }

  RowBlock<Value> rows_of(const Block& block) {
    if constexpr (RowFeed<Value>::kGathers) {
      if (system_.sum != nullptr) return feed_.rows(block, *system_.sum, coefficients_);
    }
    return feed_.rows(block);
  }

  typename Loops<T, Value>::Side side(const Block& block, Index column) {
    return {feed_.side(block, packet_.sides.column(column)), column,
            this->state() + own_size() + column * order(), this->sums()[column]};
  }

  /// For each lane, its rows in an array with `stride` numbers a row.
  static PerLane<double*> rows_in(double* array, Index stride, const Block& block) {
    PerLane<double*> rows(kMostLanes);
    for (Index lane = 0; lane < kWidth; ++lane) rows[lane] = array + block.begin[lane] * stride;
    return rows;
  }

  void write_solution(const Block& block) {
    const Index count = packet_.sides.count;
    const T* const x = this->record(0) + order() + 1;
    const Index begin = block.begin[0];
    if constexpr (kHasOwnRows) {
      if (const Destination<double> to = packet_.output->staged; to.first != nullptr) {
        for (Index c = 0; c < count; ++c) {
          packet_.output->check_staged(x + c, records_.stride, block.size);
          scatter(x + c, records_.stride, block.size,
                  rows_in(to.first + c * to.column_stride, to.row_stride, block), to.row_stride,
                  -block.size);
        }
        return;
      }
    }
    if constexpr (kIsComplex<T>) {
      spare_.reserve(block.size * count * Index{sizeof(T)});
      Scalar* out = spare_.as<Scalar>();
      for (Index i = 0; i < block.size; ++i) {
        for (Index c = 0; c < count; ++c) out = unpack(x[i * records_.stride + c], out);
      }
      packet_.output->take(
          {begin, begin + block.size, spare_.as<Scalar>(), count * kWidth, kWidth});
    } else {
      // Of a number in two parts, the first is read.
      constexpr Index kNumbers = kWidth * (kIsPlain<T> ? 1 : 2);
      packet_.output->take({begin, begin + block.size, reinterpret_cast<const double*>(x),
                            records_.stride * kNumbers, kNumbers});
    }
  }

  void write_factorization(const Block& block) {
    const RowBlock<Value>& rows = records_.rows;
    writer_.write_numbers(part_lower, block, this->record(0), records_.stride);
    writer_.write_numbers(part_inverse, block, this->record(0) + order(), records_.stride);
    writer_.write(part_p, block, rows.p, order());
    writer_.write(part_transition, block, rows.transitions.data, rows.transitions.stride);
  }

  /// Column i of the factor is √|dᵢ| times that of the unit triangle. Its q replaces the records.
  void write_factor(const Block& block) {
    const Index size = block.size;
    const Index order = this->order();
    const Index stride = records_.stride;
    spare_.reserve(size * Index{sizeof(T)});
    T* const roots = spare_.as<T>();
    T* const records = this->record(0);
    for (Index i = 0; i < size; ++i) {
      const T root = roots[i] = inverse_sqrt(magnitude(records[i * stride + order]));
      for (Index k = 0; k < order; ++k) records[i * order + k] = records[i * stride + k] * root;
    }
    scatter(roots, 1, size, rows_in(packet_.records.diagonal, 1, block), 1, size);
    scatter(records, 1, size * order, rows_in(packet_.records.q, order, block), 1, size * order);
  }

  Shifts<T> shifts_;
  const Unpivoted& system_;
  RowFeed<Value> feed_;
  Loops<T, Value> loops_;
  Packet<Scalar> packet_{};
  Records<T, Value> records_{};
  Index growth_at_ = 0;  ///< Where in the state.
  Lookahead lookahead_;
  Small<Value> coefficients_{system_.sum != nullptr ? system_.sum->diagonals.size() : 0};
  PerLane<double> seeds_{kMostLanes};  ///< The slope of α in each lane.
  Buffer spare_;
  FactorizationWriter<Plain<T>> writer_;
};

}  // namespace quasishift::detail
