"""The solver's fitted constants."""

SEGMENT_POWER, START_POWER, LEAST_SEGMENT_SHARE = 0.55, 0.35, 1 / 8
MOST_RATE_STEPS, TYPICAL_STEPS, STRADDLE_SHARE, LEAST_RATE_STEP_AT_BARRIER = 64, 50, 0.15, 5e-4
FIRST_STEP = 0.35
DATE_CELLS = 0.8
LAST_SEGMENT = 1.4
LEAST_BEND, SLIGHT_BEND, ROUGH_PAYOFF = 1e-3, 0.1, 1e-4
STEPS_PER_JUMP = 0.3
LEVY_SPACING, LEVY_LEAST_STEPS, FFT_SLACK = 1.1, 0.46, 0.85
MANY_JUMPS_FACTOR, LEVY_CORNER_FACTOR = 1.5, 3.0
END_SHARE, END_PADDING = 0.04, 0.02
ALMOST_RESOLVED, OUTER_CELLS, FOLLOWED_VARIANCE = 1 / 32, 3.0, 4.0
GREEK_TOL, GREEK_CELLS_A_WIDTH, GREEK_FREQUENCY = 1e-4, 16, 4.0
BARRIER_SIZE, DIGITAL_SIZE, WIDEST_KINK = 0.3, 2.0, 2.0
CELLS_A_WIDTH, LEAST_CELLS_A_WIDTH, CORE_WIDTHS, BUSY_WIDTHS = 0.7, 2.5, 1.45, 2.0
STEPS, LEAST_STEPS, AMERICAN_STEPS, FRONT_STEPS = 1.3, 16, 1.2, 8
FEW, FEW_FINER, FEW_STEPS = 8, 4, 12
NEAR_BOUNDARY, BESIDE_BOUNDARY, BESIDE_LEVY_BOUNDARY, AWAY_FROM_BOUNDARY = 0.7, 1.7, 0.9, 4.0
BETWEEN_STEPS_SHARE, ROUNDED = 0.4, 0.4
JUMP_TAIL_SHARE, JUMP_GRID_SHARE, BOUNDARY_ON_JUMP_GRID, WIDEST_JUMP_CELL, MOST_JUMP_CELLS = (
    0.02,
    0.1,
    0.2,
    0.3,
    1 << 14,
)
ALIASING_SHARE, LEAST_CELLS, SPARE_LENGTH, PRODUCTS_A_NODE_STEP = 0.15, 48, 4.0, 25
SLOW_GAIN, THREE_GRID_MARGIN, SLOW_MARGIN, TWO_GRID_MARGIN = 0.7, 0.5, 0.7, 2.4
FRACTIONAL_SHARE, LEAST_SHARE, IN_BOUNDARY_CELL, INTERPOLATION = 0.04, 0.03, 0.5, 0.1 / 4**4
BESIDE_JUMP, BESIDE_KINK, BETWEEN_NODES, BESIDE_FRACTIONAL_POWER = 0.5, 0.2, 0.08, 0.55
BARRIER_CELLS = 8
ROUGH_SLOPE, ROUGH_CURVATURE = 1e-3, 1e-2
MOST_DOUBT_OF_FRONT, ROUNDINGS_IN_SET_UP = 20, 30
MOST_EXPLICIT_JUMPS = 12.0
BUMP = {"float64": 1e-6, "float32": 4e-3}
"""Relative. It must move the exercise boundary by far less than a cell, and the value by far more than rounding."""
CELLS_BUMPED, MOST_OF_CARRY, AVERAGED_NOISE = 2.5, 0.2, 0.4
"""An American's bump of a rate: in spacings over the width, times what exercise earns; the most, as a share of that;
and the noise that it leaves of a tiny bump's (greek_sweep.py)."""
STRADDLE_DOUBT = 0.4
"""The share that may be wrong of the correction to such a bump, where it crosses the boundary."""
WIDE_BUMP, VOLGA_SHARE = 0.04, 0.02
"""Volga's bump moves the boundary by a cell or so. Beside it the mesh is refined for this relative error."""
GREEK_SHARE, LEFT_BY_EXTRAPOLATION, UNSURE_SIDE = 0.6, 0.3, 9.0
"""Times the root of tol, the error in rho over T and in vega over its root: 0.5% of 0.4 at the default. Only so much
of a smooth estimate counts against that, and a gamma that may be either side of the boundary has this roughness."""
CHANGE_REACH, BOUNDARY_DOUBT, BOUNDARY_OFF_NODE = 3.0, 0.2, 0.8
"""In cells: how far a Greek's estimate looks, how well the boundary is known, and the most that it is off its node
after extrapolation (greek_sweep.py)."""
PASSED_NODES, IRREGULAR_SHARE = 0.35, 0.3
"""What is left of that from earlier steps, for a point that is sure to reach the boundary; and the share of the
three levels' irregularity that stands for it where there is no boundary today (greek_sweep.py)."""
BOUNDARY_DEPTH, STILL_BOUNDARY = 0.55, 6.0
"""An error on the boundary spreads while that crosses a cell, which takes longer as interest outweighs the width."""
SUSPECT, FAR_WORSE, OVERSHOOT, LEAST_REFINEMENT, MOST_REFINEMENT = 0.6, 10, 1.25, 1.4, 4
TYPICAL_REACH = 1.0
"""A typical local volatility is a mean over so many standard deviations about the spots (sweep.py localvol)."""
SKEW_POWER, MOST_FOR_SKEW = 0.4, 1.45
"""The first mesh is finer by this power of the safe over the typical local volatility, or most strikes need a retry."""

# Heston and Bates.
VARIANCE_TAIL = 0.8
VARIANCE_CORE, VARIANCE_WIDTH, VARIANCE_PITCH = 2.0, 0.2, 2.2
BARRIER_VARIANCE_CORE, BARRIER_VARIANCE_WIDTH, BARRIER_VARIANCE_PITCH = 0.1, 4.0, 0.5
VARIANCE_SHIFT = 0.5
VARIANCE_CELLS = 16, 160
VARIANCE_STEPS, WILD_STEPS, VARIANCE_SPACING, VARIANCE_EXERCISE_SPACING = 1.0, 0.3, 1.0, 2.0
VARIANCE_EXERCISE_STEPS = 2.0
BETWEEN_LINES = 0.1
UNSTABLE_JUMPS_FACTOR = 100.0
