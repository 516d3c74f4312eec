"""The places into which a reproducible sum cuts a double, in Spark and on arrays alike."""

BITS = 27
ACCUMULATORS = 3
CYCLE = BITS * ACCUMULATORS
LOWEST = -1074  # The exponent of the smallest double, and of the lowest place.
USUAL = (-48, 60)  # Between these exponents, comparisons find the place, which is much quicker than a logarithm.
