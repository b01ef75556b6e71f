"""The solver's fitted constants, each with its reason.

Those of a first grid cost only time when they are wrong, since a price that misses is solved again. Those of the
estimate carry the promise: try another value with `benchmarks/sweep.py --set`, on a new seed. In brackets is what set
each: `chains` and `strips` are the listed chains and the strike strips of the benchmarks, at the least work in all,
retries included, and `sweep` is that sweep. One with no brackets is a limit or a split of the budget, not a fit.

A width is that of `Grids`, about the standard deviation of the log spot at expiry. Sharpness is cbrt(width / tol).
"""

# The first mesh.
CELLS_A_WIDTH = 0.7
"""Times the sharpness, about the spot. What extrapolation leaves falls as the cube of the spacing (chains)."""
DATE_CELLS = 0.8
"""The same for the kink that the nearest date leaves, by that kink's own width (chains)."""
LEAST_CELLS_A_WIDTH, LEAST_CELLS = 2.5, 48
"""On fewer, the coarsest of three levels does not see a kink, or has no room for its stencils."""
CORE_WIDTHS, BUSY_WIDTHS = 1.45, 2.0
"""How far from its centre a mesh stays even (chains), and how far from a strike a spot needs that (strips)."""
WIDEST_KINK = 2.0
"""Beyond this width it is exp(y) itself that must be resolved (sweep)."""
BARRIER_SIZE, DIGITAL_SIZE = 0.3, 2.0
"""What stands for the width in the sharpness where the payoff jumps, whose error does not shrink with it (sweep)."""
NEAR_BOUNDARY = 0.7
"""A spot so many widths in the money may be beside the exercise boundary (strips)."""
BESIDE_BOUNDARY, BESIDE_LEVY_BOUNDARY, AWAY_FROM_BOUNDARY = 1.7, 0.9, 4.0
"""The spacing over sqrt(tol / the jump in gamma there), an error that does not extrapolate away (strips)."""
FFT_SLACK = 0.77
"""A mesh may fall this far short to save a doubling of its FFT (chains). Times LEAST_REFINEMENT it must exceed 1."""
LEVY_BARRIER_SPACING = 0.25
"""Under pure jumps at a continuous barrier. On a coarser mesh the error of second order may hide the first (sweep)."""
RULING_DRIFT = 0.25
"""The drift rules a cell if jumps damp a wave of that length at less than this share of its speed (sweep)."""
TRANSITION_SPACING = 1.5
"""With no differences in space or time, a mesh may be so much coarser (chains)."""
GREEK_TOL, GREEK_CELLS_A_WIDTH, GREEK_FREQUENCY = 1e-4, 16, 4.0
"""Derivatives need short waves that a price does not: at most this tol a width, and these cells and waves (sweep)."""
FEW, FEW_FINER, FEW_STEPS = 8, 4, 12
"""With fewer problems than FEW, setting up costs more than solving, so a finer first try beats a second (strips)."""

# The first time steps.
STEPS, LEAST_STEPS, AMERICAN_STEPS = 1.3, 16, 1.2
"""Times the sharpness; the fewest; and the factor for a moving exercise boundary (chains)."""
STEPS_PER_JUMP, MOST_EXPLICIT_JUMPS = 0.25, 12.0
"""An explicit jump integral adds an error with each jump expected (chains). Past so many, go implicit (sweep)."""
MOST_JUMPS_AT_CORNERS = 100.0
"""The same under a floor with corners, which only the explicit step meets exactly (sweep)."""
LEVY_LEAST_STEPS = 0.46
"""Over cbrt(tol): under pure jumps a narrow width does not make the time error small (sweep)."""
KNOCK_OUT_STEPS = 1.6
"""For an American one. The splitting sweeps lag where its boundary nears the barrier, at no steady order (sweep)."""
FRONT_STEPS, ROUNDED = 8, 0.4
"""For a front that the drift carries a width; and the share of the variance at which jumps have rounded it (sweep)."""
SEGMENT_POWER, START_POWER, LAST_SEGMENT, LEAST_SEGMENT_SHARE = 0.55, 0.35, 1.4, 1 / 8
"""A segment's steps go by these powers of its length and of its time from today. No later step smooths the errors of
the last one, so it gets more (chains)."""
FIRST_STEP = 0.12
"""A segment starts with implicit Euler, whose error is kept small by so short a step (chains)."""
TYPICAL_STEPS, MOST_RATE_STEPS, LEAST_RATE_STEP_AT_BARRIER = 50, 64, 5e-4
"""To choose which changes of a rate to stop on: the steps expected, the most stops, and the least change (sweep)."""
FEW_RATE_STEPS = 12
"""With no more than these, a barrier's steps stop on every change."""

# The shares of tol for errors that three nested grids have in common.
END_SHARE = 0.04
"""For each end of the mesh. Cells grow only as the logarithm of its length, so this is cheap."""
JUMP_GRID_SHARE, JUMP_TAIL_SHARE = 0.1, 0.02
"""For the coarse grid of the jump integral, which is half of a step's work (chains), and for the jumps left out."""
STRETCH_SHARE = 0.24
"""For what a dividend loses of a jump in the value."""
STRADDLE_SHARE, BETWEEN_STEPS_SHARE, ALIASING_SHARE = 0.15, 0.4, 0.15
"""For a step across a change of rate, for exercise only on the steps, and for what a huge dividend squeezes."""

# The mesh's ends and motion, and the jump grid.
END_PADDING, SPARE_LENGTH = 0.02, 4.0
"""The least part of a mesh beyond its points; and how far past its own ends a tile may take it, short of overflow."""
SINGULAR_PEAK = 0.1
"""A width below this share of the standard deviation is that of an atom or a pole, and says nothing of the rest."""
OUTER_CELLS = 3.0
"""A stretched mesh must be monotone out to where its cells are so many times the finest."""
FOLLOWED_VARIANCE = 4.0
"""The farthest that a mesh follows the drift of minus half the variance, to where the spot does not go."""
ALMOST_RESOLVED = 1 / 32
"""A barrier's layer that is this part of a cell or more is resolved outright, or its error has no order (sweep)."""
BOUNDARY_ON_JUMP_GRID = 0.2
"""The part of the jump in gamma that the jump grid feels, since the boundary moves."""
WIDEST_JUMP_CELL, MOST_JUMP_CELLS = 0.3, 1 << 17
GROUP_COST = 2
"""A group's own matrices and tables take as long as so many of its strikes (chains)."""
PRODUCTS_A_NODE_STEP = 25
"""Of the jump integral, that take as long as one node's step. It only sorts problems into tiles."""
LEAST_BEND, SLIGHT_BEND, ROUGH_PAYOFF = 1e-3, 0.1, 1e-4
"""In a caller's payoff: the least corner, a bend that is slight beside the greatest, and a sign of a jump (sweep)."""

# The error estimate.
THREE_GRID_MARGIN, TWO_GRID_MARGIN = 0.5, 2.4
"""On the change between two extrapolations, and on the finest level's own error, which caps that (sweep)."""
SLOW_GAIN, SLOW_MARGIN = 0.7, 0.7
"""Levels that gain less than this part of their order are not yet converging, and get this margin more (sweep)."""
MOST_GAIN = 10.0
"""From one change between levels to the next. More is chance (sweep)."""
LEAST_SHARE, FRACTIONAL_SHARE = 0.03, 0.04
"""Of the last change, since terms in space and time, or of fractional order, may cancel by chance (sweep)."""
INTERPOLATION = 0.1 / 4**4
"""A cubic's error on the finest level, over the coarsest level's fourth difference."""
BESIDE_JUMP, BESIDE_KINK, BETWEEN_NODES = 0.5, 0.2, 0.08
"""Of a fourth difference where a jump or a kink is narrower than a cell, and of a second between nodes (sweep)."""
BESIDE_FRACTIONAL_POWER, IN_BOUNDARY_CELL = 0.55, 0.5
"""Under pure jumps, at the exercise boundary: of the premium's differences, and of the last change (dense strikes
under CGMY with Y from 0 to 1.4)."""
BARRIER_CELLS = 8
"""So near a barrier, a scheme of first order vouches for nothing (sweep)."""
MANY_JUMPS_FACTOR, CORNER_FACTOR, MOST_DOUBT_OF_FRONT = 1.5, 3.0, 20
"""On the estimate where convergence is irregular: implicit finite jumps, a cornered floor, too few steps (sweep)."""
LOST_IN_STRETCH = 0.05
"""Cash stretches the cells, and a cubic through a jump may then lose this share of that stretch of one (sweep)."""
SHORT_JUMPS_AT_CORNER = 0.6
"""The share of the extrapolation that is wrong where only the finest level resolves them (sweep)."""
MISPLACED_BARRIER = 2.0
"""On the change, from the finest level to the coarsest, in the jumps' share of the motion beside a barrier (sweep)."""
ROUNDINGS_IN_SET_UP = 30
"""Beside one for each step."""

# Retries.
OVERSHOOT, LEAST_REFINEMENT, MOST_REFINEMENT = 1.25, 1.4, 4
"""On the refinement that the miss suggests, since a third try costs more than a finer second (chains)."""
BARRIER_STEP_POWER = 0.2
"""Beside a continuous barrier under pure jumps nearly all the error is in space, unless a front crosses it or
an exercise boundary nears it (sweep)."""
NEARLY_AT_LIMIT = 0.75
"""A try with this share of the most work is the last, since another could be hardly finer."""
NEAR_MISS, LAST_EFFORT = 1.5, 2.5
"""A price that ends within so many tol at the limit of work may go on to this many times that work."""
SUSPECT, FAR_WORSE = 0.6, 10
"""Points above this part of tol are solved again with a neighbour that missed. A retry this much worse is dropped."""

# Greeks.
ROUGH_SLOPE, ROUGH_CURVATURE = 1e-3, 1e-2
"""The relative changes by extrapolation, in delta and in gamma, that call for a finer grid (sweep)."""
BUMP = {"float64": 1e-6, "float32": 4e-3}
"""Relative. It must move the exercise boundary by far less than a cell, and the value by far more than rounding."""
LEVY_BUMP = 1e-5
"""The least under pure jumps, where each step's FFTs leave more rounding."""
CELLS_BUMPED, MOST_OF_CARRY, AVERAGED_NOISE = 2.5, 0.2, 0.4
"""An American's bump of a rate: in spacings over the width, times what exercise earns; the most, as a share of that;
and the noise that it leaves of a tiny bump's (greek_sweep.py)."""
FITFUL_AGEING = 0.5
"""The share of charm that may be wrong beside the exercise boundary (greek_sweep.py)."""
CHANCE_FOR_RHO = 1e-5
"""That of a path to the end of the mesh and back to where exercise begins to pay, however small the rates."""
END_SHARE_OF_CARRY = 1e-3
"""The error allowed at an end of the mesh, over what exercise earns until expiry (greek_sweep.py)."""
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

# Local volatility.
SKEW_POWER, MOST_FOR_SKEW = 0.4, 1.45
"""The first mesh is finer by this power of the safe over the typical local volatility, or most strikes need a retry."""

# Heston and Bates. Each was set by sweep.py heston, and by the chains and batches of performance.py.
VARIANCE_TAIL = 0.7
"""The top of the variance mesh is reached with odds of about this power of tol. Reflecting there costs far less."""
EXERCISE_MESH, WILD_MESH, BARRIER_MESH = (2.0, 0.08, 2.7), (0.2, 0.7, 1.1), (0.4, 4.0, 0.42)
"""Of a `VarianceMesh`: its core over the typical variance, its width, and its step in z over the spot mesh's. An
exercise boundary makes its error near today's variance, a barrier near zero, and anything else at both."""
WILD, WILD_CELLS, WILD_STEPS = 3.0, 0.15, 0.25
"""For a variance that stays near zero: the wildness from which an American takes the second of those, its power in the
first spacing, and what it adds to the first steps for the error of splitting."""
VARIANCE_SHIFT = 0.5
"""Over the typical variance. Differences in the root of the shifted variance have half the error of plain ones."""
VARIANCE_CELLS = 16, 400
"""The fewest and the most on the finest level."""
LINES_AT_LIMIT = 300
"""The last try is `work_limit` on so many lines, about 3 s."""
EXERCISE_COST, KNOCK_IN_COST, PRODUCTS_A_SPLIT_STEP = 1.5, 10, 60
"""In plain steps of a node: one of an American, and of a knock-in to one; and the jump integral's products in one."""
VARIANCE_SPACING, VARIANCE_EXERCISE_SPACING = 1.1, 1.3
"""On the first spacing, and on that beside the exercise boundary, where the variance's diffusion shares the jump."""
CORNER_STEPS, CORNER_LINES = 3.0, 0.4
"""On the steps and the lines under a floor with corners, where splitting errs by the squared step over the cell."""
LIKELY_BOUNDARY = 2.0, 0.8
"""The deepest and the least depth of today's exercise boundary, in standard deviations."""
SPANNED_CELLS, SPANNED_STEPS = 1.35, 2.5
"""On the first grid of a group that is read all over that range. With less, most need a retry."""
BETWEEN_LINES = 0.1
"""Of the second difference across the lines. A boundary midway between two costs an eighth, and the grids show some."""
FEW_WATCHES, WATCHED_CORE, WATCHED_STEPS = 3, 0.2, 0.5
"""From so many dates a barrier's error is in the cells beside it. The least factor on the core; that on the steps."""
MANY_WATCHES, BETWEEN_WATCHES = 60, 1e-3
"""From so many the mesh stands still, not following the kink. The steps are for this variance between two."""
CUT_AGAIN, OFTEN_AT_ZERO = 0.8, 0.25
"""The share of the extrapolation that is wrong at order 1.5, which a corridor that is watched on dates may have; and
the chance of a variance near zero from which all of that counts."""
LEAST_THETA = 0.27
"""The implicit share of the long step after a date. At 1/4 it damps nothing; at 0.3 its error has the other sign."""
UNSTABLE_JUMPS_FACTOR = 100.0
"""On the estimate, where the limits leave too few steps for explicit jumps."""
SINGULAR_CORRELATION, SINGULAR_FACTOR = 0.975, 6.0
"""As |rho| nears 1 the density gains a pole. A payoff's jump then converges with an order far below one, and three
grids show only 2^order - 1 of its error."""
CORRIDOR = 3.0
"""The range of z between two barriers, which makes the cells at one a tenth of those at the other. In sixteenths."""
BARRIER_CORE = 0.04
"""On the mesh's core at a barrier. Zero variance makes a corner there, which the first cell must resolve."""
LAYER_FACTOR = 2.5
"""In a corridor, jumps land in a layer beside the barrier with the wider cells. The estimate, made for a higher order,
shows only half of that error of first order, or a little less."""
