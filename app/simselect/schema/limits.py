"""Bounds on input. Each lies far above real use, and keeps arithmetic finite or a request's memory bounded."""

NAME_LENGTH = 200
DESIGNS = 100_000
DESIGNS_IN_PAIRS = 2_000  # for procedures that keep a table of pairs
CONSTRAINTS = 50
METRICS = 200
BATCH = 10_000
REPLICATION = 10**9  # below the number of distinct seeds
FIRST_STAGE = 10**7
BUDGET = 10**12
MAGNITUDE = 1e100  # sums of squares stay finite
PARAMS_DEPTH = 16
ERROR_LENGTH = 2_000  # longer failure messages keep their end
BODY_BYTES = 32 * 2**20
