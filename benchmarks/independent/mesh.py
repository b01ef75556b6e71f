"""Finite differences on stretched meshes: for barriers, local and stochastic volatility, and very wide laws."""

from functools import cache

import numpy as np
from scipy.linalg import inv

from . import adi, jumps, laws
from .induction import graded
from .nodes import differences, stretched
from .specs import at


class Mesh:
    def __init__(self, terms, extent, level):
        self.terms, self.level, model = terms, level, terms.model
        self.dense = model.name in laws.PURE_JUMP
        self.nodes, self.trusted = _spot_nodes(terms, extent, level), slice(None)
        self.first, self.second = differences(self.nodes)
        self.variances = _variances(model, terms.expiry, level)
        self.rows = len(self.variances)
        self.today = np.argmin(np.abs(self.variances - model.get("v0", 0)))
        self.jumps, self.size = None, len(self.nodes) * self.rows * len(terms.units)
        if self.dense or model.get("intensity"):
            extent.tables = jumps.tabulate(model) if extent.tables is None else extent.tables
            self.jumps = jumps.chain(self.nodes, extent.tables, 2 << level, self.dense)
            self.size += len(self.nodes) ** 2 // 4

    @staticmethod
    def suits(terms, extent):
        return not (terms.follows_barrier and len(terms.barriers) > 1)

    def lengths(self, start, end):
        if self.dense:  # Each new length costs an inverse.
            shares = np.array([1, 5] if self.terms.american else [1])
            count = len(graded(self.terms, start, end, 8, self.level))
            return np.repeat((end - start) * shares / shares.sum() / count, count)
        expected_jumps = at(self.terms.model.get("intensity", 0), start) * (end - start)
        # Beside a barrier, the error of splitting the two directions falls slowly.
        steps, power = (16, 2) if self.rows == 1 else (24 if self.terms.continuous else 12, 1.6)
        return graded(self.terms, start, end, steps, self.level, max(3, int(1.5 * expected_jumps)), power)

    def stepper(self, start, end, dead):
        model, nodes, (rate, growth) = self.terms.model, self.nodes, self.terms.rates(start, end)
        if model.name == "LocalVol":
            modelled = nodes * self.terms.frame((start + end) / 2, start)[0]
            vols = model.vols[np.searchsorted(model.times[:-1], start, side="right")]
            variance = np.interp(np.log(modelled), np.log(model.spots), vols)[None] ** 2
        elif self.rows > 1:
            variance = self.variances[:, None]
        else:
            variance = np.full(
                (1, 1), 0 if model.name == "VarianceGamma" else at(model.get("sigma", 0), start) ** 2
            )
        rates, drift = None, np.full(len(nodes), growth)
        if self.jumps:
            intensity = at(model.get("intensity", 1), start)
            rates, small, compensator = (intensity * part for part in self.jumps)
            rates[dead], variance, drift = 0, variance + small, drift + compensator
        if self.dense:
            return self._implicit(rates, variance[0], drift, rate, dead)
        along = (variance * nodes**2 / 2)[:, None] * self.second + drift * nodes * self.first
        along[:, 1] -= rate
        across, mixed = np.zeros((2, 3, self.rows))
        if self.rows > 1:
            v, (first, second) = self.variances, differences(self.variances)
            across = model.xi**2 * v / 2 * second + model.kappa * (model.theta - v) * first
            mixed = model.rho * model.xi * np.append(v[:-1], 0) * first
        step = adi.stepper(along * ~dead, across, mixed, nodes * self.first * ~dead, rates, dead)
        return step, 0.55 * _coupling(along[:, ::2])

    def _implicit(self, generator, variance, drift, rate, dead):
        """Alexander's L-stable two-stage scheme on the whole generator."""
        nodes, index = self.nodes, np.arange(1, len(self.nodes) - 1)
        cells = np.gradient(np.log(nodes))
        central = np.clip(np.maximum(variance, 0) / (np.abs(drift) * cells + 1e-300), 0, 1)
        central[[0, -1]] = 1
        bands = variance * nodes**2 / 2 * self.second + central * drift * nodes * self.first
        generator += np.diag(bands[0, 1:], -1) + np.diag(bands[1] - rate) + np.diag(bands[2, :-1], 1)
        # Where the drift outweighs the diffusion, its difference looks two nodes upwind, but not past a barrier.
        side = np.where(drift[index] > 0, 1, -1)
        near, far = index + side, np.clip(index + 2 * side, 0, len(nodes) - 1)
        a, b = nodes[near] - nodes[index], nodes[far] - nodes[index]
        bend = np.where((near == far) | dead[near], 0, a / np.where(near == far, 1, b - a))
        speed = ((1 - central) * drift * nodes)[index]
        for column, weight in ((near, (1 + bend) / a), (far, -bend / b)):
            generator[index, column] += speed * weight
            generator[index, index] -= speed * weight
        generator[dead] = 0
        stage = 1 - np.sqrt(0.5)

        @cache
        def inverse(length):
            # In units of the nodes' own size, for the spots may span many powers of ten.
            size = 1 + nodes / np.median(nodes)
            matrix = np.eye(len(nodes)) - stage * length * generator * size / size[:, None]
            found = inv(matrix.T, check_finite=False)
            return np.where(np.abs(found) < 1e-100, 0, found) * size / size[:, None]

        def step(values, source, length, hit):
            push = stage * np.where(dead, hit - values, length * source)
            first = (values + push)[:, 0] @ inverse(length)
            second = values + (1 / stage - 1) * (first[:, None] - values) + push
            return (second[:, 0] @ inverse(length))[:, None]

        return step, 0.75 * _coupling(
            np.array(
                [[np.roll(np.append(np.diag(generator, -1), 0), 1), np.append(np.diag(generator, 1), 0)]]
            )
        )


def _coupling(neighbours):
    """Without the drift, which could give it the wrong sign."""
    return np.maximum(neighbours.min(1, keepdims=True), 0).repeat(2, axis=1)


def _spot_nodes(terms, extent, level):
    low, high = max(extent.floor, extent.spots[0] - 18), min(extent.high, extent.spots[-1] + 18)
    low -= max(3, 2 * extent.spread) * extent.floored
    barriers, width = np.log(terms.barriers), min(extent.spread, 1.5)
    closed = [
        terms.continuous and not terms.knock_in and low < b < high for b in np.log([terms.lower, terms.upper])
    ]
    low, high = np.log(terms.lower) if closed[0] else low, np.log(terms.upper) if closed[1] else high
    kinks = np.log([strike for _, _, strikes in terms.legs for strike in np.unique(strikes)])
    if terms.continuous and not terms.escrowed:  # From here a dividend takes the spot onto a barrier.
        barriers = np.log(
            [
                *terms.barriers,
                *{(b + c) / (1 - p) for b in terms.barriers for c, p in terms.dividends.values()},
            ]
        )
    knots = np.log(terms.model.get("spots", []))
    kinks, barriers, knots = (x[(low <= x) & (x <= high)] for x in (kinks, barriers, knots))
    spots = np.unique(np.quantile(extent.spots, [0, 0.5, 1]))
    sharp = 0.003 if terms.continuous and terms.model.name in laws.PURE_JUMP else 0.1
    centres = [(x, width, 1 / len(spots)) for x in spots] + [(x, width / 2, 1 / len(kinks)) for x in kinks]
    centres += [(x, sharp * width, 0.5 / len(barriers) ** 0.5) for x in barriers]
    if extent.floored:
        centres += [
            (np.log(cash), 0.3, 0.3 / len(terms.dividends)) for cash, _ in terms.dividends.values() if cash
        ]
    anchors = np.unique(np.round([low, high, *kinks, *barriers, *knots], 13))
    nodes = np.exp(stretched(anchors, centres, 48, level))
    # Two dead nodes past a barrier tell the jumps what lies there.
    beyond = np.array([1 + 1e-9, 2])
    return np.concatenate(
        [nodes[0] / beyond[::-1][: 2 * closed[0]], nodes, nodes[-1] * beyond[: 2 * closed[1]]]
    )


def _variances(model, expiry, level):
    """Smooth in the volatility, so crowded toward zero variance."""
    if model.name not in laws.STOCHASTIC_VARIANCE:
        return np.zeros(1)
    faded = -np.expm1(-model.kappa * expiry)
    now, later = np.sqrt([model.v0, model.v0 + (model.theta - model.v0) * faded])
    deviation = model.xi * np.sqrt(faded / model.kappa) / 2
    top = max(max(now, later) + 5.5 * deviation, 1.05 * np.sqrt(model.theta))
    centres = [(0, max(now, later) / 2, 0.5), (now, deviation + abs(later - now), 1)]
    return stretched([0, now, top], centres, 10, level) ** 2
