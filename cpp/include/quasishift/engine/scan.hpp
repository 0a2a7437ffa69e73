// What a model gives the engine. A scan takes a small state over the rows, and perhaps another one
// back through the records that the first has left. It sees one block of rows at a time, and does
// not know whether its lanes hold systems or segments of one, or how many digits its numbers have.
#pragma once

#include <cstdint>
#include <cstring>
#include <memory>
#include <new>
#include <type_traits>
#include <utility>

#include "quasishift/core/monitor.hpp"
#include "quasishift/core/numbers/wide.hpp"
#include "quasishift/core/tuning.hpp"
#include "quasishift/engine/gather.hpp"
#include "quasishift/engine/joins.hpp"

namespace quasishift::detail {

/// What one of the two passes takes from row to row.
struct Carried {
  Index size = 0;
  /// Whether the summary and the sums are wanted after the pass.
  bool summed = true;
};

/// The sizes of a scan, counted in its numbers.
struct Shape {
  Index rows = 0;
  Carried state;
  bool returns = false;  ///< Whether there is a pass back.
  Carried adjoint;       ///< The state of that.
  Index record = 0;      ///< What a row leaves for it.
  Index sums = 0;        ///< Totals beside the summary, whose number only the model knows.
  bool upwards = false;  ///< Whether the first pass begins at the last row.
  Index link = 0;        ///< What a segment carries beside the state. See `joins.hpp`.

  // These bear on speed and memory alone.
  Index read = 0;                          ///< What a row takes from the input, for each lane.
  Index working = 0;                       ///< What else the model holds for each row of a block.
  Index cost = 1;                          ///< The vector operations of a row, roughly.
  Index room = tuning::kRoomForCheapRows;  ///< Up to how many bytes all records are kept.
  /// For the error if it cannot fit.
  const char* workspace = "the workspace for this order";
  const char* growth = "it grows with the square of the order";
};

/// The rows that the lanes are to take next.
struct Block {
  PerLane<Index> begin;
  Index size;
  bool first;             ///< Whether the first pass begins with it, from a state of zeros.
  bool last;              ///< Whether that pass ends with it, and the pass back begins.
  bool again = false;     ///< Whether the summary has these rows already.
  bool recorded = false;  ///< Whether `backward` follows at once, and reads the records.
  bool linked = false;    ///< Whether the link is to be carried through it.
  bool opens = false;     ///< Whether a segment begins with it, from a state and a link of zeros.
};

/// Memory that suits any type of number, and is not set.
class Buffer {
 public:
  void reserve(Index bytes) {
    if (bytes <= size_) return;
    data_.reset();
    size_ = 0;
    data_.reset(::operator new(static_cast<std::size_t>(bytes) + kLine));
    size_ = bytes;
  }

  Index size() const { return size_; }
  void swap(Buffer& other) noexcept {
    data_.swap(other.data_);
    std::swap(size_, other.size_);
  }

  template <class T = char>
  T* as() const {
    char* const start = static_cast<char*>(data_.get());
    return reinterpret_cast<T*>(start + -reinterpret_cast<std::uintptr_t>(start) % kLine);
  }

 private:
  static constexpr std::size_t kLine = 64;
  struct Free {
    void operator()(void* data) const { ::operator delete(data); }
  };

  std::unique_ptr<void, Free> data_;
  Index size_ = 0;
};

/// What the engine knows of a type of number.
struct NumberType {
  Index width;  ///< Its lanes.
  Index bytes;
  Index digits;
  double unit;  ///< The relative error of one operation.
};

/// A scan in any numbers. An object serves one thread, for one packet of systems after another.
/// Unless its numbers are single ones of many digits, it runs with subnormal numbers flushed to
/// zero.
class Scan {
 public:
  virtual ~Scan() = default;

  /// Takes the state through a block, and writes a record for each row.
  virtual void forward(const Block& block) = 0;
  /// Takes the adjoint back through the block that has just gone forward, and writes its results.
  /// A block may come again, and its results then replace the earlier ones.
  virtual void backward(const Block& /*block*/) {}

  /// Makes room for blocks of this many rows, if the model has buffers of its own.
  virtual void reserve(Index /*length*/) {}
  /// Whether no lane can come to a result any more, so that the run may end.
  virtual bool hopeless() const { return false; }
  /// For a scan in doubles whose shape has a link.
  virtual std::unique_ptr<Joins> joins() const { return nullptr; }

  Shape shape;
  NumberType numbers{};
  /// Whether underflow is harmless, as it is if the model turns away what is too small.
  bool flushes = true;

  // The rest is for the engine, and `ScanIn` provides it.

  virtual void clear_summary() = 0;
  virtual const void* summary_memory() const = 0;
  /// Between `count` plain numbers of the scan and the doubles of each lane.
  virtual void read_lanes(const PerLane<const double*>& from, Index count, void* to) const = 0;
  virtual void write_lanes(const void* from, Index count, const PerLane<double*>& to) const = 0;
  /// Adds a summary and the sums after it to those of a scan in doubles.
  virtual void merge(const double* summary) = 0;

  Index summary_size = 0;
  Buffer state_memory, adjoint_memory, link_memory, sum_memory, record_memory;
};

/// For a scan that watches nothing.
template <class T>
struct NoSummary {
  T unused = T(0.0);
  void merge(const NoSummary& /*other*/) {}
};

/// A scan in numbers of type T. `Summary<T>` is what it watches: a structure of nothing but T and
/// `Plain<T>`, whose `merge` adds what other rows have shown. `Interface` is the kind of scan that
/// the model's caller sees.
template <class T, template <class> class Summary = NoSummary, class Interface = Scan>
class ScanIn : public Interface {
 public:
  static constexpr Index kWidth = kWidthOf<T>;

 protected:
  ScanIn() {
    this->numbers = {kWidth, sizeof(T), kDigitsOf<T>, kUnitOf<T>};
    this->flushes = kWidth > 1 || kIsPlain<T>;
    this->summary_size = kSummaryBytes / Index{sizeof(T)};
  }

  T* state() const { return this->state_memory.template as<T>(); }
  T* adjoint() const { return this->adjoint_memory.template as<T>(); }
  T* link() const { return this->link_memory.template as<T>(); }
  T* sums() const { return this->sum_memory.template as<T>(); }
  /// That of a row, counted from the top of the block.
  T* record(Index row) const {
    return this->record_memory.template as<T>() + row * this->shape.record;
  }

  Summary<T> summary;

 private:
  static constexpr Index kSummaryBytes = sizeof(Summary<T>);

  void clear_summary() final { summary = Summary<T>(); }

  const void* summary_memory() const final { return &summary; }

  void read_lanes([[maybe_unused]] const PerLane<const double*>& from, [[maybe_unused]] Index count,
                  [[maybe_unused]] void* to) const final {
    if constexpr (kIsPlain<T>) gather(from, count, static_cast<T*>(to));
  }

  void write_lanes([[maybe_unused]] const void* from, [[maybe_unused]] Index count,
                   [[maybe_unused]] const PerLane<double*>& to) const final {
    if constexpr (kIsPlain<T>) scatter(static_cast<const T*>(from), 1, count, to);
  }

  void merge([[maybe_unused]] const double* values) final {
    if constexpr (std::is_same_v<T, double>) {
      Summary<double> other;
      std::memcpy(static_cast<void*>(&other), values, sizeof(other));
      summary.merge(other);
      for (Index k = 0; k < this->shape.sums; ++k) sums()[k] += values[this->summary_size + k];
    }
  }
};

}  // namespace quasishift::detail
