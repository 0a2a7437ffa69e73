// What a step of time does to a part: the transition Φ, and the covariance Q that it adds. Q equals
// P∞ − ΦP∞Φᵀ, but that difference has no digits for a short step; here each entry keeps its own.
#pragma once

#include <array>

#include "quasishift/gp/model.hpp"

namespace quasishift::detail::gp {

/// A lane holds a member of a batch, a segment, or one of several rows in a run.
using Vector = Lanes<2>;

/// `Constants` in lanes, and what follows from them alone.
struct Coefficients {
  Vector scale, damping, eta;
  Compensated<Vector> frequency;

  // For an oscillator, whose time is x = omega·step.
  Vector overdamped;   ///< A mask.
  Vector inverse_eta;  ///< 1/|η|.
  Vector slow, fast;   ///< The rate of the slowest decay, and the largest rate of any change.
  Vector reach;        ///< The x by which all is forgotten.
  std::array<Vector, 14> series;  ///< Q[0,0]/(fast·x)³, in powers of fast·x.
  /// Likewise S/x, S′ and the first of `series`, as far as the shortest steps need them.
  std::array<Vector, 7> sine_series, slope_series, short_series;

  void set(Index lane, const Constants& constants) {
    scale.set(lane, constants.scale);
    damping.set(lane, constants.damping);
    eta.set(lane, constants.eta);
    frequency.high.set(lane, constants.frequency.high);
    frequency.low.set(lane, constants.frequency.low);
  }

  /// Q[0,0] = 4ζ∫S², and u = S² solves u‴ + 6ζu″ + (8ζ² + 4)u′ + 8ζu = 0, from u″ = 2.
  void derive_oscillator() {
    overdamped = Vector(0.0) > eta;
    inverse_eta = 1.0 / magnitude(eta);
    fast = select(overdamped, damping - eta, Vector(1.0));
    const Vector unit = 1.0 / fast;
    slow = select(overdamped, unit, damping);
    reach = kForgotten / slow;
    const Vector share = damping * unit;
    const Vector spring = unit * unit;
    std::array<Vector, 3> derivatives{0.0, 0.0, 8.0 * share * spring};
    double factorial = 2;
    double power = 2;
    for (Vector& coefficient : series) {
      factorial *= ++power;
      const auto [third_last, second_last, last] = derivatives;
      coefficient = last * (1 / factorial);
      derivatives = {second_last, last,
                     -(6.0 * share * last + (8.0 * share * share + 4.0 * spring) * second_last +
                       8.0 * share * spring * third_last)};
    }
    Vector before = 0.0;
    Vector term = 1.0;
    for (std::size_t k = 0; k < short_series.size(); ++k) {
      const double inverse = 1 / static_cast<double>(k + 1);
      short_series[k] = series[k];
      slope_series[k] = term;
      sine_series[k] = term * inverse;
      term = (2.0 * share * term + spring * before) * -inverse;
      before = sine_series[k];
    }
  }
};

/// Rows of the two tables, from a part's first entry on. `slopes` may be null.
struct Target {
  Vector* entries;
  Index entry_stride;
  Vector* slopes;
  Index slope_stride;
};

/// What `rounded` lacks of 1 + `change`. Far from 1 it is the more exact of the two.
QUASISHIFT_INLINE Vector rounding_of(const Vector& rounded, const Vector& change) {
  return masked(change - (rounded - 1.0), rounded > Vector(0.5));
}

constexpr double factorial(int n) { return n > 1 ? n * factorial(n - 1) : 1; }

/// The states are z, (D + 1)z, …, in the time x = √(2·Size − 1)·step/scale. Then Φ is exp(−x) times
/// the exponential of a shift, and Q is made of the integrals of exp(−2u)·uᵏ from 0 to x.
template <int Size>
void fill_matern(const Coefficients& own, const Vector* steps, Index count, Target target) {
  constexpr int kTop = 2 * Size - 1;
  constexpr double kRoot = Size == 1 ? 1 : Size == 2 ? 1.7320508075688772 : 2.23606797749979;
  constexpr double kDrive = Size == 1 ? 2 : Size == 2 ? 4 : 16.0 / 3;
  constexpr auto kTail = [] {
    std::array<double, 17> tail{};
    for (int k = 0; k < 17; ++k)
      tail[static_cast<std::size_t>(k)] = factorial(kTop) / factorial(kTop + k);
    return tail;
  }();
  for (Index row = 0; row < count; ++row) {
    const Vector x = min(steps[row] / own.scale * kRoot, Vector(kForgotten));
    const Fading<Vector> decay = decay_over(x);
    const Vector twice = x + x;
    // Poisson's probabilities at the mean 2x of exactly k events, and of more than k.
    Small<Vector, kTop + 1> exactly(kTop + 1);
    Small<Vector, kTop> more(kTop);
    exactly[0] = decay.kept * decay.kept;
    more[kTop - 1] = decay.lost_twice();
    if constexpr (Size > 1) {
      QUASISHIFT_UNROLL
      for (int k = 1; k <= kTop; ++k) {
        exactly[k] = exactly[k - 1] * (twice * (1.0 / k));
        if (k < kTop) more[kTop - 1] = more[kTop - 1] - exactly[k];
      }
      if (const Vector brief = Vector(1.5) > twice; any(brief)) {
        more[kTop - 1] = select(brief, exactly[kTop] * polynomial(kTail, twice), more[kTop - 1]);
      }
      QUASISHIFT_UNROLL
      for (int k = kTop - 1; k > 0; --k) more[k - 1] = more[k] + exactly[k];
    }
    Small<Vector, Size> powers(Size);
    powers[0] = decay.kept;
    QUASISHIFT_UNROLL
    for (int k = 1; k < Size; ++k) powers[k] = powers[k - 1] * (x * (1.0 / k));

    Vector* const out = target.entries + row * target.entry_stride;
    Vector* const slope = target.slopes ? target.slopes + row * target.slope_stride : nullptr;
    QUASISHIFT_UNROLL
    for (int i = 0; i < Size; ++i) {
      QUASISHIFT_UNROLL
      for (int j = 0; j < Size; ++j) {
        const Vector entry = j >= i ? powers[j - i] : Vector(0.0);
        out[i * Size + j] = entry;
        if (slope) slope[i * Size + j] = (static_cast<double>(j - i) - x) * entry;
        if (j > i) continue;
        const int a = Size - 1 - i;
        const int b = Size - 1 - j;
        const Index place = Index{Size} * Size + packed_count(i) + j;
        out[place] = more[a + b] * (kDrive * factorial(a + b) / factorial(a) / factorial(b) /
                                    (2U << static_cast<unsigned>(a + b)));
        if (slope) slope[place] = (kDrive * x) * powers[a] * powers[b];
      }
    }
    out[entry_count(Size)] = rounding_of(decay.kept, -decay.lost);
    if (Size == 2 && slope) std::fill_n(slope + entry_count(2), entry_count(2), Vector(0.0));
  }
}

/// Φ = [[first, cross], [−cross, second]], and Q by its lower triangle; or the slopes of these.
QUASISHIFT_INLINE void put_pair(Vector* out, const Vector& first, const Vector& cross,
                                const Vector& second, const Vector& q00, const Vector& q10,
                                const Vector& q11) {
  out[0] = first;
  out[1] = cross;
  out[2] = -cross;
  out[3] = second;
  out[4] = q00;
  out[5] = q10;
  out[6] = q11;
}

/// A row of the first table. P∞ = I, so first² + cross² + q00 = 1, which gives first − 1.
QUASISHIFT_INLINE void put_step(Vector* out, const Vector& first, const Vector& cross,
                                const Vector& second, const Vector& q00, const Vector& q10,
                                const Vector& q11) {
  put_pair(out, first, cross, second, q00, q10, q11);
  const Vector rough = first - 1.0;
  out[entry_count(2)] = rounding_of(first, -0.5 * (q00 + cross * cross + rough * rough));
}

/// A rotation that decays, with the same noise in both states.
inline void fill_cosine(const Coefficients& own, const Vector* steps, Index count, Target target) {
  for (Index row = 0; row < count; ++row) {
    const Vector x = min(steps[row] / own.scale, Vector(kForgotten));
    const Vector step = select(Vector(kForgotten) > x, steps[row], Vector(0.0));
    const Fading<Vector> decay = decay_over(x);
    const auto [c, s] = phase_over(step, own.frequency, decay.kept);
    put_step(target.entries + row * target.entry_stride, c, s, c, decay.lost_twice(), 0.0,
             decay.lost_twice());
    if (!target.slopes) continue;
    Vector* const slope = target.slopes + row * target.slope_stride;
    const Vector gain = (x + x) * decay.kept * decay.kept;
    const Vector angle = min(kPi * step * own.frequency.high, Vector(kVast));
    put_pair(slope, -x * c, -x * s, -x * c, gain, 0.0, gain);
    put_pair(slope + entry_count(2), -angle * s, angle * c, -angle * s, 0.0, 0.0, 0.0);
  }
}

/// An oscillator after the time x. S solves S″ + 2ζS′ + S = 0 from S′ = 1.
struct Swing {
  Vector envelope;  ///< exp(−ζx).
  Vector a, s, b;   ///< Φ = [[A, S], [−S, B]], with B = S′ and A = B + 2ζS.
  Vector q00, q11;
};

QUASISHIFT_INLINE Swing underdamped_swing(const Coefficients& own, const Vector& step,
                                          const Vector& x) {
  const Fading<Vector> decay = decay_over(own.damping * x);
  const auto [c, sine] =
      phase_over(select(own.reach > x, step, Vector(0.0)), own.frequency, decay.kept);
  const Vector s = sine * own.inverse_eta;
  const Vector drag = own.damping * s;
  const Vector a = c + drag;
  const Vector b = c - drag;
  return {decay.kept,
          a,
          s,
          b,
          decay.lost_twice() - (drag + drag) * a,
          decay.lost_twice() + (drag + drag) * b};
}

/// In terms of the slower decay, so that nothing overflows or cancels, however heavy the damping.
QUASISHIFT_INLINE Swing overdamped_swing(const Coefficients& own, const Vector& x) {
  const Fading<Vector> slow = decay_over(own.slow * x);
  const Fading<Vector> gap = decay_over(magnitude(own.eta) * x);
  const Vector envelope = slow.kept * gap.kept;
  const Vector spread = slow.kept * gap.lost_twice();
  const Fading<Vector> fast{envelope * gap.kept, slow.lost + spread};
  const Vector s = spread * (0.5 * own.inverse_eta);
  const Vector creep = own.slow * s;
  const Vector a = slow.kept + creep;
  const Vector b = fast.kept - creep;
  return {envelope,
          a,
          s,
          b,
          slow.lost_twice() - creep * (slow.kept + a) - s * s,
          fast.lost_twice() + creep * (fast.kept + b) - s * s};
}

/// For u = fast·x below this, a few terms of each series take half the time of the closed forms.
inline constexpr double kShortestSwing = 0x1p-7;

/// Without the envelope. Q[1,1] = 4ζ∫S′², by parts.
QUASISHIFT_INLINE Swing short_swing(const Coefficients& own, const Vector& x, const Vector& u) {
  const Vector s = x * polynomial(own.sine_series, u);
  const Vector b = polynomial(own.slope_series, u);
  const Vector drag = own.damping * s;
  const Vector q00 = (u * u * u) * polynomial(own.short_series, u);
  return {0.0, b + (drag + drag), s, b, q00, q00 + (4.0 * drag) * (b + drag)};
}

/// The slopes in log omega and log ζ. With V = ∂A/∂ζ = (S − x(A + B)/2)/(1 − ζ²), ∂S/∂ζ = ζV − xS.
QUASISHIFT_INLINE void put_oscillator_slopes(const Coefficients& own, const Vector& x,
                                             const Swing& swing, Vector* slope) {
  constexpr std::array kNearCritical{2 / factorial(3),  -4 / factorial(5),  6 / factorial(7),
                                     -8 / factorial(9), 10 / factorial(11), -12 / factorial(13),
                                     14 / factorial(15)};
  const Vector& zeta = own.damping;
  const Vector &a = swing.a, &s = swing.s, &b = swing.b;
  const Vector xs = x * s;
  const Vector xb = x * b;
  const Vector drive = 4.0 * zeta;
  put_pair(slope, -xs, xb, -xs - 2.0 * zeta * xb, drive * s * xs, drive * s * xb, drive * b * xb);

  const Vector factor = with_sign_of(own.eta, zeta * own.inverse_eta * own.inverse_eta);
  Vector da = factor * (s - 0.5 * (x * a + xb));
  Vector ds = factor * (zeta * (s - xb) - xs);
  const Vector angle = own.eta * x;
  if (const Vector near = Vector(0.5) > magnitude(angle); any(near)) {
    const Vector v =
        (zeta * x) * x * (x * swing.envelope) * polynomial(kNearCritical, angle * magnitude(angle));
    da = select(near, v, da);
    ds = select(near, zeta * (v - xs), ds);
  }
  const Vector db = da - 2.0 * zeta * (s + ds);
  put_pair(slope + entry_count(2), da, ds, db, -2.0 * (a * da + s * ds),
           (drive * s) * (0.5 * s + ds), -2.0 * (b * db + s * ds));
}

/// The states are z and z′/omega, so that P∞ = I.
inline void fill_oscillator(const Coefficients& own, const Vector* steps, Index count,
                            Target target) {
  const bool some_over = any(own.overdamped);
  const bool some_under = any(own.eta > Vector(0.0));
  for (Index row = 0; row < count; ++row) {
    const Vector x = min(steps[row] * own.scale, own.reach);
    const Vector u = own.fast * x;
    const Vector shortest = Vector(kShortestSwing) > u;
    const bool some_longer = any(select(shortest, Vector(0.0), Vector(-1.0)));
    Swing swing;
    const auto take = [&](const Swing& other, const Vector& mask,
                          bool mixed) QUASISHIFT_INLINE_LAMBDA {
      const auto one = [&](Vector Swing::* entry) QUASISHIFT_INLINE_LAMBDA {
        swing.*entry = mixed ? select(mask, other.*entry, swing.*entry) : other.*entry;
      };
      one(&Swing::envelope), one(&Swing::a), one(&Swing::s), one(&Swing::b);
      one(&Swing::q00), one(&Swing::q11);
    };
    if (some_longer) {
      if (some_under) swing = underdamped_swing(own, steps[row], x);
      if (some_over) take(overdamped_swing(own, x), own.overdamped, some_under);
      if (const Vector brief = Vector(0.25) > u; any(brief))
        swing.q00 = select(brief, (u * u * u) * polynomial(own.series, u), swing.q00);
    }
    if (any(shortest)) {
      Swing brief = short_swing(own, x, u);
      if (target.slopes) brief.envelope = decay_over(own.damping * x).kept;
      take(brief, shortest, some_longer);
    }
    put_step(target.entries + row * target.entry_stride, swing.a, swing.s, swing.b, swing.q00,
             (2.0 * own.damping * swing.s) * swing.s, swing.q11);
    if (target.slopes)
      put_oscillator_slopes(own, x, swing, target.slopes + row * target.slope_stride);
  }
}

/// Fills `count` rows for one part. A step of ∞ gives Φ = 0 and Q = P∞.
template <class = void>
void fill_part(const Part& part, const Coefficients& own, const Vector* steps, Index count,
               Target target) {
  const auto fill = part.form == Form::oscillator ? fill_oscillator
                    : part.form == Form::cosine   ? fill_cosine
                    : part.size == 1              ? fill_matern<1>
                    : part.size == 2              ? fill_matern<2>
                                                  : fill_matern<3>;
  fill(own, steps, count, target);
}

}  // namespace quasishift::detail::gp
