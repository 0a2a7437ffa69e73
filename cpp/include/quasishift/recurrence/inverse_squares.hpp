// The squared lengths of the columns of L⁻¹, by the rotations of the compact update run from the
// last row up.
#pragma once

#include <memory>

#include "quasishift/engine/kernels.hpp"
#include "quasishift/matrix/patch.hpp"
#include "quasishift/recurrence/leftover.hpp"
#include "quasishift/recurrence/row_feed.hpp"

namespace quasishift::detail {

/// R enters the next one as R(A − z pᵀ), and a link is the product Φ of those factors. So the rows
/// of RΦ, for the true start R, are rotated into the lane's own.
class InverseJoins final : public Joins {
 public:
  explicit InverseJoins(Index order) : order_(order) {
    settles = true;
    if (order > 2 * tuning::kLinkedOrder) most_linked = tuning::kMostLinked;
  }

  double strength(const double* state, const double* link) const override {
    const Patch columns = Patch::upper(order_, state).transposed();
    Patch squares(1, order_);
    for (Index k = 0; k < order_; ++k) squares(0, k) = columns.dot(k, columns, k);
    double most = 0;
    for (Index k = 0; k < order_ * order_; ++k) {
      const double ratio = squares(0, k / order_) / squares(0, k % order_);
      // Where Φ grows, so do rounding errors, and no two runs agree.
      if (!is_finite(link[k]) || (is_finite(ratio) && link[k] * ratio * link[k] > 0x1p11))
        return kInfinity;
      if (link[k] != 0) most = std::max(most, min(link[k] * ratio * link[k], 1.0));
    }
    return std::sqrt(most);
  }

  bool join(const Stretch& rows, double* state, double* /*summary*/) const override {
    Patch moved = Patch::upper(order_, rows.start) * Patch(order_, order_, rows.link);
    Patch root = Patch::upper(order_, rows.state);
    root.absorb(moved);
    root.store_upper(state);
    return true;
  }

  bool agrees(const double* a, const double* b) const override {
    const Patch first = Patch::upper(order_, a);
    const Patch second = Patch::upper(order_, b);
    return are_close(first.transposed() * first, second.transposed() * second, 1024 * kEpsilon);
  }

 private:
  Index order_;
};

/// Sets entry j of a result to Σᵢ wᵢ (L⁻¹)[i,j]², for weights of 0 and 1, from the last block up.
///
/// Below its diagonal, column j of L⁻¹ is as long as R z, for z = qⱼ/L[j,j] and a triangular κ×κ R:
///     [ R z       R A ]        [ lead  tail ]
///     [ 1/L[j,j]   0  ]  →     [  0     R′  ],   and the next R is that of [R′; tail − lead · pᵀ].
/// The usual recurrence for RᵀR would square the condition number.
template <class T, Kind Structure>
class InverseSquares final : public ScanIn<T> {
 public:
  InverseSquares(const RowTables& tables, double* result)
      : feed_(tables, true),
        result_(result),
        order_(tables.lower.order),
        band_(tables.lower.kind == Kind::band),
        waiting_(order_),
        pivot_(order_),
        z_(order_),
        transition_(Structure == Kind::full ? order_ * order_ : order_) {
    std::fill_n(transition_.data(), transition_.size(), T(1.0));
    this->flushes = kWidthOf<T> > 1;
    Shape& sizes = this->shape;
    sizes.rows = tables.lower.size;
    sizes.state = {packed_count(order_)};
    sizes.state.summed = false;
    sizes.link = std::max<Index>(order_ * order_, 1);
    sizes.record = 1;
    sizes.upwards = true;
    sizes.read = tables.row_size();
    sizes.cost = 20 * (sizes.state.size + 2);
  }

  void forward(const Block& block) override {
    const RowBlock<T> rows = feed_.rows(block);
    waiting_.state.load(this->state());
    for (Index k = 0; block.opens && k < order_; ++k) this->link()[k * order_ + k] = 1.0;
    for (Index j = block.size - 1; j >= 0; --j) {
      step(rows, j);
      if (kWidthOf<T> == 1 || !block.linked) continue;
      if (band_) carry_link(rows.template as<Kind::band, kDynamic>()[j]);
      if (!band_) carry_link(rows.template as<Structure, kDynamic>()[j]);
    }
    waiting_.state.store(this->state());
    PerLane<double*> to(kMostLanes);
    for (Index lane = 0; lane < kWidthOf<T>; ++lane) to[lane] = result_ + block.begin[lane];
    scatter(this->record(0), 1, block.size, to);
  }

  std::unique_ptr<Joins> joins() const override { return std::make_unique<InverseJoins>(order_); }

 private:
  template <class Row>
  void carry_link(const Row& row) {
    for (Index k = 0; k < order_; ++k) {
      T* const own = this->link() + k * order_;
      row.push_backward(own, row.minus_dot(T(0.0), own, z_), pivot_.tail);
    }
  }

  void step(const RowBlock<T>& rows, Index j) {
    poll_at(j + 1, order_);
    const T inverse = lone_reciprocal(rows.diagonal[j]);
    const T* transition = transition_.data();
    for (Index k = 0; k < order_; ++k) z_[k] = inverse * rows.q[j * order_ + k];
    if constexpr (Structure == Kind::full) {
      const auto row = rows.template as<Kind::full, kDynamic>()[j];
      for (Index k = 0; k < order_; ++k) {
        const auto [first, end] = row.extent(k);
        T* const transposed = &transition_[k * rows.blocks.pitch(order_)];
        for (Index l = first; l < end; ++l) transposed[l - first] = row.entries(l)[k - first];
      }
    } else if (!band_) {
      transition = &rows.transitions[j];
    }
    const auto own = [&](Index /*row*/) { return inverse * rows.weights[j]; };
    waiting_.open({z_.data(), transition, nullptr, order_, rows.blocks}, j, own, pivot_);
    *this->record(j) = pivot_.lead * pivot_.lead;
    if (!band_) {
      for (Index k = 0; k < order_; ++k)
        pivot_.tail[k] = pivot_.tail[k] - pivot_.lead * rows.p[j * order_ + k];
      waiting_.absorb(pivot_.tail);
      return;
    }
    // A band's A moves the columns right, and p = e₀: the new row goes on top, with no rotation.
    for (Index k = order_ - 1; k > 0; --k) {
      for (Index l = k; l < order_; ++l) waiting_.entry(k, l) = waiting_.entry(k - 1, l - 1);
    }
    for (Index l = 0; l < order_; ++l)
      waiting_.entry(0, l) = l == 0 ? -pivot_.lead : pivot_.tail[l - 1];
  }

  RowFeed<T> feed_;
  double* result_;
  Index order_;
  bool band_;
  Leftover<T, Row<Structure, kDynamic, T>> waiting_;
  OpenRow<T, kDynamic> pivot_;
  Small<T> z_;
  Small<T> transition_;
};

struct InverseKernels {
  using Make = std::unique_ptr<Scan> (*)(const RowTables&, double* result);
  Make single, wide;

  template <unsigned Needs>
  static constexpr InverseKernels compiled() {
    return {make<double>, make<Lanes<2>>};
  }

  template <class T>
  static std::unique_ptr<Scan> make(const RowTables& tables, double* result) {
    if (tables.lower.kind != Kind::full)
      return std::unique_ptr<Scan>(new InverseSquares<T, Kind::diagonal>(tables, result));
    return std::unique_ptr<Scan>(new InverseSquares<T, Kind::full>(tables, result));
  }
};

}  // namespace quasishift::detail
