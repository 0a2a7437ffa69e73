// A kernel as data: independent parts, each a linear system dx = Fx·dt + noise of any size, of
// which a point of channel c sees h_cᵀx; and white noise. This is the structure that all members of
// a batch share. Each has its own *numbers*, which `description.hpp` makes from its parameters.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "quasishift/core/numbers/elementary.hpp"
#include "quasishift/core/numbers/scalar.hpp"

namespace quasishift::detail::gp {

/// How a system moves over a step. Each has its file in `forms/`, which says what its constants and
/// its slopes are. A `general` one is any stable F; the others are faster, or exact at any scale.
enum class Form : std::uint8_t { matern, oscillator, cosine, general, product };

struct System {
  Form form;
  Index size;
  Index constants;  ///< Where they begin among the numbers.
  Index slopes;     ///< Where those of a likelihood in them begin.
  /// The factors of a product. For a general system, the range of its entries in the `pattern`.
  Index first = 0;
  Index second = 0;
};

/// Beyond this, and its reciprocal, a damping or a phase is as good as infinite.
inline constexpr double kVast = 0x1p1000;

/// A row of a table has the transition Φ of each part, row by row, and then the lower triangle of
/// the covariance Q that the step adds.
constexpr Index entry_count(Index size) { return size * size + packed_count(size); }

/// After these comes what rounding has taken from Φ[0,0], so that Φ[0,0] − 1 has its own digits.
constexpr Index table_count(Index size) { return entry_count(size) + 1; }

struct Part {
  Index system;
  Index size;
  Index state;  ///< Where it begins in the state,
  Index entry;  ///< and in a row of a table.
};

struct Model {
  struct Place {
    Index row, col;
  };

  std::vector<System> systems;
  std::vector<Place> pattern;
  std::vector<Part> parts;        ///< In the order of their sizes.
  std::array<Index, 3> counts{};  ///< How many have 1, 2 and 3 states.
  Index order = 0;
  Index entries = 0;  ///< In a row of a table.
  Index parameters = 0;
  Index channels = 1;
  Index sights = 1;  ///< The channels, or 1 if they differ only in their noise.
  Index whites = 0;
  /// Unless this is set, h is a *sigma* at the first state of each part, whose variance is 1.
  bool mixed = false;
  bool has_lines = false;  ///< Whether some part never fades.
  Index derivative = 0;    ///< The one that a posterior is wanted of.

  // Where things are among the numbers, which begin with the constants of the systems.
  Index observed = 0;  ///< h, for each sight.
  Index wanted = 0;    ///< Likewise, what a posterior is wanted of. It may be h itself.
  Index low = 0;       ///< If h is mixed, how much further on is what those doubles lack.
  Index white = 0;     ///< The sigmas of white noise, for each channel.
  Index numbers = 0;

  // And among the slopes of a likelihood.
  Index to_observed = 0;  ///< Those in h if it is mixed, and else in the logarithms of the sigmas.
  Index to_noise = 0;     ///< In a variance of noise, for each channel.
  Index to_mean = 0;
  Index slopes = 0;

  Index part_count() const { return static_cast<Index>(parts.size()); }
  const Part& part(Index k) const { return parts.data()[k]; }
  const System& system(Index k) const { return systems.data()[k]; }

  /// Whether it is a sum of small parts, each seen at its first state.
  bool is_simple() const { return !mixed && counts[0] + counts[1] + counts[2] == part_count(); }
};

}  // namespace quasishift::detail::gp
