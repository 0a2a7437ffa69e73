// Factored systems as a value: which of them share a pack, and which lines share the lanes.
#pragma once

#include <algorithm>
#include <map>
#include <mutex>
#include <utility>
#include <vector>

#include "quasishift/engine/packets.hpp"
#include "quasishift/recurrence/kept/kernels.hpp"

namespace quasishift::detail {

/// Where the rows of systems are in their lines, as `Group::places` has it. Empty if in order.
struct Places {
  Index size = 0;  ///< The entries of a line.
  Small<Index> plain;
  Small<Index> with_factors;  ///< For the systems that have more rows than that.
};

/// Immutable, so threads may share it.
template <class Scalar>
class Kept {
 public:
  /// Takes the factorizations that have a form. Their U must have ones on its diagonal.
  Kept(const KeptKernels<Scalar>& kernels, Small<Factorization> found, Places places)
      : kernels_(kernels), places_(std::move(places)) {
    std::map<decltype(Form().key()), std::vector<Index>> alike;
    for (Index k = 0; k < found.size(); ++k) {
      if (const auto& form = found[k].form) alike[form->key()].push_back(k);
    }
    Workspace own;
    for (const auto& [key, systems] : alike) {
      const auto count = static_cast<Index>(systems.size());
      const bool few = count <= tuning::kMostSegmentedKept;
      for (Index first = 0; first < count; first += kernels.width) {
        const Index* const some = systems.data() + first;
        add(found, {some, some + std::min(kernels.width, count - first)}, few, own.work);
      }
    }
  }

  Index bytes() const {
    Index total = 8 * (places_.plain.size() + places_.with_factors.size());
    for (const Pack& pack : packs_) total += pack.bytes();
    return total;
  }

  const std::vector<Pack>& packs() const { return packs_; }

  /// Solves the lines of the systems that it has, and returns those that it declines. A sum takes
  /// its terms in one order, so no result depends on the threads.
  std::vector<Line> solve(const Lines<Scalar>& lines, Index workers) const {
    const Index sides = lines.sides.count();
    const Index groups = (sides + kernels_.width - 1) / kernels_.width;
    const auto count = static_cast<Index>(packs_.size());
    if (count == 0 || sides == 0) return {};
    const Form& form = packs_.front().form;
    const Index row_bytes = kernels_.width * Index{sizeof(Scalar)};
    const Index widest = tuning::kStripRowBytes / row_bytes;
    const bool needs_work =
        lines.complex_x || !lines.writes_directly() || form.exchanges || form.rotated;
    const Index cached =
        std::clamp<Index>(tuning::kStripBytes / (form.rows * row_bytes), 1, widest);
    const Index strip = is_contiguous(lines) ? 1 : needs_work ? cached : widest;
    // A unit is a pack and a group of sides. The terms of a sum stay in one thread.
    const bool sums = lines.coefficients != nullptr;
    const Batch batch{
        count * groups, sums ? count : strip,
        (sums ? count : strip) * form.rows * (form.order + 3) * Index{sizeof(Scalar)} / 4, workers};
    std::vector<Line> declined;
    std::mutex lock;
    const auto work = [&](Workspace& own, Index unit, Index end) {
      for (; unit < end; ++unit) {
        const Index first = (sums ? unit / count : unit % groups) * kernels_.width;
        run(packs_.data()[sums ? unit % count : unit / groups], {lines, own, strip}, first,
            std::min(kernels_.width, sides - first));
      }
      flush({lines, own, strip});
      if (own.declined.empty()) return;
      const std::scoped_lock held(lock);
      declined.insert(declined.end(), own.declined.begin(), own.declined.end());
      own.declined.clear();
    };
    for_each_packet<Workspace>(batch, work);
    return declined;
  }

 private:
  using Kernel = void (*)(const GroupStrip<Scalar>&);

  /// Fresh pages would cost as much as a solve, so a thread's scratch outlives the call.
  struct Scratch : Buffer {
    Scratch() { swap(spare()); }
    Scratch(Scratch&& other) noexcept { swap(other); }
    Scratch& operator=(Scratch&& other) noexcept {
      if (other.size() > size()) swap(other);
      return *this;
    }
    ~Scratch() {
      if (size() > spare().size() && size() <= tuning::kSpareBytes) swap(spare());
    }

    static Buffer& spare() {
      thread_local Buffer buffer;
      return buffer;
    }
  };

  struct Workspace {
    Scratch work;
    Factorization plain;
    const Pack* unpacked = nullptr;  ///< The one that `plain` holds.
    std::vector<Line> declined;
    std::vector<Group> waiting;
    Kernel kernel = nullptr;  ///< That of the groups that wait.
  };

  /// A solve, as one thread sees it.
  struct Task {
    const Lines<Scalar>& lines;
    Workspace& own;
    Index strip;  ///< The most groups that advance together.
  };

  /// Makes packs of up to as many systems as there are lanes, and frees their tables.
  void add(Small<Factorization>& found, const std::vector<Index>& systems, bool few, Buffer& work) {
    poll();
    const Form form = found[systems[0]].form.value_or(Form());
    const bool is_long = !form.rotated && form.rows >= tuning::kLeastKeptSegmentedRows &&
                         form.order <= tuning::kHighestKeptSegmentedOrder;
    std::vector<Index> rest;
    for (const Index k : systems) {
      if (!(few && is_long && add_in_lanes(found, {k}, form, work))) rest.push_back(k);
    }
    if (static_cast<Index>(rest.size()) >=
        std::max<Index>(kernels_.width / tuning::kIdleShare, 2)) {
      add_in_lanes(found, rest, form, work);
      return;
    }
    for (const Index k : rest)
      packs_.push_back({{k}, form, std::move(found[k]), 1, form.rows, {}, {}});
  }

  bool add_in_lanes(Small<Factorization>& found, const std::vector<Index>& systems,
                    const Form& form, Buffer& work) {
    Pack pack{systems, form, {}, 0, 0, {}, {}};
    std::vector<const Factorization*> sources(systems.size());
    for (std::size_t k = 0; k < systems.size(); ++k) sources[k] = &found[systems[k]];
    if (!kernels_.arrange(pack, sources.data(), work)) return false;
    for (const Index k : systems) found[k] = Factorization();
    Route route;
    (pack.has_segments() ? route.segments : route.lanes) = pack.width;
    route.digits = kDigitsOf<double>;
    note(route);
    packs_.push_back(std::move(pack));
    return true;
  }

  static bool is_contiguous(const Lines<Scalar>& lines) {
    return lines.b_step == (lines.complex_b ? 2 : 1) && lines.x_step == (lines.complex_x ? 2 : 1);
  }

  /// For `count` sides from `first` on.
  void run(const Pack& pack, const Task& task, Index first, Index count) const {
    const auto systems = static_cast<Index>(pack.systems.size());
    const bool is_short = pack.has_segments() && pack.form.rows < tuning::kLeastSegmentedRows;
    const bool many =
        count >= tuning::kManySides &&
        (pack.width == 1 || !is_contiguous(task.lines) || (is_short && 2 * count > kernels_.width));
    // The spikes are those of the system itself.
    const bool turned = task.lines.transposed && !pack.form.symmetric && pack.has_segments();
    if (pack.width > 1 && !many && !turned) {
      for (Index side = first; side < first + count; ++side) {
        Group& group = next_group(task, kernels_.own_rows, pack, pack.tables, systems);
        for (Index k = 0; k < systems; ++k) group.members[k] = {pack.systems.data()[k], side};
      }
      return;
    }
    if (pack.width > 1 && task.own.unpacked != &pack) {
      flush(task);
      kernels_.unpack(pack, task.own.plain);
      task.own.unpacked = &pack;
    }
    const Factorization& tables = pack.width > 1 ? task.own.plain : pack.tables;
    const Index together = many ? count : 1;
    for (Index k = 0; k < systems; ++k) {
      for (Index side = first; side < first + count; side += together) {
        Group& group =
            next_group(task, many ? kernels_.sides : kernels_.plain, pack, tables, together);
        group.first_row = k * pack.lane_rows;
        for (Index l = 0; l < together; ++l) group.members[l] = {pack.systems.data()[k], side + l};
      }
    }
  }

  /// Adds a group to those that wait, or solves them first if it cannot join them.
  Group& next_group(const Task& task, Kernel kernel, const Pack& pack, const Factorization& tables,
                    Index count) const {
    std::vector<Group>& waiting = task.own.waiting;
    if (!waiting.empty()) {
      const Pack& other = *waiting.front().pack;
      const bool alike = kernel == task.own.kernel && pack.lane_rows == other.lane_rows &&
                         pack.form.key() == other.form.key();
      if (!alike || static_cast<Index>(waiting.size()) == task.strip) flush(task);
    }
    task.own.kernel = kernel;
    return waiting.emplace_back(Group{&pack, &tables, 0, PerLane<Line>(kMostLanes), count});
  }

  void flush(const Task& task) const {
    Workspace& own = task.own;
    if (own.waiting.empty()) return;
    poll();
    const Pack& pack = *own.waiting.front().pack;
    const bool has_factors = pack.form.rows - pack.lag() > places_.size;
    own.kernel({task.lines, own.waiting,
                (has_factors ? places_.with_factors : places_.plain).data(), has_factors, own.work,
                own.declined});
    own.waiting.clear();
  }

  KeptKernels<Scalar> kernels_;
  Places places_;
  std::vector<Pack> packs_;
};

}  // namespace quasishift::detail
