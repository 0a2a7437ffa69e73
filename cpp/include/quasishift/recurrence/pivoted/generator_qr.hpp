// A shifted quasiseparable system by structured QR, which is backward stable for every shift.
#pragma once

#include <algorithm>
#include <optional>
#include <type_traits>
#include <variant>

#include "quasishift/recurrence/pivoted/qr_steps.hpp"
#include "quasishift/recurrence/pivoted/scan.hpp"

namespace quasishift::detail {

/// A row whose kind of transition is chosen at run time. Little of a QR step depends on that, and
/// the step is then compiled once and not twice.
template <int K>
class EitherRow : public Row<Kind::diagonal, K> {
  using Diagonal = Row<Kind::diagonal, K>;

 public:
  QUASISHIFT_INLINE EitherRow(const Diagonal& row, Kind kind)
      : Diagonal(row), full_(K != 1 && kind == Kind::full) {}

  template <class... Arguments>
  QUASISHIFT_INLINE void push_forward(Arguments&&... arguments) const {
    full_ ? as_full().push_forward(arguments...) : Diagonal::push_forward(arguments...);
  }

  template <class... Arguments>
  QUASISHIFT_INLINE void push_backward(Arguments&&... arguments) const {
    full_ ? as_full().push_backward(arguments...) : Diagonal::push_backward(arguments...);
  }

 private:
  QUASISHIFT_INLINE Row<Kind::full, K> as_full() const {
    return {this->p, this->transition, this->q, this->runtime_order, this->blocks};
  }

  bool full_;
};

/// The state is a `QrWindow`, and a record is a row of R with its right-hand sides. For the
/// diagonal of the inverse those are κ + 1 that start anew at every row, and so show what the row
/// does to each of the κ values that wait in the window, and to its own entry of b. For each
/// right-hand side the adjoint has one spare value, σ and η. K is both orders, or kDynamic.
template <class T, class Real, int K = kDynamic>
class GeneratorQr final : public PivotedScan<T> {
 public:
  GeneratorQr(const Spans<Real>& spans, Index traced_slot)
      : PivotedScan<T>(spans.system, spans.sizes, traced_slot),
        spans_(spans),
        below_(order()),
        beside_(upper_order()),
        scratch_(upper_order()) {}

  LaneScalar<T> quadratic(Index lane, Index column) const override {
    if (column >= forms_) return 0;
    return lane_of(ahead_[(column + 1) * (stride() + 1) + stride()], lane);
  }

  std::optional<Form> form() const override {
    if (!kKeeps) return std::nullopt;
    return Form::of_rotations(this->system().size(), order(), upper_order());
  }

 private:
  /// Steps are written out once for a solver, so one order of the scan serves for that.
  static constexpr bool kKeeps = PivotedScan<T>::kCanKeep && K == kDynamic;
  using Unknown = Interleaving::Unknown;

  QUASISHIFT_INLINE Index order() const { return K == kDynamic ? this->system().order() : K; }
  QUASISHIFT_INLINE Index upper_order() const {
    return K == kDynamic ? this->system().upper_order() : K;
  }
  QUASISHIFT_INLINE Index stride() const { return 1 + order() + upper_order(); }
  Index columns() const { return this->inverting() ? order() + 1 : this->side_count(); }

  QrWindow<T, Real, K> window(const Span<Real>& span) const {
    return {span.basis, upper_order(), columns()};
  }

  /// It holds until the next call.
  QUASISHIFT_INLINE Crossing<T> crossing(const Span<Real>& span, Index local, Unknown at) {
    const T* const of_column = this->coefficients().of_column(at);
    const T* const of_row = this->coefficients().of_row(at);
    const auto add = [&](Small<T, K>& sum, Index piece, const T& coefficient,
                         const auto* values) QUASISHIFT_INLINE_LAMBDA {
      QUASISHIFT_UNROLL
      for (Index k = 0, count = sum.size(); k < count; ++k) {
        sum[k] = piece == 0 ? coefficient * values[k] : sum[k] + coefficient * values[k];
      }
    };
    for (Index piece = 0; piece < this->system().coupled(); ++piece) {
      add(below_, piece, of_column[piece], span.basis.coordinates(local, piece));
      add(beside_, piece, of_row[piece], span.upper[piece].column(local));
    }
    return {this->diagonal(at), &below_[0], &beside_[0]};
  }

  void lay_out() override {
    const QrWindow<T, Real, K> qr = window(spans_.at(0));
    this->shape.state = {qr.size()};
    this->shape.adjoint = {stride() * columns()};
    this->shape.record = qr.length() + (this->inverting() ? order() * columns() + 1 : 0);
    forms_ = this->form_count();
    ahead_ = Small<T>((1 + forms_) * (stride() + 1));
    if (this->inverting()) mixed_ = Small<T>(stride() * columns());
  }

  QUASISHIFT_RECURRENCE void forward(const Block& block) override {
    this->gather_rows(block);
    if (block.first) window(spans_.at(0)).start(this->state());
    const Index begin = block.begin[0];
    const Index end = begin + block.size;
    const bool watching = this->watches(block);
    const bool inverting = this->inverting();
    const Index waiting = inverting ? order() : 0;
    for (Index j = begin; j < end;) {
      const Span<Real>& span = spans_.at(j);
      const RowSource source(span.upper[0]);
      const auto rows = source.as<Kind::diagonal, K>();
      QrWindow<T, Real, K> qr = window(span);
      const auto sides_of = [&](Index k) { return this->state() + k * qr.length() + stride(); };
      for (const Index last = std::min(end, span.end); j < last; ++j) {
        const Index local = j - span.begin;
        const EitherRow<K> upper(rows[local], source.kind());
        const Unknown unknown = this->system().unknown(j);
        const Crossing<T> at = crossing(span, local, unknown);
        for (Index k = 0; k < waiting; ++k) {
          for (Index c = 0; c <= waiting; ++c) sides_of(k)[c] = T(c == k ? 1.0 : 0.0);
        }
        const auto side = [&](Index c) QUASISHIFT_INLINE_LAMBDA {
          return inverting ? T(c == waiting ? 1.0 : 0.0) : this->side(unknown, c);
        };
        const T* const row = qr.step(this->state(), local, at, upper, side);
        if (block.recorded) {
          T* record = std::copy_n(row, qr.length(), this->record(j - begin));
          for (Index k = 0; k < waiting; ++k) record = std::copy_n(sides_of(k), columns(), record);
        }
        if constexpr (kKeeps) {
          if (this->keeps(block)) steps_.add(span.basis, j, local, at, upper, this->balance());
        }
        if (!watching) continue;
        // Substitutions with Rᵀ: for the estimate, and for bᵀR⁻¹Qᴴb.
        const T inverse = reciprocal(row[0]);
        for (Index c = -1; c < forms_; ++c) {
          T* const ahead = &ahead_[(c + 1) * (stride() + 1)];
          const T share = qr.move(ahead, local, at, upper, 0);
          const T w = c < 0 ? this->estimate(ahead[0], inverse, this->watch(j, row[0], 1.0))
                            : (side(c) - ahead[0]) * inverse;
          QUASISHIFT_UNROLL
          for (Index k = 1, count = stride(); k < count; ++k) ahead[k] = ahead[k] + w * row[k];
          if (c >= 0) ahead[stride()] = ahead[stride()] + (share * side(c) + w * row[stride() + c]);
        }
      }
    }
    if constexpr (kKeeps) {
      if (this->keeps(block)) steps_.write(this->writer(), block);
    }
  }

  T finish() override { return window(spans_.at(this->rows())).phase(this->state(), this->rows()); }

  void substitute([[maybe_unused]] Index begin, [[maybe_unused]] Index end) override {
    if constexpr (!kIsDual<T>) {
      while (end > begin) {
        const Span<Real>& span = spans_.at(end - 1);
        back_substitute(span, begin, end);
        end = span.begin;
      }
    }
  }

  /// For those rows of the block `begin`…`end − 1` that lie in `span`.
  QUASISHIFT_RECURRENCE void back_substitute(const Span<Real>& span, Index begin, Index end) {
    const Index order = this->order();
    const RowSource source(span.upper[0]);
    const auto rows = source.as<Kind::diagonal, K>();
    for (Index j = end - 1; j >= std::max(begin, span.begin); --j) {
      T* const record = this->record(j - begin);
      const Index local = j - span.begin;
      const EitherRow<K> row(rows[local], source.kind());
      const Unknown unknown = this->system().unknown(j);
      const Crossing<T> at = crossing(span, local, unknown);
      const T inverse = reciprocal(record[0]);
      if (this->inverting()) mix_states(record + stride() + columns());
      for (Index c = 0; c < columns(); ++c) {
        T* const sigma = this->adjoint() + c * stride() + 1;
        T sum = record[stride() + c];
        QUASISHIFT_UNROLL
        for (Index k = 1, count = stride(); k < count; ++k) sum = sum - record[k] * sigma[k - 1];
        const T x = record[stride() + c] = sum * inverse;

        const T side = this->inverting() ? T(0.0) : this->side(unknown, c);
        step_back<K>(span.basis, local, at, row, x, side, sigma, scratch_);
      }
      if (this->inverting()) record[this->shape.record - 1] = record[stride() + order];
    }
  }

  /// From the states for each value that waits after a row to those for each of its own columns.
  void mix_states(const T* left) {
    std::fill_n(mixed_.data(), mixed_.size(), T(0.0));
    for (Index k = 0; k < order(); ++k) {
      for (Index c = 0; c < columns(); ++c) {
        T* const to = mixed_.data() + c * stride();
        for (Index l = 1; l < stride(); ++l) {
          to[l] = to[l] + this->adjoint()[k * stride() + l] * left[k * columns() + c];
        }
      }
    }
    mixed_.store(this->adjoint());
  }

  SpanCursor<Real> spans_;
  Small<T, K> below_;
  Small<T, K> beside_;
  Small<T, K> scratch_;
  Index forms_ = 0;  ///< How many quadratic forms the forward pass finds.
  Small<T> mixed_;
  std::conditional_t<kKeeps, QrSteps<T, Real>, std::monostate> steps_;
  /// The rows of R so far, combined by the estimate and by each form. The form itself comes last.
  Small<T> ahead_;
};

}  // namespace quasishift::detail
