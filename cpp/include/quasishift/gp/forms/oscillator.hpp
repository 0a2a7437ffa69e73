// A damped oscillator in the time x = omega·step. The states are z and z′/omega, so that P∞ = I.
//
// The constants are omega; the damping ζ; η = √|1 − ζ²|, negative if it is overdamped; and the half
// turns in a unit of time, as two doubles. The slopes are in log omega and log ζ.
#pragma once

#include <array>

#include "quasishift/gp/forms/form.hpp"

namespace quasishift::detail::gp {

class Oscillator final : public Stepper {
 public:
  using Stepper::Stepper;

  void take(const Vector* numbers) override {
    const Vector* const own = numbers + system().constants;
    omega_ = own[0];
    zeta_ = own[1];
    eta_ = own[2];
    frequency_ = {own[3], own[4]};
    overdamped_ = Vector(0.0) > eta_;
    inverse_eta_ = 1.0 / magnitude(eta_);
    fast_ = select(overdamped_, zeta_ - eta_, Vector(1.0));
    const Vector unit = 1.0 / fast_;
    slow_ = select(overdamped_, unit, zeta_);
    reach_ = kForgotten / slow_;
    derive_series(zeta_ * unit, unit * unit);
  }

  void fill(const Vector* steps, Index count, Rows table) override {
    const bool some_over = any(overdamped_);
    const bool some_under = any(eta_ > Vector(0.0));
    for (Index row = 0; row < count; ++row) {
      const Vector x = min(steps[row] * omega_, reach_);
      const Vector u = fast_ * x;
      const Vector shortest = Vector(kShortest) > u;
      const bool some_longer = any(select(shortest, Vector(0.0), Vector(-1.0)));
      Swing swing;
      const auto take_lanes = [&](const Swing& other, const Vector& mask,
                                  bool mixed) QUASISHIFT_INLINE_LAMBDA {
        const auto one = [&](Vector Swing::* entry) QUASISHIFT_INLINE_LAMBDA {
          swing.*entry = mixed ? select(mask, other.*entry, swing.*entry) : other.*entry;
        };
        one(&Swing::a), one(&Swing::s), one(&Swing::b), one(&Swing::q00), one(&Swing::q11);
      };
      if (some_longer) {
        if (some_under) swing = underdamped_swing(steps[row], x);
        if (some_over) take_lanes(overdamped_swing(x), overdamped_, some_under);
        if (const Vector brief = Vector(0.25) > u; any(brief))
          swing.q00 = select(brief, (u * u * u) * polynomial(series_, u), swing.q00);
      }
      if (any(shortest)) take_lanes(short_swing(x, u), shortest, some_longer);
      put_pair(table[row], swing.a, swing.s, swing.b, swing.q00, (2.0 * zeta_ * swing.s) * swing.s,
               swing.q11);
    }
  }

  /// With V = ∂A/∂ζ = (S − x(A + B)/2)/(1 − ζ²), ∂S/∂ζ = ζV − xS. Where that cancels, V is Sx²
  /// times (1 − θ·cot θ)/θ², for θ = ηx.
  void pull(const Pulled& rows) override {
    constexpr std::array kNearCritical{1.0 / 3,
                                       1.0 / 45,
                                       2.0 / 945,
                                       1.0 / 4725,
                                       2.0 / 93555,
                                       1382.0 / 638512875,
                                       4.0 / 18243225,
                                       3617.0 / 162820783125,
                                       87734.0 / 38979295480125,
                                       349222.0 / 1531329465290625};
    const Vector factor = with_sign_of(eta_, zeta_ * inverse_eta_ * inverse_eta_);
    const Vector twice = 2.0 * zeta_;
    Vector* const slopes = rows.slopes + system().slopes;
    for (Index row = 0; row < rows.count; ++row) {
      const Vector x = min(rows.steps[row] * omega_, reach_);
      const Vector &a = rows.table[row][0], &s = rows.table[row][1], &b = rows.table[row][3];
      const Vector* const adjoint = rows.adjoint[row];
      const Vector odd = adjoint[1] - adjoint[2];
      const Vector top = s * adjoint[4] + b * adjoint[5];
      const Vector bottom = s * adjoint[5] + b * adjoint[6];
      const Vector along = (twice * s) * top + (twice * b) * (bottom - adjoint[3]) +
                           (b * odd - s * (adjoint[0] + adjoint[3]));
      slopes[0] = slopes[0] + x * along;
      rows.to_steps[row] = rows.to_steps[row] + omega_ * along;

      const Vector xs = x * s;
      const Vector xb = x * b;
      Vector da = factor * (s - 0.5 * (x * a + xb));
      Vector ds = factor * (zeta_ * (s - xb) - xs);
      const Vector angle = eta_ * x;
      if (const Vector near = Vector(0.5) > magnitude(angle); any(near)) {
        const Vector v = (zeta_ * x) * xs * polynomial(kNearCritical, angle * magnitude(angle));
        da = select(near, v, da);
        ds = select(near, zeta_ * (v - xs), ds);
      }
      const Vector db = da - twice * (s + ds);
      slopes[1] = slopes[1] + (da * adjoint[0] + ds * odd + db * adjoint[3]) +
                  ((twice * s) * (s + 2.0 * ds) * adjoint[5] - (a * da + s * ds) * adjoint[4] -
                   (b * db + s * ds) * adjoint[6]);
    }
  }

 private:
  /// For u = fast·x below this, a few terms of each series take half the time of the closed forms.
  static constexpr double kShortest = 0x1p-7;

  /// Φ = [[A, S], [−S, B]], where S solves S″ + 2ζS′ + S = 0 from S′ = 1, B = S′ and A = B + 2ζS.
  struct Swing {
    Vector a, s, b, q00, q11;
  };

  /// Q[0,0] = 4ζ∫S², and u = S² solves u‴ + 6ζu″ + (8ζ² + 4)u′ + 8ζu = 0, from u″ = 2.
  void derive_series(const Vector& share, const Vector& spring) {
    std::array<Vector, 3> derivatives{0.0, 0.0, 8.0 * share * spring};
    double divisor = 2;
    double power = 2;
    for (Vector& coefficient : series_) {
      divisor *= ++power;
      const auto [third_last, second_last, last] = derivatives;
      coefficient = last * (1 / divisor);
      derivatives = {second_last, last,
                     -(6.0 * share * last + (8.0 * share * share + 4.0 * spring) * second_last +
                       8.0 * share * spring * third_last)};
    }
    Vector before = 0.0;
    Vector term = 1.0;
    for (std::size_t k = 0; k < short_series_.size(); ++k) {
      const double inverse = 1 / static_cast<double>(k + 1);
      short_series_[k] = series_[k];
      slope_series_[k] = term;
      sine_series_[k] = term * inverse;
      term = (2.0 * share * term + spring * before) * -inverse;
      before = sine_series_[k];
    }
  }

  QUASISHIFT_INLINE Swing underdamped_swing(const Vector& step, const Vector& x) const {
    const Fading<Vector> decay = decay_over(zeta_ * x);
    const auto [c, sine] = phase_over(masked(step, reach_ > x), frequency_, decay.kept);
    const Vector s = sine * inverse_eta_;
    const Vector drag = zeta_ * s;
    const Vector a = c + drag;
    const Vector b = c - drag;
    return {a, s, b, decay.lost_twice() - (drag + drag) * a,
            decay.lost_twice() + (drag + drag) * b};
  }

  /// In terms of the slower decay, so that nothing overflows or cancels, however heavy the damping.
  QUASISHIFT_INLINE Swing overdamped_swing(const Vector& x) const {
    const Fading<Vector> slow = decay_over(slow_ * x);
    const Fading<Vector> gap = decay_over(magnitude(eta_) * x);
    const Vector spread = slow.kept * gap.lost_twice();
    const Fading<Vector> fast{slow.kept * gap.kept * gap.kept, slow.lost + spread};
    const Vector s = spread * (0.5 * inverse_eta_);
    const Vector creep = slow_ * s;
    const Vector a = slow.kept + creep;
    const Vector b = fast.kept - creep;
    return {a, s, b, slow.lost_twice() - creep * (slow.kept + a) - s * s,
            fast.lost_twice() + creep * (fast.kept + b) - s * s};
  }

  /// Q[1,1] = 4ζ∫S′², by parts.
  QUASISHIFT_INLINE Swing short_swing(const Vector& x, const Vector& u) const {
    const Vector s = x * polynomial(sine_series_, u);
    const Vector b = polynomial(slope_series_, u);
    const Vector drag = zeta_ * s;
    const Vector q00 = (u * u * u) * polynomial(short_series_, u);
    return {b + (drag + drag), s, b, q00, q00 + (4.0 * drag) * (b + drag)};
  }

  Vector omega_, zeta_, eta_;
  Compensated<Vector> frequency_;
  Vector overdamped_;   ///< A mask.
  Vector inverse_eta_;  ///< 1/|η|.
  Vector slow_, fast_;  ///< The rate of the slowest decay, and the largest rate of any change.
  Vector reach_;        ///< The x by which all is forgotten.
  std::array<Vector, 14> series_;  ///< Q[0,0]/(fast·x)³, in powers of fast·x.
  /// Likewise S/x, S′ and the first of `series_`, as far as the shortest steps need them.
  std::array<Vector, 7> sine_series_, slope_series_, short_series_;
};

}  // namespace quasishift::detail::gp
