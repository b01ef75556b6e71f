"""The finite-difference solver.

With m the log spot and t the time to expiry, the value u(m, t) of a put solves

    u_t = v/2 u_mm + (r - q - v/2) u_m - r u + integral of [u(m + y) - u(m) - (exp(y) - 1) u_m] nu(y) dy

where v is the variance, which a local volatility makes a function of m and t, and nu the density of jumps.
Under Heston and Bates v is a second coordinate, which adds

    xi^2 v/2 u_vv + kappa (theta - v) u_v + rho xi v u_mv.

Early exercise keeps u above the payoff, a barrier ends the mesh, and a date maps u to what it was just before. A call
is solved as a put (`puts`). The mesh lies in y = m + offset(t), so that it follows most of the drift, and is crowded
about the spots. Strikes that differ in nothing else share it and its matrices.

Each problem is solved on three nested grids. Extrapolation gives the value and an estimate of its error, and what
misses the tolerance is solved again on finer grids. Each part imports only those before it here:

    tuning, timeline, local_vol, puts, grid, claim, steppers, sizing, estimate, solve
"""

from .solve.refinement import solve
from .steppers.base import Options

__all__ = ["Options", "solve"]
