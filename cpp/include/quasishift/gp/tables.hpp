// The transitions of all parts for some rows, and the slopes of a likelihood that come through
// them.
#pragma once

#include <memory>

#include "quasishift/gp/forms/cosine.hpp"
#include "quasishift/gp/forms/general.hpp"
#include "quasishift/gp/forms/matern.hpp"
#include "quasishift/gp/forms/oscillator.hpp"
#include "quasishift/gp/forms/product.hpp"

namespace quasishift::detail::gp {

template <class = void>
std::unique_ptr<Stepper> make_stepper(const Model& model, Index place) {
  const System& own = model.system(place);
  Stepper* made = nullptr;
  if (own.form == Form::product) {
    std::unique_ptr<Stepper> left = make_stepper(model, own.first);
    std::unique_ptr<Stepper> right = make_stepper(model, own.second);
    if (left->size() == 2 && right->size() == 2) {
      made = new Product<2>(own, std::move(left), std::move(right));
    } else {
      made = new Product<kDynamic>(own, std::move(left), std::move(right));
    }
  }
  if (own.form == Form::oscillator) made = new Oscillator(own);
  if (own.form == Form::cosine) made = new Cosine(own);
  if (own.form == Form::general) made = new General(own, model);
  if (own.form == Form::matern && own.size == 1) made = new Matern<1>(own);
  if (own.form == Form::matern && own.size == 2) made = new Matern<2>(own);
  if (own.form == Form::matern && own.size == 3) made = new Matern<3>(own);
  return std::unique_ptr<Stepper>(made);
}

template <class = void>
class Tables {
 public:
  explicit Tables(const Model& model) : model_(model), steppers_(model.part_count()) {
    for (Index k = 0; k < model.part_count(); ++k)
      steppers_[k] = make_stepper(model, model.part(k).system);
  }

  Stepper& operator[](Index part) const { return *steppers_[part]; }

  void take(const Vector* numbers) {
    for (Index k = 0; k < model_.part_count(); ++k) steppers_[k]->take(numbers);
  }

  void fill(const Vector* steps, Index count, Vector* table) {
    for (Index k = 0; k < model_.part_count(); ++k)
      steppers_[k]->fill(steps, count, {table + model_.part(k).entry, model_.entries});
  }

  /// For rows of whole tables. Unless h is mixed, it also adds the slopes in the logarithms of the
  /// sigmas: a sigma scales Q, but for the units of x.
  void pull(const Pulled& rows) {
    for (Index k = 0; k < model_.part_count(); ++k) {
      const Part& part = model_.part(k);
      Pulled own = rows;
      own.table.entries += part.entry;
      own.adjoint.entries += part.entry;
      steppers_[k]->pull(own);
      if (model_.mixed) continue;
      Vector& slope = rows.slopes[model_.to_observed + k];
      slope = slope + (part.size == 1   ? along_noise<1>(own, 1)
                       : part.size == 2 ? along_noise<2>(own, 2)
                                        : along_noise<kDynamic>(own, part.size));
    }
  }

  void finish(Vector* slopes) {
    for (Index k = 0; k < model_.part_count(); ++k) steppers_[k]->finish(slopes);
  }

 private:
  template <int Size>
  static Vector along_noise(const Pulled& rows, Index size) {
    Vector diagonal = 0.0;
    Vector below = 0.0;
    for (Index row = 0; row < rows.count; ++row) {
      const Vector* noise = rows.table[row] + size * size;
      const Vector* weight = rows.adjoint[row] + size * size;
      Vector own = 0.0;
      each<Size>(size, [&](Index i) QUASISHIFT_INLINE_LAMBDA {
        for (Index j = 0; j < i; ++j) below = below + *noise++ * *weight++;
        own = own + *noise++ * *weight++;
      });
      diagonal = diagonal + own;
    }
    return diagonal + 2.0 * below;
  }

  const Model& model_;
  Small<std::unique_ptr<Stepper>> steppers_;
};

}  // namespace quasishift::detail::gp
