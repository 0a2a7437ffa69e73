"""The solvers of shifted systems: the lanes, LAPACK and SuperLU. Start at `choice`."""
