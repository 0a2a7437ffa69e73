// Sums, multiples and products of kernels.
#pragma once

#include <algorithm>
#include <cmath>

#include "quasishift/core/errors.hpp"
#include "quasishift/gp/terms/description.hpp"

namespace quasishift::detail::gp {

/// Of so many terms as the first option says.
inline void describe_sum(const Term& term, Description& all) {
  const bool outermost = all.is_outermost();
  for (Index k = 0; k < static_cast<Index>(term.first); ++k) {
    const Index first = all.next();
    for (Index own = first; outermost && own < all.piece_count(); ++own) all.piece(own).term = k;
  }
}

/// One term, times the first option.
inline void describe_multiple(const Term& term, Description& all) {
  require(is_finite(term.first) && term.first >= 0,
          "a kernel's factor must be finite and not negative, but is ", term.first);
  for (Index k = all.next(); k < all.piece_count(); ++k) {
    const Piece& piece = all.piece(k);
    for (Index i = piece.seen; i < piece.seen + piece.sights * piece.size; ++i)
      all.at(i) = std::sqrt(term.first) * all.at(i);
  }
}

/// The states are the products of theirs, so h = h₁ ⊗ h₂.
inline Piece product_of(Description& all, const Piece& a, const Piece& b) {
  const bool white = a.system == Piece::kWhite || b.system == Piece::kWhite;
  require(!white || (a.level && b.level),
          "white noise cannot be a factor beside a slope, or a CARMA with several betas; such a "
          "product is white noise "
          "again, so add it as a term of its own");
  Piece both{Piece::kWhite, std::min(a.derivatives, b.derivatives), a.level && b.level,
             a.fades || b.fades};
  both.sights = std::max(a.sights, b.sights);
  if (!white) {
    both.size = a.size * b.size;
    both.system = a.is_constant() ? b.system : a.system;
  }
  if (!white && !a.is_constant() && !b.is_constant()) {
    both.system = all.add_system(Form::product, both.size);
    all.systems.back().first = a.system;
    all.systems.back().second = b.system;
  }
  both.seen = all.add_zeros(both.sights * both.size);
  for (Index c = 0; c < both.sights; ++c) {
    for (Index i = 0; i < both.size; ++i) {
      all.at(both.seen_by(c) + i) =
          all.at(a.seen_by(c) + i / b.size) * all.at(b.seen_by(c) + i % b.size);
    }
  }
  return both;
}

/// Of so many terms as the first option says. Sums are multiplied out.
inline void describe_product(const Term& term, Description& all) {
  const Index first = all.next();
  for (Index k = 1; k < static_cast<Index>(term.first); ++k) {
    const Index second = all.next();
    const Index end = all.piece_count();
    Index states = 0;
    for (Index a = first; a < second; ++a) {
      for (Index b = second; b < end; ++b) {
        const Index size = all.piece(a).size * all.piece(b).size;
        states += size;
        require(states <= kMostStates && size <= kLargestPart,
                "the orders of the factors multiply to more than ",
                size > kLargestPart ? kLargestPart : kMostStates,
                "; take fewer factors or harmonics");
        all.pieces.push_back(product_of(all, all.piece(a), all.piece(b)));
      }
    }
    all.pieces.erase(all.pieces.begin() + first, all.pieces.begin() + end);
  }
}

}  // namespace quasishift::detail::gp
