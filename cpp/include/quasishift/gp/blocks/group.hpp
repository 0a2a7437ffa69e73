// Several vectors that take the same step: the means of the columns, their adjoints, or a link.
#pragma once

#include "quasishift/gp/blocks/layout.hpp"

namespace quasishift::detail::gp {

/// Some of the vectors, with a number for each. If the layout is unrolled they are one, which stays
/// in registers. Otherwise they are all, and go part by part, so that the inner loops have constant
/// sizes.
template <class T, class Layout>
class Group {
 public:
  static constexpr int kCount = Layout::kOrder == kDynamic ? kDynamic : 1;

  /// Visits the groups of `count` vectors that lie one after another. `room` has as many numbers.
  template <class Visit>
  static QUASISHIFT_INLINE void each_of(const Layout& layout, T* vectors, Index count, T* room,
                                        const Visit& visit) {
    for (Index first = 0; first < count; first += kCount == kDynamic ? count : 1) {
      Group group(layout, vectors + first * layout.order(), first, count, room);
      visit(group);
      group.x_.release();
    }
  }

  /// Calls `visit(j, number)` for each vector j.
  template <class Visit>
  QUASISHIFT_INLINE void each_number(const Visit& visit) {
    each<kCount>(count_, [&](Index j) QUASISHIFT_INLINE_LAMBDA { visit(first_ + j, numbers_[j]); });
  }

  /// x ← Φx, or Φᵀx if `Back`.
  template <bool Back, class Row>
  QUASISHIFT_INLINE void move(const Row& row) {
    each_piece([&](auto b, Index place, Index /*j*/) QUASISHIFT_INLINE_LAMBDA {
      layout_.template move<Back>(b, row, line(x_, place),
                                  [&](Index i, const T& value)
                                      QUASISHIFT_INLINE_LAMBDA { x_[place + i] = value; });
    });
  }

  /// Sets the number to uᵀx.
  template <class Values>
  QUASISHIFT_INLINE void project(const Values& u) {
    if (layout_.order() == 0) each_number([](Index /*j*/, T& number) { number = T(0.0); });
    each_piece([&](auto b, Index place, Index j) QUASISHIFT_INLINE_LAMBDA {
      const T own = sum_of<decltype(b)::kSize, T>(b.size(), line(u, b.state), line(x_, place));
      numbers_[j] = b.state > 0 ? numbers_[j] + own : own;
    });
  }

  /// x ← x + u·number.
  template <class Values>
  QUASISHIFT_INLINE void add(const Values& u) {
    each_piece([&](auto b, Index place, Index j) QUASISHIFT_INLINE_LAMBDA {
      const T own = numbers_[j];
      each<decltype(b)::kSize>(b.size(), [&](Index i) QUASISHIFT_INLINE_LAMBDA {
        x_[place + i] = x_[place + i] + u[b.state + i] * own;
      });
    });
  }

 private:
  QUASISHIFT_INLINE Group(const Layout& layout, T* vectors, Index first, Index count, T* room)
      : layout_(layout), first_(first), count_(count), x_(vectors), numbers_(room) {}

  template <class Visit>
  QUASISHIFT_INLINE void each_piece(const Visit& visit) {
    const Index stride = layout_.order();
    layout_.each_part([&](auto b) QUASISHIFT_INLINE_LAMBDA {
      each<kCount>(count_,
                   [&](Index j) QUASISHIFT_INLINE_LAMBDA { visit(b, j * stride + b.state, j); });
    });
  }

  const Layout& layout_;
  Index first_, count_;
  typename Layout::Column x_;
  Held<T, kCount> numbers_;
};

}  // namespace quasishift::detail::gp
