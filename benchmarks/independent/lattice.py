"""A Lévy model's exact law by FFT, on even steps of the log spot. Only early exercise needs steps in time."""

from functools import lru_cache

import numpy as np
from scipy import fft

from . import laws
from .induction import graded


class Lattice:
    def __init__(self, terms, extent, level):
        self.terms, self.level, self.rows, self.today = terms, level, 1, 0
        low, high = extent.floor - extent.fall * extent.floored, extent.high
        step = np.clip(min(extent.spread / 4, extent.first_spread), (high - low) / 4096, (high - low) / 128)
        # A floor that is too high shows as a change between the levels.
        step, lowered = step / 2**level, 0.5 * level * extent.floored
        origin = np.log(terms.legs[0][2].flat[0] if terms.legs else terms.barriers[0])
        count = fft.next_fast_len(int((high - low + lowered) / step) + 8, real=True)
        self.nodes = np.exp(
            origin + step * (np.floor((low - lowered - origin) / step) - 3 + np.arange(count))
        )
        self.trusted = slice(int(extent.fall * extent.floored / step), None)
        self.powers = 2j * np.pi * fft.rfftfreq(count, step)
        self.size, self.steppers = count * len(terms.units), {}

    @staticmethod
    def suits(terms, extent):
        levy = terms.model.name not in (*laws.STOCHASTIC_VARIANCE, "LocalVol")
        return levy and not terms.continuous and extent.fall < 60 and extent.high < 25

    def lengths(self, start, end):
        return graded(self.terms, start, end, 10, self.level) if self.terms.american else [end - start]

    def stepper(self, start, end, dead):
        rates = (*self.terms.rates(start, end), laws.exponent(self.terms.model, 1.0, start))
        if rates not in self.steppers:
            self.steppers = {rates: self._stepper(start, *rates)}
        return self.steppers[rates]

    def _stepper(self, time, rate, growth, compensator):
        nodes, exponent = self.nodes, laws.exponent(self.terms.model, self.powers, time)
        # The last entry is for shares of the spot.
        symbol = np.append(exponent + (growth - compensator) * self.powers, growth) - rate
        symbol[symbol == 0] = 1e-100
        second_difference = 4 * np.sin(np.pi * fft.rfftfreq(len(nodes))[1:]) ** 2
        coupling = np.full((1, 2, len(nodes)), 0.75 * np.min(-exponent.real[1:] / second_difference))

        def transform(values):
            """The FFT wraps around, so it gets the values less the shares that make their ends meet."""
            shares = (values[..., -1:] - values[..., :1]) / (nodes[-1] - nodes[0])
            return np.concatenate([fft.rfft(values - shares * nodes), shares], axis=-1)

        change_over = lru_cache(1)(lambda length: np.expm1(length * symbol))

        def step(values, source, length, hit):
            change = change_over(float(f"{length:.11e}"))
            moved = (1 + change) * transform(values)
            if self.terms.american:
                moved += change / symbol * transform(source)
            return fft.irfft(moved[..., :-1], len(nodes)) + moved[..., -1:].real * nodes

        return step, coupling
