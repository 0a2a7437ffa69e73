// Gemignani's procedure UPDATE, for a factor that is stored in full.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "quasishift/rotation/zeroing.hpp"
#include "quasishift/update/update_rows.hpp"

namespace quasishift::detail {

/// The rows of one sign that have come in, and are not yet rows of the new Lᵀ.
class WaitingRows {
 public:
  explicit WaitingRows(Index size) : none_(Eigen::VectorXd::Zero(size)) {}

  void add(Eigen::VectorXd row) {
    if ((row.array() != 0).any()) rows_.push_back(std::move(row));
  }

  /// Gathers column j into the last row, and returns that; or zeros, if there is no row.
  Eigen::VectorXd& merge(Index j) {
    if (rows_.empty()) return none_;
    Eigen::VectorXd& last = rows_.back();
    double sign = 1;
    for (std::size_t k = 0; k + 1 < rows_.size(); ++k)
      try_zeroing({&last(j), sign}, {&rows_[k](j), sign}, last.size() - j);
    return last;
  }

  void drop_last() { rows_.pop_back(); }

 private:
  std::vector<Eigen::VectorXd> rows_;
  Eigen::VectorXd none_;
};

/// At column j, row j of each Lᵀ and of √|αW| comes in. ZEROING merges the rows of each sign into
/// one, and a last hyperbolic rotation leaves row j of the new Lᵀ, a band of half-width `order`.
/// The paper's order, which takes the rows as they come, can meet two equal leads although the
/// factor exists. O(n²k) for a term of rank k, and so O(n³) for a shift.
inline Factor update_dense(const UpdateRows& given, Index order) {
  const Index n = given.sources[0].factor->rows();
  std::vector<Eigen::MatrixXd> lowers;
  lowers.reserve(given.sources.size());
  for (const auto& source : given.sources) lowers.push_back(source.factor->lower().to_dense());
  WaitingRows positive(n);
  WaitingRows negative(n);
  const auto of_sign = [&](double sign) -> WaitingRows& { return sign > 0 ? positive : negative; };
  FactorColumns columns(n, order);

  for (Index j = 0; j < n; ++j) {
    poll();
    const Index rest = n - 1 - j;
    for (std::size_t k = 0; k < lowers.size(); ++k) {
      const UpdateRows::Source& source = given.sources[k];
      of_sign(source.sign * source.factor->signature()(j)).add(source.root * lowers[k].col(j));
    }
    of_sign(given.shift.sign()).add(given.shift.root(j) * Eigen::VectorXd::Unit(n, j));
    Eigen::VectorXd& plus = positive.merge(j);
    Eigen::VectorXd& minus = negative.merge(j);

    const auto share = [&] {
      const double left = largest_magnitude(plus.tail(rest) - minus.tail(rest));
      const double terms = largest_magnitude(plus.tail(rest)) + largest_magnitude(minus.tail(rest));
      return left == 0 ? 0 : left / terms;
    };
    const double sign = merge_signs({plus(j), &plus(j) + 1}, {minus(j), &minus(j) + 1}, rest, share,
                                    given.alpha, j);
    if (sign == 0) continue;
    const Eigen::VectorXd& next = sign > 0 ? plus : minus;
    columns.diagonal(j) = next(j);
    columns.signature(j) = sign;
    columns.q.row(j).head(std::min(order, rest)) = next.segment(j + 1, std::min(order, rest));
    of_sign(sign).drop_last();
  }
  return columns.finish(empty_triangle(n));
}

}  // namespace quasishift::detail
