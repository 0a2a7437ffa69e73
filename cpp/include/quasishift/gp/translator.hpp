// From terms to a model, from a member's parameters to its numbers, and back for its gradient.
#pragma once

#include <algorithm>
#include <functional>
#include <numeric>
#include <utility>
#include <vector>

#include "quasishift/gp/terms/derivative.hpp"

namespace quasishift::detail::gp {

/// Grants the wishes of `count` members.
inline Terms settled(Terms terms, Index count,
                     const std::function<const double*(Index)>& parameters_of) {
  if (std::none_of(terms.begin(), terms.end(), [](const Term& own) { return own.first < 0; }))
    return terms;
  Description all(terms);
  all.wishes.resize(terms.size());
  for (Index k = 0; k < count; ++k) {
    if (k == 0 || parameters_of(k) != parameters_of(k - 1)) all.describe(parameters_of(k));
  }
  for (std::size_t k = 0; k < terms.size(); ++k) {
    if (terms[k].first < 0) terms[k] = {terms[k].describe, all.wishes[k], 1};
  }
  return terms;
}

/// Throws std::invalid_argument if the terms make no kernel, or lack the derivative.
class Blueprint {
 public:
  /// `picked` says for each term of the outermost sum whether a posterior is to include it. It is
  /// null for all.
  explicit Blueprint(Terms terms, const bool* picked = nullptr, Index derivative = 0)
      : terms_(std::move(terms)), picked_(picked) {
    Description all(terms_);
    all.describe(nullptr);
    model_.derivative = derivative;
    model_.channels = std::max<Index>(all.channels, 1);
    has_channels_ = all.channels > 0;
    model_.parameters = static_cast<Index>(all.parameters.size());
    order_.resize(all.pieces.size());
    std::iota(order_.begin(), order_.end(), 0);
    std::sort(order_.begin(), order_.end(), [&](Index a, Index b) {
      const auto rank = [&](Index k) {
        return std::pair(all.piece(k).system == Piece::kWhite ? Piece::kSmooth : all.piece(k).size,
                         k);
      };
      return rank(a) < rank(b);
    });
    model_.parts.reserve(order_.size());
    for (const Index k : order_) add(all.piece(k));
    for (Index k = 0; k < model_.part_count(); ++k) wanted_of(all, k);

    const Index seen = model_.sights * model_.order;
    model_.observed = static_cast<Index>(all.constants.size());
    model_.wanted = model_.observed + (picked != nullptr || derivative > 0 ? seen : 0);
    model_.low = model_.mixed ? model_.wanted + seen - model_.observed : 0;
    model_.white = model_.wanted + seen + model_.low;
    model_.numbers = model_.white + model_.channels * model_.whites;
    model_.to_observed = static_cast<Index>(all.controls.size());
    model_.to_noise = model_.to_observed + (model_.mixed ? seen : model_.part_count());
    model_.to_mean = model_.to_noise + model_.channels;
    model_.slopes = model_.to_mean + 1;
    model_.systems = std::move(all.systems);
    model_.pattern = std::move(all.pattern);
  }

  const Terms& terms() const { return terms_; }
  const Model& model() const { return model_; }
  bool has_channels() const { return has_channels_; }

  /// The piece of each part, and then of each white noise.
  Piece piece_of(Description& all, Index k) const { return all.piece(order_.data()[k]); }

  /// What a posterior is wanted of, in part k. It has no sights if that is nothing.
  Piece wanted_of(Description& all, Index k) const {
    Piece piece = piece_of(all, k);
    if (picked_ != nullptr && !picked_[piece.term]) piece.sights = 0;
    for (Index d = 0; d < model_.derivative && piece.sights > 0; ++d)
      piece = derivative_of(all, piece);
    return piece;
  }

 private:
  void add(const Piece& piece) {
    if (piece.system == Piece::kWhite) {
      ++model_.whites;
      return;
    }
    model_.parts.push_back({piece.system, piece.size, model_.order, model_.entries});
    if (piece.size <= 3) ++model_.counts.data()[piece.size - 1];
    model_.order += piece.size;
    model_.entries += table_count(piece.size);
    model_.sights = std::max(model_.sights, piece.sights);
    model_.mixed = model_.mixed || !piece.level || piece.sights > 1;
    model_.has_lines = model_.has_lines || !piece.fades;
  }

  Terms terms_;
  const bool* picked_;
  Model model_;
  std::vector<Index> order_;
  bool has_channels_ = false;
};

/// An object serves one thread.
class Translator {
 public:
  explicit Translator(const Blueprint& blueprint)
      : blueprint_(blueprint), model_(blueprint.model()), all_(blueprint.terms()) {}

  Complaint complaint(const double* parameters) {
    describe(parameters, false);
    return all_.complaint;
  }

  /// Sets a member's numbers, which must be zero. Returns false if a parameter is out of range.
  bool translate(const double* parameters, double* numbers, bool reversed = false) {
    describe(parameters, reversed);
    std::copy(all_.constants.begin(), all_.constants.end(), numbers);
    const auto put = [&](const Piece& piece, double* to, Index sights, Index stride) {
      for (Index c = 0; c < sights && piece.sights > 0; ++c) {
        for (Index i = 0; i < piece.size; ++i) {
          const Traced& own = all_.at(piece.seen_by(c) + i);
          if (piece.system != Piece::kWhite) to[c * stride + i + model_.low] = own.low;
          to[c * stride + i] = own.value;
        }
      }
    };
    for (Index k = 0; k < model_.part_count(); ++k) {
      double* const own = numbers + model_.part(k).state;
      put(blueprint_.piece_of(all_, k), own + model_.observed, model_.sights, model_.order);
      if (model_.wanted != model_.observed)
        put(blueprint_.wanted_of(all_, k), own + model_.wanted, model_.sights, model_.order);
    }
    for (Index k = 0; k < model_.whites; ++k) {
      put(blueprint_.piece_of(all_, model_.part_count() + k), numbers + model_.white + k,
          model_.channels, model_.whites);
    }
    return all_.complaint.rule == nullptr;
  }

  /// From the `slopes(k)` that a scan has summed, sets those in the parameters and then the mean.
  template <class Slopes>
  void pull(const double* parameters, const Slopes& slopes, double* gradient) {
    describe(parameters, false);
    Tape& tape = all_.tape;
    tape.rewind();
    for (Index k = 0; k < model_.to_observed; ++k) tape.add(all_.controls.data()[k], slopes(k));
    for (Index k = 0; k < model_.part_count(); ++k) {
      const Piece piece = blueprint_.piece_of(all_, k);
      const Traced& sigma = all_.at(piece.seen);
      if (!model_.mixed && sigma.value != 0)
        tape.add(sigma, slopes(model_.to_observed + k) / sigma.value);
      for (Index c = 0; model_.mixed && c < model_.sights; ++c) {
        const Index first = model_.to_observed + c * model_.order + model_.part(k).state;
        for (Index i = 0; i < piece.size; ++i)
          tape.add(all_.at(piece.seen_by(c) + i), slopes(first + i));
      }
    }
    for (Index k = 0; k < model_.whites; ++k) {
      const Piece piece = blueprint_.piece_of(all_, model_.part_count() + k);
      for (Index c = 0; c < model_.channels; ++c) {
        const Traced& sigma = all_.at(piece.seen_by(c));
        tape.add(sigma, 2 * sigma.value * slopes(model_.to_noise + c));
      }
    }
    tape.pull();
    for (const Traced& parameter : all_.parameters) *gradient++ = tape.slope(parameter);
    *gradient = slopes(model_.to_mean);
  }

 private:
  void describe(const double* parameters, bool reversed) {
    if (parameters == last_ && reversed == all_.reversed) return;
    last_ = parameters;
    all_.reversed = reversed;
    all_.describe(parameters);
  }

  const Blueprint& blueprint_;
  const Model& model_;
  Description all_;
  const double* last_ = nullptr;
};

}  // namespace quasishift::detail::gp
