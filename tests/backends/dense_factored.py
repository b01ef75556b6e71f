"""The factored step by dense algebra, on matrices whose factors are known."""

import numpy as np
from scipy.linalg import solve_triangular, toeplitz

from jumpgpu_backends import Contact, Edge, FactoredColumn, FactoredSteps, Members
from jumpgpu_backends.steps import SPLITTING_SWEEPS

# LOW_END has no closed form: `Factors.extra` serves one or the other.
FACTORED_CASES = [(contact, False) for contact in Contact] + [(Contact.NONE, True), (Contact.INTERVAL, True)]
GROUP, STAGES = np.array([0, 1, 1]), (range(1), range(1, 4))
GROUPS = 2


class Matrix:
    """A = U D, for triangular Toeplitz M-matrices with `reach` diagonals beside the main one."""

    def __init__(self, random, unknowns, reach):
        tails = random.uniform(0.5, 1, (2, reach)) / np.arange(1, reach + 1)
        self.bands = [np.r_[random.uniform(1.5, 2), -tail / tail.sum()] for tail in tails]
        self.unknowns = unknowns
        self.up, self.down = self.factors(unknowns)

    def factors(self, size):
        up, down = (np.tril(toeplitz(np.r_[band, np.zeros(size)][:size])) for band in self.bands)
        return up.T, down

    def kernels(self, size):
        (up, down), first = self.factors(size), np.eye(size, 1)[:, 0]
        return [solve_triangular(factor, first, lower=True) for factor in (up.T, down)]

    def whole(self):
        """The two halves of the inverse's kernel on a longer grid."""
        size = self.unknowns + 100
        up, down = self.kernels(size)
        kernel = np.convolve(down[::-1], up)
        return kernel[size - 1 :][: self.unknowns], np.r_[0, kernel[size - 2 :: -1]][: self.unknowns]

    def solve(self, rhs, closed):
        solution = np.linalg.solve(self.up @ self.down, rhs)
        if closed:
            up, down = self.whole()
            solution += np.linalg.solve(self.down @ self.up, rhs) - toeplitz(np.r_[up[0], down[1:]], up) @ rhs
        return solution

    def solve_above(self, rhs, floor):
        """Brennan and Schwartz's substitution, a node at a time."""
        eliminated, new = solve_triangular(self.up, rhs), np.zeros_like(rhs)
        for i, row in enumerate(self.down):
            new[i] = max((eliminated[i] - row @ new) / row[i], floor[i])
        return new


class DenseProblem:
    """Groups that differ in everything, over two stages with a matrix each."""

    def __init__(self, unknowns, contact, closed, reach=None):
        random, x = np.random.default_rng(unknowns), np.linspace(0, 1, unknowns)
        self.contact, self.closed = contact, closed
        self.matrices = [[Matrix(random, unknowns, reach or unknowns) for _ in range(GROUPS)] for _ in STAGES]
        self.table = random.uniform(0.02, 0.06, (len(FactoredColumn), STAGES[-1].stop, GROUPS))
        self.table[FactoredColumn.PUSH_FAR] += 1
        self.edges = random.uniform(0.02, 0.06, (Edge.ABOVE, STAGES[-1].stop + 1, len(GROUP)))
        self.edges[Edge.FLOOR_SLOPE] += 1
        self.sources = np.exp(-random.random((2, GROUPS, 1)) * x)
        profile = np.sin(7 * x - 1) if contact is Contact.INTERVAL else np.where(x < 0.3, 2 - x, -x)
        self.shape = random.uniform(1, 2, (GROUPS, 1)) * profile
        self.state = random.random((2, len(GROUP), 1 + unknowns + closed))

    def run(self, backend):
        upload = backend.upload
        members = Members(*map(upload, (GROUP, self.edges, self.shape)), self.contact)
        steps = FactoredSteps(members, upload(self.table), upload(self.sources), self.closed)
        factors = [list(map(self._kernels, matrices, self.shape)) for matrices in self.matrices]
        advance = backend.factored_stepper(steps)(upload(factors))
        stages = [stage for stage, rows in enumerate(STAGES) for _ in rows]
        state = advance(tuple(upload(x.copy()) for x in self.state), 0, [])
        return advance(advance(state, 0, stages[:2]), 2, stages[2:])

    def _kernels(self, matrix, shape):
        kernels = matrix.kernels(len(shape))
        if self.closed:
            return [*kernels, *matrix.whole()]
        return kernels + [matrix.down.sum(axis=1), matrix.down @ shape] * (self.contact is Contact.LOW_END)

    def rhs(self, member, row, u, old):
        carry, carry_old, far, push_first, push_last = self.table[:, row, GROUP[member]]
        edges, inner = self.edges[:, row + 1, member], slice(1, 1 + self.shape.shape[1])
        rhs = (
            carry * u[inner]
            + carry_old * old[inner]
            + far * edges[Edge.BELOW :] @ self.sources[:, GROUP[member]]
        )
        rhs[0] += push_first * edges[Edge.FIRST]
        rhs[-1] += push_last * edges[Edge.LAST] * self.closed
        return rhs

    def floor(self, member, row):
        level, slope = self.edges[[Edge.FLOOR, Edge.FLOOR_SLOPE], row + 1, member]
        return level + slope * self.shape[GROUP[member]]

    def expected(self):
        """(u, old) after the last row."""
        return np.stack([self._march(member) for member in range(len(GROUP))], axis=1)

    def _march(self, member):
        (u, old), multiplier = self.state[:, member], 0
        for matrices, rows in zip(self.matrices, STAGES, strict=True):
            for row in rows:
                matrix, rhs = matrices[GROUP[member]], self.rhs(member, row, u, old)
                (first, last), floor = self.edges[:2, row + 1, member], self.floor(member, row)
                if self.contact is Contact.NONE:
                    new = matrix.solve(rhs, self.closed)
                elif self.contact is Contact.LOW_END:
                    new = matrix.solve_above(rhs, floor)
                else:
                    for _ in range(SPLITTING_SWEEPS):
                        unheld = matrix.solve(rhs + multiplier, self.closed) - multiplier
                        new, multiplier = np.maximum(unheld, floor), np.maximum(floor - unheld, 0)
                u, old = np.r_[first, new, [last] * self.closed], u
        return u, old
