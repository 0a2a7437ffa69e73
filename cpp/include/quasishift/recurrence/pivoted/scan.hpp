// What the two pivoted scans share: the verdict on their pivots, the balance of a system with
// factors, and the way from that system's solution back to x. Both are backward stable.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "quasishift/recurrence/pivoted/coefficients.hpp"
#include "quasishift/recurrence/pivoted/own_rows.hpp"

namespace quasishift::detail {

template <class T>
struct PivotSizes {
  Plain<T> margin = kInfinity;
  Plain<T> least = kInfinity;
  Plain<T> largest = 0.0;
  Plain<T> scale = 0.0;  ///< The largest of a column.
  Plain<T> estimate = 0.0;
  Determinant<T> determinant;
};

/// T is real or complex, in lanes or in double-double precision. A record ends with one value for
/// each right-hand side, which `substitute` overwrites with the solution.
template <class T>
class PivotedScan : public ScanIn<T, PivotSizes, Elimination<LaneScalar<T>>> {
 public:
  using Scalar = LaneScalar<T>;

  void take(const Packet<Scalar>& packet) final {
    packet_ = packet;
    own_.offsets = packet.offsets;
    for (Index lane = 0; lane < kWidth; ++lane) {
      set_lane(balance_, lane, system_.balance(packet.shifts + lane * packet.slots));
    }
    first_balance_ = balance_;
    prepare(packet.sides);
    stage_ = reads_inverse() && system_.augmented() ? Stage::raising : Stage::judging;
  }

  void backward([[maybe_unused]] const Block& block) final {
    if constexpr (!kIsDual<T>) {
      if (block.last) x_sizes_ = y_sizes_ = Small<G>(sides_.count);
      substitute(block.begin[0], block.begin[0] + block.size);
      write_solution(block.begin[0], block.begin[0] + block.size);
    }
  }

  bool rebalance() final {
    if (stage_ == Stage::solving) return balance_for_solution();
    if (stage_ != Stage::judging && balance_for_inverse()) {
      prepare(sides_);
      return true;
    }
    this->summary.determinant.multiply((system_.size() > 0 ? finish() : T(1.0)) * system_.sign());
    for (Index lane = 0; lane < kWidth; ++lane) reports_[lane] = judge(lane);
    stage_ = Stage::solving;
    first_balance_ = balance_;
    column_ = -1;
    return false;
  }

  Report<Scalar> report(Index lane) const final { return reports_[lane]; }

  /// The system of a factor is sound only once its solution has set its balance.
  bool has_quadratic() const final { return !kIsDual<T> && !system_.augmented(); }

 protected:
  using G = Plain<T>;
  /// Records in more digits would lose what they were made for, if they were rounded.
  static constexpr bool kCanKeep = kWidthOf<T> > 1 && !kIsDual<T>;
  /// Whether its lanes may have systems that differ in more than their shifts.
  static constexpr bool kCanGather = kCanKeep;

  /// `sizes` are those of the `Spans` of the system. Both must outlive this object.
  PivotedScan(const Interleaving& system, const PieceSizes& sizes, Index traced_slot)
      : system_(system),
        coefficients_(system, sizes, traced_slot),
        own_(system),
        has_own_rows_(system.shared() < system.pieces()),
        doubt_(kWidth > 1 ? doubtful_share(system.size()) : kPreciseDoubt) {}

  /// Sets the sizes of the state, the adjoint and a record.
  virtual void lay_out() = 0;
  /// Back substitution through the records of these rows.
  virtual void substitute(Index begin, Index end) = 0;
  /// The determinant over the product of the pivots, once the last row is done.
  virtual T finish() = 0;
  /// The record of row j has the entry j + `lag()` of the diagonal of the inverse. Entries before
  /// the first of these are asked for when the backward pass has ended.
  virtual Index lag() const { return 0; }
  virtual const T* leading_entry(Index /*j*/) const { return nullptr; }

  const Interleaving& system() const { return system_; }
  Index rows() const { return this->shape.rows; }
  Index side_count() const { return sides_.count; }
  bool inverting() const { return sides_.inverts; }
  /// How many quadratic forms the first pass is to find. One zero stands for no right-hand side.
  Index form_count() const {
    if (packet_.output != nullptr || !has_quadratic()) return 0;
    return sides_.row_stride == 0 && sides_.count == 1 && sides_(0, 0) == 0.0 ? 0 : sides_.count;
  }
  const Coefficients<T>& coefficients() const { return coefficients_; }

  /// Whether this block is to be written to the factorizations of the packet.
  bool keeps(const Block& block) const {
    return kCanKeep && packet_.kept != nullptr && !block.again;
  }
  FactorizationWriter<G>& writer() {
    writer_.lanes = packet_.kept;
    return writer_;
  }
  const G& balance() const { return balance_; }
  /// Writes them for a band, from records that begin with 1/U[j,j] and the rest of that row, and
  /// from κ multipliers and the exchange for each row in `steps`.
  void write_band([[maybe_unused]] const Block& block, [[maybe_unused]] const T* steps,
                  [[maybe_unused]] Index order) {
    if constexpr (kCanKeep) {
      writer().write_numbers(part_inverse, block, this->record(0), this->shape.record);
      writer_.write_numbers(part_upper, block, this->record(0) + 1, this->shape.record);
      writer_.write_numbers(part_lower, block, steps, order + 1);
      writer_.write_numbers(part_exchange, block, steps + order, order + 1);
      for (Index lane = 0; lane < kWidth; ++lane)
        packet_.kept[lane]->balance = lane_of(balance_, lane);
    }
  }

  /// bᵀA⁻¹b = (U⁻ᵀb)ᵀ(L⁻¹Pb), from such records. For each right-hand side `forms` has the sum so
  /// far, what U⁻ᵀb leaves to the next 2κ columns, and a zero.
  __attribute__((noinline)) QUASISHIFT_RECURRENCE void add_band_forms(const Block& block,
                                                                      Index order,
                                                                      Small<T>& forms) const {
    const Index span = 2 * order;
    for (Index c = 0; !kIsDual<T> && c * (span + 2) < forms.size(); ++c) {
      T* const sum = &forms[c * (span + 2)];
      for (Index i = 0; i < block.size; ++i) {
        const T* const record = this->record(i);
        const T w = (side({block.begin[0] + i, -1}, c) + sum[1]) * record[0];
        sum[0] = sum[0] + w * record[1 + span + c];
        for (Index k = 1; k <= span; ++k) sum[k] = minus_product(sum[k + 1], w, record[k]);
      }
    }
  }

  /// Comes before the rows of a block, and the `lag()` after it, are asked for.
  void gather_rows([[maybe_unused]] const Block& block) {
    if constexpr (kCanGather) {
      const Index begin = system_.unknowns_before(block.begin[0]);
      const Index end =
          system_.unknowns_before(std::min(block.begin[0] + block.size + lag(), rows()));
      if (has_own_rows_) own_.read(begin, end, coefficients_.of_row({0, -1}));
      if (system_.has_own_sides()) own_.read_sides(begin, end, sides_);
    }
  }
  const OwnRows<T>& own_rows() const { return own_; }

  QUASISHIFT_INLINE T diagonal(Interleaving::Unknown row) const {
    const T shared = coefficients_.diagonal(row);
    return kCanGather && has_own_rows_ ? shared + own_.diagonal(row.index) : shared;
  }

  QUASISHIFT_INLINE T side(Interleaving::Unknown row, Index column) const {
    if (row.factor >= 0) return T(0.0);
    const Index i = row.index;
    if (kCanGather && system_.has_own_sides()) return own_.side(i, column);
    if (sides_.per_lane == nullptr) return T(sides_(i, column));
    G values = 0.0;
    for (Index lane = 0; lane < kWidth; ++lane) set_lane(values, lane, sides_.per_lane[lane][i]);
    return T(values);
  }

  /// Whether this is a pass that calls `watch` and `estimate`.
  bool watches(const Block& block) const { return !block.again && stage_ != Stage::solving; }

  /// Records pivot j, which comes with `sign` for the rows exchanged. Returns the size that
  /// `estimate` is to give its column: its own, unless it is for the norm of the inverse's columns
  /// of x.
  QUASISHIFT_INLINE G watch(Index j, const T& pivot, const G& sign) {
    const G size = magnitude(pivot);
    G scale = coefficients_.column_size(j);
    if (kCanGather && has_own_rows_) scale = scale + own_.column_size(j);
    this->summary.margin = min(size - scale * doubt_, this->summary.margin);
    this->summary.least = min(size, this->summary.least);
    this->summary.largest = max(size, this->summary.largest);
    this->summary.scale = max(scale, this->summary.scale);
    this->summary.determinant.multiply(pivot * sign);
    return reads_inverse() ? G(system_.unknown(j).factor < 0 ? 1.0 : 0.0) : scale;
  }

  /// The next entry of w in Uᵀw = ±(column sizes), given what the earlier ones add to its row.
  QUASISHIFT_INLINE T estimate(const T& known, const T& inverse, const G& column) {
    T value = known;
    const G side = with_sign_of(leading(real_part(value_of(value))), column);
    const T w = -((known + T(side)) * inverse);
    this->summary.estimate = max(magnitude(w), this->summary.estimate);
    return w;
  }

 private:
  static constexpr Index kWidth = kWidthOf<T>;
  /// As `doubtful_share`, for rounding errors of 2⁻¹⁰⁴ that have had room to add up.
  static constexpr double kPreciseDoubt = 0x1p-80;

  /// What the next `rebalance` follows.
  enum class Stage : std::uint8_t { raising, lowering, judging, solving };

  QUASISHIFT_INLINE bool reads_inverse() const {
    return kIsDual<T> || (inverting() && system_.augmented());
  }

  Report<Scalar> judge(Index lane) const {
    // Pivots this much larger than their columns have cost three digits.
    constexpr double kMostGrowth = 1024;
    // Beyond this no digit is sure in double precision, though graded rows may be the only cause.
    constexpr double kMostCondition = 1 / kEpsilon;
    const double condition = lane_of(this->summary.estimate, lane) *
                             (reads_inverse() ? lane_of(this->summary.scale, lane) : 1);
    SignedLog<Scalar> determinant = this->summary.determinant.value(lane);
    if (system_.factors() > 1) {
      const Index surplus = (system_.factors() - 1) * system_.unknowns();
      determinant.logabsdet -= static_cast<double>(surplus) * std::log(lane_of(balance_, lane));
    }
    const double largest = lane_of(this->summary.largest, lane);
    const double reach = std::max(system_.reach(), 1.0);
    const bool in_range = lane_of(this->summary.least, lane) > kSmallestPivot * reach &&
                          largest < kLargestPivot && condition < kMostCondition &&
                          largest <= kMostGrowth * lane_of(this->summary.scale, lane);
    const bool trusted = lane_of(this->summary.margin, lane) > 0 &&
                         is_finite(determinant.logabsdet) && is_finite(determinant.sign) &&
                         (in_range || kWidth == 1);
    Report<Scalar> found{trusted, lane_of(this->summary.least, lane) == 0, determinant};
    found.condition = condition;
    if constexpr (kIsDual<T>) {
      found.trace = coefficients_.derivative(this->summary.determinant.log_slope(lane), lane);
    }
    return found;
  }

  void prepare(const Sides<Scalar>& sides) {
    coefficients_.set(packet_.shifts, balance_);
    sides_ = sides;
    this->shape.rows = system_.size();
    this->shape.returns = packet_.output != nullptr;
    this->shape.read = own_.row_size(sides.count);
    lay_out();
    this->choose_room(tuning::kRoomForPivotedRows);
  }

  /// Traces and diagonals are read from the block s·T⁻¹ of the inverse, which drowns in the errors
  /// of the other blocks unless s² is as large as the least singular value σ of T. The estimate is
  /// the larger of s/σ and of something below 1/√σ, so the step that it suggests may go too far,
  /// and a second one may lower s again.
  bool balance_for_inverse() {
    const bool raising = stage_ == Stage::raising;
    stage_ = raising ? Stage::lowering : Stage::judging;
    bool changed = false;
    for (Index lane = 0; lane < kWidth; ++lane) {
      const double least = 1 / lane_of(this->summary.estimate, lane);
      const double now = lane_of(balance_, lane);
      const double wanted =
          raising ? least
                  : std::max(std::sqrt(now) * std::sqrt(least), lane_of(first_balance_, lane));
      if (raising ? wanted > kMostImbalance * now && wanted < kInfinity
                  : now > kMostImbalance * wanted) {
        set_lane(balance_, lane, 1 / unit_scale(wanted));
        changed = true;
      }
    }
    return changed;
  }

  /// The interleaved system of a factor is backward stable for the pencil only if y is not much
  /// longer than s·x. A column for which it is longer is solved again, alone, with the balance that
  /// makes them equal.
  bool balance_for_solution() {
    constexpr int kMostPasses = 4;
    if (!system_.augmented() || inverting() || system_.size() == 0) return false;
    if (column_ < 0) {
      all_x_sizes_ = x_sizes_;
      all_y_sizes_ = y_sizes_;
    }
    bool again = column_ >= 0 && ++passes_ < kMostPasses && raise_balance(x_sizes_[0], y_sizes_[0]);
    while (!again && ++column_ < packet_.sides.count) {
      balance_ = first_balance_;
      passes_ = 0;
      again = raise_balance(all_x_sizes_[column_], all_y_sizes_[column_]);
    }
    if (!again) return false;
    prepare(packet_.sides.part(column_, 1));
    packet_.output->begin(sides_);
    return true;
  }

  bool raise_balance(const G& x_size, const G& y_size) {
    bool changed = false;
    for (Index lane = 0; lane < kWidth; ++lane) {
      const double ratio = lane_of(y_size, lane) / lane_of(x_size, lane);
      if (ratio > kMostImbalance && (reports_[lane].trusted || kWidth == 1)) {
        set_lane(balance_, lane, lane_of(balance_, lane) / unit_scale(std::min(ratio, 0x1p52)));
        changed = true;
      }
    }
    return changed;
  }

  void write_solution(Index begin, Index end) {
    const FlushToZero mode(false);
    const Index count = sides_.count;
    const G unscale = reciprocal(balance_);
    const Index late = inverting() ? lag() : 0;
    const Index first = begin == 0 ? 0 : std::min(begin + late, this->rows());
    const Index last = std::min(end + late, this->rows());
    solution_.reserve((last - first) * count * kWidth * Index{sizeof(Scalar)});
    Scalar* out = solution_.as<Scalar>();
    for (Index j = first; j < last; ++j) {
      const T* const values =
          j < late ? leading_entry(j) : this->record(j - late - begin + 1) - count;
      const bool holds_x = system_.unknown(j).factor < 0;
      Small<G>& sizes = holds_x ? x_sizes_ : y_sizes_;
      for (Index c = 0; c < count; ++c) {
        sizes[c] = max(magnitude(values[c]), sizes[c]);
        if (holds_x) out = unpack(T(values[c] * unscale), out);
      }
    }
    packet_.output->take({system_.unknowns_before(first), system_.unknowns_before(last),
                          solution_.as<Scalar>(), count * kWidth, kWidth});
  }

  G balance_ = 1.0;
  G first_balance_ = 1.0;
  const Interleaving& system_;
  Coefficients<T> coefficients_;
  OwnRows<T> own_;
  bool has_own_rows_;
  double doubt_;
  Packet<Scalar> packet_{};
  Sides<Scalar> sides_{};  ///< Those of the packet, or the one `column_` that is solved again.
  Stage stage_ = Stage::judging;
  Index column_ = -1;
  int passes_ = 0;
  Small<Report<Scalar>> reports_{kWidth};
  Small<G> x_sizes_, y_sizes_, all_x_sizes_, all_y_sizes_;
  Buffer solution_;
  FactorizationWriter<G> writer_;
};

}  // namespace quasishift::detail
