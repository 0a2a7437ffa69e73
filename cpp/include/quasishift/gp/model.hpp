// A sum of terms as independent parts, each a linear system of 1 to 3 states driven by white noise.
// The first state of a part has variance 1, and the process is the sum of these times their sigmas.
#pragma once

#include <algorithm>
#include <array>
#include <cfloat>
#include <cmath>
#include <cstdint>
#include <tuple>
#include <vector>

#include "quasishift/core/numbers/elementary.hpp"
#include "quasishift/core/numbers/scalar.hpp"

namespace quasishift::detail::gp {

/// With their parameters in the order of the public functions.
enum class Term : std::uint8_t {
  exponential,
  matern32,
  matern52,
  sho,
  damped_cosine,
  rotation,
  white
};

enum class Form : std::uint8_t { matern, oscillator, cosine };

inline Index parameter_count(Term term) {
  constexpr std::array<Index, 7> kCounts{2, 2, 2, 3, 3, 5, 1};
  return kCounts[static_cast<std::size_t>(term)];
}

/// Amplitudes, dQ and f may be zero. All else must be positive.
inline bool may_be_zero(Term term, Index parameter) {
  return term == Term::rotation ? parameter == 0 || parameter > 2
                                : parameter == parameter_count(term) - 1;
}

/// A row of a table has the transition Φ of each part, row by row, and then the lower triangle of
/// the covariance Q that the step adds.
constexpr Index entry_count(Index size) { return size * size + packed_count(size); }

/// After these comes what rounding has taken from Φ[0,0], so that Φ[0,0] − 1 has its own digits.
constexpr Index table_count(Index size) { return entry_count(size) + 1; }

/// A second table has the slopes of Φ and Q: in the logarithm of the rate, and for two states in
/// that of the damping or frequency as well.
constexpr Index slope_count(Index size) { return size == 2 ? 2 : 1; }

struct Part {
  Form form;
  int size;
  Term kind;
  Index term;
  Index parameter;  ///< The first of its term.
  int harmonic;     ///< Which of the two oscillators of a rotation: 1 or 2.
};

/// What the parameters make of a part.
struct Constants {
  double sigma = 0;
  double scale = 1;        ///< For an oscillator, omega.
  double damping = 0;      ///< ζ = 1/(2·quality).
  double eta = 0;          ///< √|1 − ζ²|, negative if the oscillator is overdamped.
  DoubleDouble frequency;  ///< Half turns in a unit of time.
};

/// The slopes of a log-likelihood in the logarithms of a part's sigma, rate, and damping or
/// frequency.
using Sensitivity = std::array<double, 3>;

class Model {
 public:
  explicit Model(std::vector<Term> terms) : terms_(std::move(terms)) {
    Index term = 0;
    for (const Term kind : terms_) {
      const auto add = [&](Form form, int size, int harmonic = 0) {
        parts_.push_back({form, size, kind, term, parameters_, harmonic});
        ++counts_.data()[size - 1];
      };
      if (kind <= Term::matern52) add(Form::matern, static_cast<int>(kind) + 1);
      if (kind == Term::sho) add(Form::oscillator, 2);
      if (kind == Term::damped_cosine) add(Form::cosine, 2);
      if (kind == Term::rotation) add(Form::oscillator, 2, 1);
      if (kind == Term::rotation) add(Form::oscillator, 2, 2);
      if (kind == Term::white) whites_.push_back(parameters_);
      parameters_ += parameter_count(kind);
      ++term;
    }
    std::sort(parts_.begin(), parts_.end(), [](const Part& a, const Part& b) {
      return std::tie(a.size, a.term, a.harmonic) < std::tie(b.size, b.term, b.harmonic);
    });
  }

  const std::vector<Term>& terms() const { return terms_; }
  Index parameters() const { return parameters_; }
  /// Where the sigmas of the white terms are among the parameters.
  const std::vector<Index>& whites() const { return whites_; }

  /// Parts come in the order of their sizes. This is how many there are of each.
  const std::array<Index, 3>& counts() const { return counts_; }
  Index parts() const { return static_cast<Index>(parts_.size()); }
  const Part& part(Index k) const { return parts_.data()[k]; }
  Index order() const { return counts_[0] + 2 * counts_[1] + 3 * counts_[2]; }

  /// The place of the first parameter that is out of range, or −1.
  Index first_invalid(const double* parameters) const {
    Index place = 0;
    for (const Term kind : terms_) {
      for (Index k = 0; k < parameter_count(kind); ++k, ++place) {
        const double value = parameters[place];
        if (!is_finite(value) || value < 0 || (value == 0 && !may_be_zero(kind, k))) return place;
      }
    }
    return -1;
  }

 private:
  std::vector<Term> terms_;
  std::vector<Part> parts_;
  std::vector<Index> whites_;
  std::array<Index, 3> counts_{};
  Index parameters_ = 0;
};

/// Beyond this, and its reciprocal, a damping or a phase is as good as infinite.
inline constexpr double kVast = 0x1p1000;

inline DoubleDouble half_turns_of(double period, int harmonic) {
  const double least = std::max(period, 1 / kVast);
  const double rounded = 2 * harmonic / least;
  return {rounded, std::fma(-rounded, least, 2 * harmonic) / least};
}

inline Constants oscillator_constants(double omega, double quality, double sigma) {
  // At η = 0 the formulas divide by zero, and this one changes no digit.
  constexpr double kCritical = 0x1p-60;
  const double damping = std::clamp(0.5 / quality, 1 / kVast * 1024, kVast);
  if (damping >= 1) {
    return {sigma,
            omega,
            damping,
            -std::max(std::sqrt(damping - 1) * std::sqrt(damping + 1), kCritical),
            {}};
  }
  const DoubleDouble square = 1.0 - DoubleDouble(damping) * damping;
  const DoubleDouble eta = square * inverse_sqrt(square);
  const DoubleDouble over_pi(0x1.45f306dc9c883p-2, -0x1.6b01ec5417056p-56);
  return {sigma, omega, damping, eta.high, eta * over_pi * omega};
}

/// The oscillators of a rotation, whose parameters are sigma, period, Q0, dQ and f.
struct Harmonic {
  double excess;  ///< The quality beyond ½.
  double ratio;   ///< f, kept from zero so that the slope in its logarithm still gives that in f.

  Harmonic(const double* own, int harmonic)
      : excess(std::min(harmonic == 1 ? own[2] + own[3] : own[2], kVast / 4096)),
        ratio(std::max(own[4], 0x1p-200)) {}
};

inline Constants constants_of(const Part& part, const double* parameters) {
  const double* const own = parameters + part.parameter;
  if (part.form == Form::matern) return {own[1], own[0], 0, 0, {}};
  if (part.form == Form::cosine) return {own[2], own[1], 0, 0, half_turns_of(own[0], 1)};
  if (part.kind == Term::sho) return oscillator_constants(own[0], own[1], own[2]);
  const auto [excess, ratio] = Harmonic(own, part.harmonic);
  const double eta = std::sqrt(excess) * std::sqrt(1 + excess) / (0.5 + excess);
  const DoubleDouble frequency = half_turns_of(own[1], part.harmonic);
  return {own[0] * std::sqrt((part.harmonic == 1 ? 1 : ratio) / (1 + ratio)),
          std::min(kPi * frequency.high / eta, DBL_MAX), 0.5 / (0.5 + excess), eta, frequency};
}

/// The chain rule of `constants_of`: adds a part's share to the gradient in all parameters.
inline void add_gradient(const Part& part, const double* parameters, const Sensitivity& slopes,
                         double* gradient) {
  const double* const own = parameters + part.parameter;
  double* const out = gradient + part.parameter;
  const auto [to_sigma, to_rate, to_shape] = slopes;
  const Index sigma = part.kind == Term::rotation ? 0 : parameter_count(part.kind) - 1;
  if (own[sigma] > 0) out[sigma] += to_sigma / own[sigma];
  if (part.form == Form::matern) {
    out[0] -= to_rate / own[0];
  } else if (part.form == Form::cosine) {
    out[0] -= to_shape / own[0];
    out[1] -= to_rate / own[1];
  } else if (part.kind == Term::sho) {
    out[0] += to_rate / own[0];
    out[1] -= to_shape / own[1];
  } else {
    const auto [excess, ratio] = Harmonic(own, part.harmonic);
    const double to_excess = -(to_shape + to_rate / (4 * excess) / (1 + excess)) / (0.5 + excess);
    out[1] -= to_rate / own[1];
    out[2] += to_excess;
    if (part.harmonic == 1) out[3] += to_excess;
    out[4] += to_sigma / (2 * (1 + ratio)) * (part.harmonic == 1 ? -1 : 1 / ratio);
  }
}

/// The covariances of a part's states with its first.
inline std::array<double, 3> stationary_column(const Part& part) {
  return part.form == Form::matern ? std::array{1.0, 1.0, 2.0 / 3} : std::array{1.0, 0.0, 0.0};
}

/// ∫ k(τ) cos(ωτ) dτ / √(2π), over all lags.
inline double spectral_density(const Part& part, const Constants& constants, double omega) {
  const auto lorentzian = [](double x) { return 1 / (1 + x * x); };
  const double scale = constants.scale;
  double integral = 0;
  if (part.form == Form::matern) {
    constexpr std::array kAreas{2.0, 4.0, 16.0 / 3};
    const double time = scale / std::sqrt(2 * part.size - 1);
    integral = kAreas.data()[part.size - 1] * std::pow(lorentzian(omega * time), part.size) * time;
  } else if (part.form == Form::cosine) {
    const double centre = kPi * constants.frequency.high;
    integral =
        scale * (lorentzian((omega - centre) * scale) + lorentzian((omega + centre) * scale));
  } else {
    const double x = omega / scale;
    const double size = std::hypot((1 - x) * (1 + x), 2 * constants.damping * x);
    integral = 4 * constants.damping / size / size / scale;
  }
  return integral * constants.sigma * constants.sigma / std::sqrt(2 * kPi);
}

}  // namespace quasishift::detail::gp
