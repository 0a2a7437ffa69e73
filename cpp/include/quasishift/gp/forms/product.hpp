// The product of two systems has Φ = Φ₁ ⊗ Φ₂ and Q = Q₁ ⊗ P₂ + (P₁ − Q₁) ⊗ Q₂, for their stationary
// covariances P. That difference cancels only where the first product is nearly all of Q.
#pragma once

#include <memory>
#include <utility>

#include "quasishift/gp/forms/form.hpp"

namespace quasishift::detail::gp {

/// The factors have `Size` states each, or any number if that is `kDynamic`.
template <int Size>
class Product final : public Stepper {
 public:
  Product(const System& system, std::unique_ptr<Stepper> left, std::unique_ptr<Stepper> right)
      : Stepper(system), left_(std::move(left)), right_(std::move(right)) {}

  void take(const Vector* numbers) override {
    left_.take(numbers);
    right_.take(numbers);
  }

  void fill(const Vector* steps, Index count, Rows table) override {
    const Rows lefts = left_.fill(steps, count);
    const Rows rights = right_.fill(steps, count);
    const Index m = left_.size();
    const Index n = right_.size();
    for (Index row = 0; row < count; ++row) {
      const Vector* const a = lefts[row];
      const Vector* const b = rights[row];
      Vector* const out = table[row];
      each_pair<Size>(m, [&](Index i, Index j) QUASISHIFT_INLINE_LAMBDA {
        const Vector step = a[i * m + j];
        const Vector noise = a[noise_entry(m, i, j)];
        const Vector rest = left_.stationary[noise_entry(m, i, j)] - noise;
        each_pair<Size>(n, [&](Index k, Index l) QUASISHIFT_INLINE_LAMBDA {
          out[(i * n + k) * m * n + j * n + l] = step * b[k * n + l];
          if (j * n + l > i * n + k) return;
          out[noise_entry(m * n, i * n + k, j * n + l)] =
              noise * right_.stationary[noise_entry(n, k, l)] + rest * b[noise_entry(n, k, l)];
        });
      });
      const Vector first = (a[0] - 1.0) + a[entry_count(m)];
      const Vector second = (b[0] - 1.0) + b[entry_count(n)];
      out[entry_count(m * n)] = rounding_of(out[0], first + second + first * second);
    }
  }

  void pull(const Pulled& rows) override {
    const Index n = right_.size();
    pull_factor(rows, left_, right_, n, 1);
    pull_factor(rows, right_, left_, 1, n);
  }

  void finish(Vector* slopes) override {
    left_.stepper->finish(slopes);
    right_.stepper->finish(slopes);
  }

 private:
  struct Factor {
    std::unique_ptr<Stepper> stepper;
    Index width = table_count(stepper->size());
    Small<Vector> stationary{width};  ///< A row for a step of ∞.
    Small<Vector> table, adjoint;

    explicit Factor(std::unique_ptr<Stepper> own) : stepper(std::move(own)) {}

    QUASISHIFT_INLINE Index size() const { return Size == kDynamic ? stepper->size() : Size; }

    void take(const Vector* numbers) {
      stepper->take(numbers);
      const Vector step = kInfinity;
      stepper->fill(&step, 1, {stationary.data(), 0});
    }

    Rows fill(const Vector* steps, Index count) {
      table.reserve(count * width);
      stepper->fill(steps, count, {table.data(), width});
      return {table.data(), width};
    }
  };

  /// The states of the two factors lie so far apart in that of the product.
  QUASISHIFT_INLINE void pull_factor(const Pulled& rows, Factor& own, const Factor& other,
                                     Index own_stride, Index other_stride) {
    const Index m = own.size();
    const Index n = other.size();
    own.adjoint.reserve(rows.count * own.width);
    for (Index row = 0; row < rows.count; ++row) {
      const Vector* const adjoint = rows.adjoint[row];
      const Vector* const b = other.table.data() + (rows.first + row) * other.width;
      Vector* const out = own.adjoint.data() + row * own.width;
      each_pair<Size>(m, [&](Index i, Index j) QUASISHIFT_INLINE_LAMBDA {
        Vector to_step = 0.0;
        Vector to_noise = 0.0;
        each_pair<Size>(n, [&](Index k, Index l) QUASISHIFT_INLINE_LAMBDA {
          const Index r = i * own_stride + k * other_stride;
          const Index c = j * own_stride + l * other_stride;
          to_step = to_step + adjoint[r * m * n + c] * b[k * n + l];
          if (j > i) return;
          const Vector& weight = adjoint[noise_entry(m * n, r, c)];
          const Index entry = noise_entry(n, k, l);
          to_noise = to_noise + weight * (other.stationary[entry] - b[entry]);
        });
        out[i * m + j] = to_step;
        if (j <= i) out[noise_entry(m, i, j)] = to_noise;
      });
    }
    own.stepper->pull({rows.steps,
                       rows.first,
                       rows.count,
                       {own.table.data() + rows.first * own.width, own.width},
                       {own.adjoint.data(), own.width},
                       rows.to_steps,
                       rows.slopes});
  }

  Factor left_, right_;
};

}  // namespace quasishift::detail::gp
