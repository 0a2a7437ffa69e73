// What the terms of a kernel say about themselves, for the parameters of one member.
//
// A term is one function. It takes its parameters from a `Description`, and adds to that its
// systems and what is seen of them. A term that is made of others has them described first, and
// then changes their pieces. How many systems and pieces there are must not depend on the
// parameters.
#pragma once

#include <algorithm>
#include <initializer_list>
#include <vector>

#include "quasishift/gp/model.hpp"
#include "quasishift/gp/terms/tape.hpp"

namespace quasishift::detail::gp {

class Description;

/// A kernel is a list of these, in which a term comes before those that it is made of.
struct Term {
  void (*describe)(const Term&, Description&);
  /// Options that are no parameters. If the first is negative, see `Description::wish`.
  double first = 0;
  double second = 0;
};

using Terms = std::vector<Term>;

/// A term may have so many states, and one of its systems so many. Beyond that a row would take
/// seconds, and its table gigabytes.
inline constexpr Index kMostStates = 4096;
inline constexpr Index kLargestPart = 512;

enum class Range : std::uint8_t { positive, not_negative, any };

/// The `count` parameters from `place` on break a rule. There is none if that is null.
struct Complaint {
  Index place = 0;
  Index count = 0;
  const char* rule = nullptr;
};

/// A system with what is seen of it. Without a system it is white noise.
struct Piece {
  static constexpr Index kWhite = -1;
  static constexpr Index kSmooth = 1000000;

  Index system;
  Index derivatives;  ///< How many the process has.
  bool level = true;  ///< Whether only the first state is seen, and has variance 1.
  bool fades = true;
  Index size = 1;
  Index sights = 1;  ///< 1 if all channels see the same.
  Index seen = 0;    ///< Where h of the first sight begins in `Description::seen`.
  Index term = 0;    ///< Its place in the outermost sum.

  bool is_constant() const { return !fades && size == 1; }
  Index seen_by(Index channel) const { return seen + (sights > 1 ? channel * size : 0); }
};

/// It keeps its memory from one member to the next.
class Description {
 public:
  explicit Description(const Terms& terms) : terms_(terms) {
    constexpr std::size_t kUsual = 8;
    for (auto* list : {&parameters, &controls, &seen}) list->reserve(kUsual);
    systems.reserve(kUsual);
    constants.reserve(4 * kUsual);
    pieces.reserve(kUsual);
  }
  Description(const Description&) = delete;
  Description& operator=(const Description&) = delete;

  /// Null stands for any parameters, where only the structure is wanted.
  void describe(const double* values) {
    values_ = values;
    place_ = 0;
    complaint = {};
    tape.clear();
    for (auto* list : {&parameters, &controls, &seen}) list->clear();
    systems.clear();
    pattern.clear();
    constants.clear();
    pieces.clear();
    next();
  }

  /// Describes the next term, and returns where its pieces begin.
  Index next() {
    const Index first = piece_count();
    const Term& term = terms_.at(place_++);
    term.describe(term, *this);
    return first;
  }

  /// Whether the term that has just been reached is the whole kernel.
  bool is_outermost() const { return place_ == 1; }

  /// The next parameter. One that is out of range gives way to 1.
  Traced take(Range range) {
    const auto place = static_cast<Index>(parameters.size());
    const double value = values_ != nullptr ? values_[place] : 1;
    const char* const rule = !is_finite(value)                        ? "must be finite"
                             : range == Range::positive && value <= 0 ? "must be positive"
                             : range != Range::any && value < 0       ? "must not be negative"
                                                                      : nullptr;
    parameters.push_back(tape.record(rule != nullptr ? 1 : value));
    if (rule != nullptr) complain(1, rule);
    return parameters.back();
  }

  /// Of the last `count` parameters.
  void complain(Index count, const char* rule) {
    if (complaint.rule == nullptr)
      complaint = {static_cast<Index>(parameters.size()) - count, count, rule};
  }

  /// A term whose first option is negative says what these parameters would like it to be. The
  /// largest wish of a batch is granted.
  void wish(double option) {
    wishes.resize(terms_.size());
    wishes[place_ - 1] = std::max(wishes[place_ - 1], option);
  }

  /// The slopes of a likelihood will be found in the `own_controls`.
  Index add_system(Form form, Index size, std::initializer_list<double> own_constants = {},
                   std::initializer_list<Traced> own_controls = {}) {
    systems.push_back(
        {form, size, static_cast<Index>(constants.size()), static_cast<Index>(controls.size())});
    for (const double constant : own_constants) constants.push_back(constant);
    for (const Traced& control : own_controls) controls.push_back(control);
    return static_cast<Index>(systems.size()) - 1;
  }

  /// Any stable system of two states or more that are uncorrelated, and have variance 1. Its F is
  /// set by the next two, before any other system is added, and its noise follows from that.
  Index add_general_system(Index size) {
    const Index place = add_system(Form::general, size);
    systems.back().first = systems.back().second = static_cast<Index>(pattern.size());
    return place;
  }
  /// F[i,j] = −F[j,i] = `rate`.
  void couple(Index i, Index j, const Traced& rate) {
    set_rate(i, j, rate);
    set_rate(j, i, -1 * rate);
  }
  /// F[i,i] = −`rate`.
  void damp(Index i, const Traced& rate) { set_rate(i, i, -1 * rate); }

  /// A piece of which `sigma` times the first state is seen. More may be set in `at`.
  Piece& add_piece(Index system, Index derivatives, const Traced& sigma) {
    Piece piece{system, derivatives};
    if (system != Piece::kWhite) piece.size = systems.data()[system].size;
    piece.seen = add_zeros(piece.size);
    at(piece.seen) = sigma;
    return pieces.emplace_back(piece);
  }

  /// Returns where they begin in `seen`.
  Index add_zeros(Index count) {
    const auto first = static_cast<Index>(seen.size());
    for (Index k = 0; k < count; ++k) seen.emplace_back();
    return first;
  }

  Traced& at(Index place) { return seen.data()[place]; }
  Piece& piece(Index k) { return pieces.data()[k]; }
  Index piece_count() const { return static_cast<Index>(pieces.size()); }

  Tape tape;
  std::vector<Traced> parameters, controls, seen;
  std::vector<System> systems;
  std::vector<Model::Place> pattern;
  std::vector<double> constants, wishes;
  std::vector<Piece> pieces;
  Complaint complaint;
  Index channels = 0;     ///< 0 until a term has some.
  bool reversed = false;  ///< Whether time is to run backwards.

 private:
  void set_rate(Index row, Index col, const Traced& rate) {
    pattern.push_back({row, col});
    constants.push_back(rate.value);
    controls.push_back(rate);
    ++systems.back().second;
  }

  const Terms& terms_;
  const double* values_ = nullptr;
  std::size_t place_ = 0;
};

}  // namespace quasishift::detail::gp
