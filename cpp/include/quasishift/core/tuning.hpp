// The thresholds that trade speed, memory or compile time; only a scan's estimates of its own cost
// stand beside it. None decides whether a result is trusted: such bounds stand beside the
// mathematics that they guard.
#pragma once

#include "quasishift/core/basics.hpp"

// Without AVX, the registers of an x86 processor hold the state of few orders.
#if !defined(QUASISHIFT_FIXED_ORDERS) && defined(__x86_64__) && !defined(__AVX__)
#define QUASISHIFT_FIXED_ORDERS 2
#elif !defined(QUASISHIFT_FIXED_ORDERS)
#define QUASISHIFT_FIXED_ORDERS 8
#endif

namespace quasishift::detail::tuning {

// Loops of a fixed order keep their state in registers, and take time to compile.

/// The largest such order.
inline constexpr int kFixedOrder = QUASISHIFT_FIXED_ORDERS;
constexpr int fixed_up_to(int order) { return order < kFixedOrder ? order : kFixedOrder; }
/// For the plain recurrences on one double, which gain less.
inline constexpr int kFixedPlainOrder = fixed_up_to(4);
/// For a row of O(κ³) or of complex numbers, and for counts: beyond it the state spills anyway.
inline constexpr int kFixedHeavyOrder = fixed_up_to(4);
/// With derivatives, which double the state.
inline constexpr int kFixedTracedOrder = fixed_up_to(3);
/// For downdates, whose chain of rotations waits on latency at any order.
inline constexpr int kFixedDowndateOrder = fixed_up_to(2);
/// Up to this order a row waits on latency, which a second vector of lanes hides.
inline constexpr int kPairedOrder = 3;

// Threads.

/// The vector operations that a thread must have to do. Starting it takes as long as 10⁵.
inline constexpr double kWorthAThread = 4e5;
/// Neighbours in a table share lines of the cache, so a thread takes a run of packets: at most this
/// many, and few enough to leave `kLeastRuns` to share out.
inline constexpr Index kLongestRun = 32;
inline constexpr Index kLeastRuns = 64;

// Blocks.

/// A block's records are written and read again at once, so they should fit the second cache.
inline constexpr Index kBlockBytes = 128 * kKilobyte;
/// Rows that are only read should fit the nearest cache.
inline constexpr Index kReadBytes = 32 * kKilobyte;
/// Fewer rows would not repay the start of a block, and more would gain nothing.
inline constexpr Index kLeastBlock = 32;
inline constexpr Index kLongestUnrecordedBlock = 1024;
/// The records of all rows are kept up to these sizes, and else computed again from checkpoints:
/// that is faster than a cache which is further away, by how much a row costs.
inline constexpr Index kRoomForCheapRows = 640 * kKilobyte;
inline constexpr Index kRoomForPivotedRows = 4 * kMegabyte;
inline constexpr Index kRoomForSmoothedRows = 8 * kMegabyte;
inline constexpr Index kRoomForCostlyRows = 128 * kMegabyte;
/// A row is costly beside its record if the state is this many times as large, or if it runs
/// without lanes and has a record of at most so many numbers.
inline constexpr Index kCostlyStateRatio = 8;
inline constexpr Index kSmallRecord = 16;

// Segments.

/// Below this many rows, starting the lanes costs about what they save.
inline constexpr Index kLeastSegmentedRows = 4096;
/// The blocks of segments are short enough for each lane to have this many. But a state is stored
/// after each, so they have at least √n rows over the second number, and a row for every so many
/// numbers of the state as the third.
inline constexpr Index kBlocksInLane = 16;
inline constexpr Index kRootOverBlock = 7;
inline constexpr Index kStoredForRow = 4;
inline constexpr Index kLeastBlocksInSegment = 6;
/// More segments than lanes, for threads to share, are made only while each has this many rows.
inline constexpr Index kLeastSegmentRows = 6000;
/// A link takes O(κ²) a row, or O(κ³) with full transitions. Up to these orders lanes pay even if
/// it is never dropped: for a solve, and for a scan that settles, which takes a join for each
/// block. Beyond them it must be dropped within the given part of a segment.
inline constexpr Index kLinkedOrder = 4;
inline constexpr Index kSettledOrder = 2;
inline constexpr double kMostLinked = 0.4;

// What fills the lanes of a shifted solve.

/// A pass with a shift in each lane takes as long as about this many passes in segments.
inline constexpr Index kMostSegmentedShifts = 2;
/// Beyond these orders the entries of the state fill the lanes better than segments do.
inline constexpr Index kWidestSegmentedBand = 16;
inline constexpr Index kHighestSegmentedOrder = 48;
/// From this many right-hand sides on, they fill enough of the lanes to beat plain doubles.
inline constexpr Index kManySides = 4;
/// Beyond this many shifts, lanes of shifts win however many right-hand sides there are.
inline constexpr Index kMostShiftsAlone = 8;
/// From this many shifts of each member of a stack on, they fill the lanes well enough themselves,
/// and share their rows. Complex shifts of A + αW then go unpivoted, which pays from fewer on.
inline constexpr Index kManyShiftsOfMember = 8;
inline constexpr Index kManyComplexShiftsOfMember = 3;
/// How many right-hand sides share a factorization, at low orders: beside shifts in the lanes, and
/// where they fill the lanes themselves. More would push the records out of the cache. At high
/// orders a factorization costs more than that, and serves the third number times the order.
inline constexpr Index kSidesAtOnce = 16;
inline constexpr Index kManySidesAtOnce = 256;
inline constexpr Index kSidesForOrder = 4;
/// With fewer rows the plain recurrences are as fast, and they give small integer examples exactly.
inline constexpr Index kLeastKernelRows = 32;
/// An orthonormal basis has full transitions. Above this order they cost more than pivoting does.
inline constexpr Index kHighestOrthonormalOrder = 12;
/// The most memory for what all shifts share beside the matrix itself. A pencil has more to store
/// for each row, and gains less from sharing it. It is made in spans of the last size.
inline constexpr Index kSharedBytes = 384 * kMegabyte;
inline constexpr Index kSharedPencilBytes = 96 * kMegabyte;
inline constexpr Index kSpanBytes = 4 * kMegabyte;
/// The most numbers in the solutions of one test for singularity.
inline constexpr Index kTrialSize = 8 * kMegabyte;

// Kept factorizations.

/// Segments cost a few joins at each solve, and their spikes grow with the order.
inline constexpr Index kLeastKeptSegmentedRows = 384;
inline constexpr Index kHighestKeptSegmentedOrder = 8;
/// Beyond the lowest orders, spikes of more bytes than this take longer to read than they save.
inline constexpr Index kMostSpikeBytes = 8 * kMegabyte;
/// More systems than this fill the lanes themselves, without spikes.
inline constexpr Index kMostSegmentedKept = 32;
/// The steps of pivoted generators are kept as dense matrices, for up to so many states.
inline constexpr Index kMostKeptStates = 16;
/// Systems share a pack if they fill one in so many of its lanes.
inline constexpr Index kIdleShare = 3;
/// Lines that lie side by side are read in strips: runs that are long enough for the processor to
/// fetch ahead, so many rows at a time, and no more than stays in cache.
inline constexpr Index kStripRowBytes = kKilobyte;
inline constexpr Index kStripRows = 8;
inline constexpr Index kStripBytes = 4 * kMegabyte;
/// The most scratch that a thread holds on to between solves.
inline constexpr Index kSpareBytes = 32 * kMegabyte;

// Strips of tridiagonal systems.

/// The unknowns that are read at a time, whose copies stay in the nearest cache. Short systems make
/// a strip of this size, or its start would cost more than they do.
inline constexpr Index kTileUnknowns = 1024;
/// Where neighbouring systems lie side by side in memory, each row of a strip should be a long run.
/// Within these bounds, it has as many systems as leave room for all records.
inline constexpr Index kLeastAcross = 64;
inline constexpr Index kMostAcross = 256;
/// Up to this size all records are kept, which is faster than reading the arrays a second time.
inline constexpr Index kRoomForStrip = 2 * kMegabyte;
/// The workspace is about this part of the result, or else of the second size. From so many
/// unknowns on all threads share it, and are so few that each has the last size.
inline constexpr Index kResultOverWorkspace = 100;
inline constexpr Index kLeastWorkspace = 8 * kMegabyte;
inline constexpr Index kManyUnknowns = 16 * kMegabyte;
inline constexpr Index kLeastShare = 512 * kKilobyte;

// Processes and smoothers.

/// How many systems beyond the last whole packet run alone. A member of a batch of processes takes
/// about a third of the time of a packet, a smooth about half, and either a sixth in segments.
inline constexpr Index kMostMembersAlone = 2;
inline constexpr Index kMostSeriesAlone = 1;
inline constexpr Index kMostSegmentedAlone = 3;
/// From this many parts on, the state of one process may fill the lanes; and from the second
/// number on it does so as well as segments or other members would.
inline constexpr Index kLeastWideParts = 4;
inline constexpr Index kFillingParts = 10;
/// With this many columns, reading them a second time costs more than keeping their records.
inline constexpr Index kManyColumns = 8;
/// The transitions of a process are made in tables that leave room in the nearest cache.
inline constexpr Index kTableBytes = 12 * kKilobyte;

}  // namespace quasishift::detail::tuning
