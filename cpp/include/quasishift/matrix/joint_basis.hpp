// Common p and transitions for several triangles, in which a sum of them is a sum of their q.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "quasishift/matrix/triangle.hpp"

namespace quasishift::detail {

inline bool same_basis(const Triangle& x, const Triangle& y) {
  const auto same = [](const Table& a, const Table& b) {
    return a.shares(b) || (a.cols() == b.cols() && a.vector() == b.vector());
  };
  return x.kind == y.kind && x.blocks.starts == y.blocks.starts && same(x.p, y.p) &&
         same(x.transition, y.transition);
}

/// A band in the basis of `other`, which has full transitions, if each of its entries finds a
/// component of the state that carries it to its row and to no other. So does a block-diagonal
/// matrix in one from blocks of the same size.
inline std::optional<Triangle> fit_band(const Triangle& band, const Triangle& other) {
  const Index n = band.size();
  const Index order = other.order();
  const auto leads_to = [&](Index i, Index slot, Index target) {
    for (Index k = 0; k < order; ++k) {
      if (other.transition.row(i)[k * order + slot] != (k == target ? 1 : 0)) return false;
    }
    return true;
  };
  RowMatrix q = zeros(n, order);
  for (Index i = 1; i < n; ++i) {
    poll_at(i, order);
    const double* const p = other.p.row(i);
    const Index slot = std::find(p, p + order, 1.0) - p;
    bool open = slot < order && leads_to(i, slot, -1);
    for (Index j = i - 1; j >= std::max<Index>(i - band.order(), 0); --j) {
      if (const double entry = band.q.row(j)[i - j - 1]; entry != 0) {
        if (!open) return std::nullopt;
        q(j, slot) = entry;
      }
      open = open && other.p.row(j)[slot] == 0 && leads_to(j, slot, slot);
    }
  }
  return other.with_q(std::move(q));
}

/// Bands alone stay bands. Otherwise each distinct basis has components of its own, and all bands
/// share w more: row i reads and clears component i mod w, so that their transitions are diagonal.
/// Rows are written out only when they are asked for.
class JointBasis {
 public:
  /// With `generators`, the basis is not that of a band, whatever the triangles are.
  explicit JointBasis(std::vector<Triangle> triangles, bool generators = false)
      : given_(std::move(triangles)), offsets_(given_.size()) {
    fit_bands();
    for (std::size_t k = 0; k < given_.size(); ++k) {
      const Triangle& one = given_[k];
      reach_ = std::max(reach_, one.order() > 0 ? one.reach : 0);
      if (one.kind == Kind::band) {
        width_ = std::max(width_, one.order());
        continue;
      }
      const auto twin = std::find_if(distinct_.begin(), distinct_.end(),
                                     [&](std::size_t l) { return same_basis(given_[l], one); });
      offsets_[k] = twin != distinct_.end() ? offsets_[*twin] : order_;
      if (twin != distinct_.end()) continue;
      distinct_.push_back(k);
      order_ += one.order();
      kind_ = std::max(kind_, one.kind);
    }
    if (generators && order_ == 0) width_ = std::max<Index>(width_, 1);
    if (width_ > 0 && (generators || order_ > 0)) kind_ = std::max(kind_, Kind::diagonal);
    if (width_ > 0 || order_ == 0) reach_ = std::max(reach_, 1.0);
    order_ += width_;
  }

  Kind kind() const { return kind_; }
  Index order() const { return order_; }
  double reach() const { return reach_; }

  /// Whether `rows` copies nothing for a lone triangle.
  bool is_given() const { return kind_ == Kind::band || (distinct_.size() == 1 && width_ == 0); }

  /// The rows `begin`…`end − 1` of each triangle. They share p and the transitions.
  std::vector<Triangle> rows(Index begin, Index end) const {
    Triangle joint = pattern(begin, end);
    std::vector<Triangle> all;
    for (std::size_t k = 0; k < given_.size(); ++k) {
      joint.q = columns(given_[k], offsets_[k], begin, end);
      all.push_back(joint);
    }
    return all;
  }

  /// All rows, with zeros in the entries that nothing depends on, so that a matrix may keep them.
  std::vector<Triangle> whole() const {
    const Index n = given_[0].size();
    std::vector<Triangle> all = is_given() && given_.size() == 1 ? given_ : rows(0, n);
    if (is_given()) return all;
    const Triangle clean =
        generator_triangle(kind_, all[0].p.matrix(), all[0].transition.matrix(), all[0].q.matrix());
    for (Triangle& one : all) one = {clean.kind, clean.p, clean.transition, one.q, clean.reach};
    return all;
  }

 private:
  void fit_bands() {
    const auto full = std::find_if(given_.begin(), given_.end(), [](const Triangle& one) {
      return one.kind == Kind::full && one.blocks.empty();
    });
    for (Triangle& one : given_) {
      if (full == given_.end() || one.kind != Kind::band || one.order() == 0) continue;
      if (auto fitted = fit_band(one, *full)) one = *std::move(fitted);
    }
  }

  Triangle pattern(Index begin, Index end) const {
    const Index size = end - begin;
    if (kind_ == Kind::band) return empty_triangle(size);
    if (is_given()) return given_[distinct_[0]].part(begin, end);
    const bool full = kind_ == Kind::full;
    // The distance from one diagonal entry of a transition to the next.
    const Index step = full ? order_ + 1 : 1;
    RowMatrix p = zeros(size, order_);
    RowMatrix moves = zeros(size, kind_ == Kind::identity ? 0 : full ? order_ * order_ : order_);
    for (Index r = 0; r < size; ++r) {
      poll_at(r);
      for (const std::size_t k : distinct_) {
        const Triangle& one = given_[k];
        const double* const from = one.transition.row(begin + r);
        std::copy_n(one.p.row(begin + r), one.order(), &p(r, offsets_[k]));
        for (Index l = 0; l < one.order() && kind_ != Kind::identity; ++l) {
          double* const to = &moves(r, (offsets_[k] + l) * step);
          if (one.kind == Kind::full) {
            one.write_transition(begin + r, l, to - l);
          } else {
            *to = one.kind == Kind::identity ? 1 : from[l];
          }
        }
      }
      if (width_ == 0) continue;
      const Index read = order_ - width_ + (begin + r) % width_;
      p(r, read) = 1;
      for (Index l = order_ - width_; l < order_; ++l) moves(r, l * step) = l == read ? 0 : 1;
    }
    return {kind_, Table(std::move(p)), Table(std::move(moves)), {}, reach_};
  }

  Table columns(const Triangle& one, Index offset, Index begin, Index end) const {
    const bool turning = one.kind == Kind::band && kind_ != Kind::band;
    if (one.order() == order_ && !turning) return one.q.part(begin, end);
    RowMatrix q = zeros(end - begin, order_);
    for (Index j = begin; j < end; ++j) {
      for (Index k = 0; k < one.order(); ++k) {
        q(j - begin, turning ? order_ - width_ + (j + k + 1) % width_ : offset + k) =
            one.q.row(j)[k];
      }
    }
    return Table(std::move(q));
  }

  std::vector<Triangle> given_;
  std::vector<Index> offsets_;
  std::vector<std::size_t> distinct_;
  Kind kind_ = Kind::band;
  Index order_ = 0;
  Index width_ = 0;
  double reach_ = 0;
};

}  // namespace quasishift::detail
