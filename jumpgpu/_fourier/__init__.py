"""European and digital options from the characteristic function.

With k = log(forward / strike), both follow from one bounded function, the core:

    m(k) = E[min(exp(k + X), 1)] for a European,  m(k) = P(k + X > 0) for a digital.

On Lewis's contour z = 1/2 + i u, it is the integral over u > 0 of Re(exp(z k) E[exp(z X)] g(z)) / pi, where
g(z) = 1 / (z (1 - z)) or 1 / z. A derivative of m is the same integral with one more factor.
"""

from .pricing import solve

__all__ = ["solve"]
