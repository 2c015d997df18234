"""Bounds on what is accepted, far above real use. Past one, the answer is a clear refusal."""

MAX_NODES = 100_000
MAX_CONCURRENT_FLOWS = 2_000_000
MAX_PERIODS = 100_000_000
"""How many recomputation periods may fit in one trace."""
MAX_RATE = 1e15
"""Mbit/s, for demands and capacities: sums and products of rates stay finite."""
MAX_PRIORITY = 1e6
MAX_CONNECTIONS = 1_000_000_000
"""For one flow. Sums over all flows stay exact in a float."""
MAX_TIME = 1e11
"""Seconds either side of zero: as an epoch time, the year 5138."""
