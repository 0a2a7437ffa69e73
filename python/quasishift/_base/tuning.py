"""The thresholds that trade speed. ``_solver/cost.py`` has the rough times of the solvers."""

#: Up to this half-width, a band in the lanes is as cheap as anything that could replace it.
NARROW = 12
#: Up to this half-width, reordering costs more than the kernels do.
NEVER_REORDERED = 8
#: Generators for a border pay up to this order, which also bounds the search for them.
MOST_BORDER_ORDER = 32
#: Beyond so many rows, dense LAPACK beats a recurrence on a band that fills this share of them.
DENSE_ROWS, DENSE_SHARE = 96, 1 / 4
#: Up to this order of a factor, the lanes are never far behind an SVD.
LOW_ORDER = 3
#: With fewer right-hand sides, writing a dense L out costs more than it saves.
LEAST_COLUMNS = 6
#: The columns of an inverse that are solved for at once: enough for BLAS, and few for the cache.
INVERSE_COLUMNS = 64
#: Up to this many shifts for each right-hand side, a pass over b is a good part of the call.
FEW_SHIFTS = 4
#: So many solves are expected of a solver that is kept, where the choice of one depends on it.
KEPT_SOLVES = 50
#: The numbers that a call along an axis keeps at a time: they should stay in cache.
KEPT_AT_ONCE = 2**19
#: A second opinion on SuperLU may take this many nanoseconds a system, or this multiple of its own.
OPINION_TIME, OPINION_MULTIPLE = 3e8, 30

#: Counts find less than this share of a spectrum sooner than LAPACK finds all of it.
WHOLE_SHARE = 1 / 8
#: Up to this many rows it costs a moment to make `eigh` give the very values of `eigvalsh`.
SAME_VALUES = 1024
#: The nanoseconds that the reduction of a band may take, as nothing can interrupt it.
LONGEST_REDUCTION = 60e9

#: The nanoseconds of a search for poles that goes well, and the most where nothing else serves.
SEARCH, LONGEST_SEARCH = 6e6, 4e9
#: A kept matrix function takes the method that is cheapest for this many products.
KEPT_USES = 1000
#: The solutions that several functions share at a time: enough to fill the lanes.
SHIFTS_AT_ONCE = 8
#: The bytes of solutions that the paper's approximant holds at a time, to spare calls and memory.
SOLUTION_BYTES = 2**27
#: The numbers in the vectors of a Chebyshev series that stay in cache together.
CACHED_NUMBERS = 2**16

#: NumPy hears no Ctrl-C inside an operation, so it is given about this many numbers at a time.
SLAB = 2**21
#: Up to so many right-hand sides or draws share one pass of a process's filter.
SHARED_COLUMNS = 64
#: From so many draws of a member on, they come from the factor of the whole covariance.
MANY_DRAWS = 64
#: So many members of a fit climb in step, unless they have more rows than this in all.
MEMBERS_IN_STEP, ROWS_IN_STEP = 2048, 2**21
#: The rows in one call of a fit: what stays in cache, and the most that long members may take.
ROWS_IN_CALL, MOST_ROWS_IN_CALL = 2**17, 2**23
