"""Every problem as a put, and the strikes that share a mesh.

A call is a put on 1 / S with S as numeraire, and with the rate and the yield swapped. That keeps the solution
bounded, and puts the exercise region at the low end. The coordinate is m = side * log(S / reference), where the side
is 1 for a put and -1 for a call, and each pays max(1 - exp(m - kink), 0).
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from .._base.arrays import Floats, Ints, Mask
from .._base.distinct import distinct_rows
from .._base.lazy import lazy
from .._base.lone import any_of, at, column, compact, maximum, minimum, pick, scalar, where
from .._inputs.models import FiniteJumps, Law, NormalJumps
from .._inputs.terms import When
from .._problem.bounds import unit_of
from .._problem.problems import MARKET_FIELDS, Problems
from . import tuning
from .local_vol import stand_in_vols
from .timeline import Timeline

_SPOT_DIGITS = 9
_FREQUENCIES = 3.0 ** np.arange(-3, 13)
_CONTOUR, _WEIGHTS = 0.5 + 1j * _FREQUENCIES, _FREQUENCIES * np.log(3) / np.pi


@dataclass
class Puts:
    """One problem of each group that shares a mesh. Numbers are scalars if there is one group, as in `lone`."""

    problems: Problems
    timeline: Timeline
    reference: Floats
    """The log of the price from which m is counted."""
    lowest: Floats
    """The least and the greatest m at which the group is read."""
    highest: Floats
    last_kink: Floats
    """The greatest m of its strikes. The least is minus this."""
    tol: Floats
    """The least error allowed at any of its points."""
    lowest_state: Floats | None
    """The least variance today at them; the model holds the greatest."""
    smooth: bool
    """Whether derivatives are wanted too."""

    def __post_init__(self) -> None:
        problems, terms = self.problems, self.problems.terms
        self.terms, self.law = terms, problems.law
        self.is_call, self.expiry, *rates = problems.basics()
        self.side = 1.0 - 2.0 * self.is_call
        self.rate, self.dividend_yield = self.swapped(*rates)
        self.american = terms.is_american
        self.shaped_floor = terms.has_shaped_floor
        self.continuous_barrier = terms.watch is When.ALWAYS
        self.exercised_at_barrier = self.american and self.continuous_barrier and not terms.knocks_in
        self.still_mesh = (
            self.continuous_barrier or self.shaped_floor or bool(self.law.local) or self._creeps()
        )
        """Whether the contract or the model needs a mesh that does not follow the drift."""
        self.may_jump = not terms.is_plain
        """Whether what the contract pays may jump with the spot."""
        self.pure_jumps = not self.law.is_jump_diffusion
        """Whether the model has no diffusion to count on."""
        self.has_rate_curve = not problems.curves.keys().isdisjoint(MARKET_FIELDS)
        self.tail_law = self.law
        """One whose tails are no thinner than the model's."""
        if self.law.local:
            self.least_local_vol, *stand_ins = self._stand_in_vols()
            self.law, self.tail_law = (self.law.changed(sigma=vol) for vol in stand_ins)

    def _creeps(self) -> bool:
        """Whether a barrier on dates would creep through a moving mesh. Near zero variance each date leaves a stair."""
        if (
            not self.law.variance
            or self.terms.watch is not When.ON_DATES
            or self.terms.dates.size < tuning.MANY_WATCHES
        ):
            return False
        return not any_of(((self.rate - self.dividend_yield) * self.expiry) ** 2 > self.variance)

    def _stand_in_vols(self) -> tuple[Floats, Floats, Floats]:
        assert self.law.local
        spots = np.reshape(self.reference + self.side * np.array([self.lowest, self.highest]), (2, -1))
        spots.sort(axis=0)
        (cash, kept), growth = self.paid, self.side * (self.rate - self.dividend_yield) * self.expiry
        least = np.maximum(np.exp(spots[0] + kept) - cash * np.exp(self.reference), np.exp(spots[0] - 10))
        low = np.minimum(np.log(least) + minimum(growth, 0), self.reference - self.last_kink)
        high = np.maximum(spots[1] + maximum(growth, 0), self.reference + self.last_kink)
        jumped = np.sqrt(abs(8 * self.law.cumulant(scalar(0.5), self.expiry)))
        hull = np.array([low - jumped, high + jumped])
        return stand_in_vols(self.law.local, self.problems.expiry, spots, hull, self.tol)

    def __len__(self) -> int:
        return len(self.problems)

    def take(self, index: Ints, problems: Problems | None = None) -> Self:
        """Some groups, or copies of them with other `problems`."""
        numbers = (self.reference, self.lowest, self.highest, self.last_kink, self.tol)
        state = None if self.lowest_state is None else compact(pick(self.lowest_state, index))
        problems = self.problems.take(index) if problems is None else problems
        reference, lowest, highest, last_kink, tol = (compact(pick(values, index)) for values in numbers)
        timeline = self.timeline.take(index).trimmed()
        return type(self)(problems, timeline, reference, lowest, highest, last_kink, tol, state, self.smooth)

    def swapped(self, rate: Floats, dividend_yield: Floats) -> tuple[Floats, Floats]:
        """Anything about the two, for the put. The groups are the last axis."""
        return where(self.is_call, dividend_yield, rate), where(self.is_call, rate, dividend_yield)

    def place(self, level: Floats) -> Floats:
        """The m of a price."""
        return self.side * (np.log(level) - self.reference)

    @lazy
    def rate_ranges(self) -> tuple[Floats, Floats]:
        """The least and the greatest of the put's rate, and those of its yield."""
        if not self.has_rate_curve:
            return (self.rate,) * 2, (self.dividend_yield,) * 2  # type: ignore[return-value]
        rate, dividend_yield = (
            np.array([*map(compact, self.problems.extremes(name))]) for name in MARKET_FIELDS
        )
        return self.swapped(rate, dividend_yield)

    @lazy
    def exercised_freely(self) -> Mask:
        return self.problems.exercised_freely()

    def carry(self, width: Floats) -> Floats:
        """About what exercise on the boundary earns a year, given the kink's width."""
        earned, forgone = maximum(self.rate, 0), self.dividend_yield
        return maximum(self.rate - forgone, 0) + maximum(minimum(earned, forgone), 0) * minimum(width, 1)

    @lazy
    def two_boundaries(self) -> Mask:
        """A negative rate makes waiting pay again deep in the money."""
        return self.exercised_freely & ((self.rate_ranges[0][0] < 0) | self.pays_above)

    @lazy
    def pays_above(self) -> Mask:
        """Whether the value may be other than zero above the mesh, or must be held to zero there."""
        terms = self.terms
        anywhere = bool(terms.payoff.function or terms.payoff.cash or (self.american and self.may_jump))
        found = compact(terms.rebate > 0) | anywhere if terms.rebate is not None else scalar(anywhere)
        if self.escrow is None or terms.exercise is When.NEVER:
            return found
        # A call's strike may then be worth less than the cash that comes with the share.
        return found | (self.is_call & (2 * compact(self.escrow.max(axis=1)) > np.exp(-self.last_kink)))

    @lazy
    def escrow(self) -> Floats | None:
        """(groups, slots): what the cash of each date and those after it is worth today, over the reference."""
        if not (self.problems.dividends and self.problems.dividends.escrowed):
            return None
        return np.cumsum(self.timeline.cash / self._growth_to_slots, axis=1) / column(np.exp(self.reference))

    @lazy
    def _growth_to_slots(self) -> Floats:
        return np.exp(self.problems.integral("rate", self.timeline.times.T).T)

    def held(self, before: bool) -> Floats | float:
        """(groups, slots): the cash in escrow just before each date or just after, over the reference."""
        if self.escrow is None:
            return 0.0
        held = self.escrow * self._growth_to_slots
        return held if before else held - self.timeline.cash / column(np.exp(self.reference))

    @lazy
    def drops(self) -> Floats:
        """(groups, slots): the cash by which the modelled spot falls, over the reference."""
        if self.escrow is None:
            return self.timeline.cash / column(np.exp(self.reference))
        return (1 - self.timeline.kept) * self.held(before=True)

    @lazy
    def barriers(self) -> tuple[Floats, Floats]:
        """The m of the lower and of the upper barrier once no cash is in escrow, or infinity."""
        lower, upper = (self.place(compact(level)) for level in self.terms.barriers())
        return self.swapped(lower, upper)

    @lazy
    def _decay_rates(self) -> Floats:
        """The real part of the exponent along the `_CONTOUR`, which is the last axis."""
        return np.real(self.law_as_columns.exponent(_CONTOUR))

    def kink_width(self, time: Floats) -> Floats:
        """The standard deviation of the normal law whose density peaks as high as that of the log spot may."""
        law = self.law_as_columns
        if self.lowest_state is not None:
            law = law.starting_at(column(self.lowest_state))
        decay = column(time) * self._decay_rates
        if law.variance:
            decay = decay + law.variance.log_moment(_CONTOUR, column(time)).real
        if any_of(self.lattice_peaks):
            # So few frequencies would miss the peaks.
            decay = where(column(self.lattice_peaks), law.log_envelope(_FREQUENCIES, column(time)), decay)
        peak = np.exp(decay - decay[..., :1]) @ _WEIGHTS
        return where(peak > 0, 0.4 / peak, 1.0)

    def scattering(self, spacing: Floats) -> Floats:
        """The speed of a drift that would move a wave of one cell as fast as the jumps damp it."""
        return -np.real(self.law.exponent(0.5 + 1j / spacing)) * spacing

    @lazy
    def lattice_peaks(self) -> Mask:
        """Whether jumps of nearly one size leave the density at expiry a row of peaks."""
        jumps = self.law.jumps
        if not (isinstance(jumps, NormalJumps) and any_of(lattice := jumps.near_lattice())):
            return scalar(False)
        return lattice & (self.law.log_envelope(2 * np.pi / jumps.mean, self.expiry) > np.log(self.tol))

    @lazy
    def law_as_columns(self) -> Law:
        return self.law if len(self) == 1 else self.law.columns()

    @lazy
    def intensity(self) -> Floats:
        """The put's jumps a year, under a jump diffusion."""
        jumps = self.law.jumps
        return (
            jumps.intensity + self.is_call * jumps.growth
            if isinstance(jumps, FiniteJumps)
            else 0 * self.expiry
        )

    @property
    def jump_growth(self) -> Floats:
        """What the put's jumps add to the growth of exp(m), under a jump diffusion."""
        return self.side * self.law.jumps.growth if self.law.jumps else 0 * self.expiry

    def cumulant(self, power: Floats) -> Floats:
        """log E[(S_T / F_T)^power] under the put's model, for (groups, powers)."""
        power = where(column(self.is_call), 1 - power, power) if any_of(self.is_call) else power
        law = self.tail_law.columns() if self.law.local else self.law_as_columns
        return law.cumulant(power, column(self.expiry))

    @lazy
    def variance(self) -> Floats:
        """About that of the log spot at expiry: what a normal law with the same mean of sqrt(S_T) has."""
        return abs(8 * self.law.cumulant(scalar(0.5), self.expiry))

    @property
    def mean_drift(self) -> Floats:
        """Of m, by that law."""
        return self.rate - self.dividend_yield - self.variance / (2 * self.expiry)

    @lazy
    def paid(self) -> tuple[Floats, Floats]:
        """A bound on the cash that leaves the spot, at any time and over the reference; and the log of what stays."""
        if not self.problems.dividends:
            return scalar(0), scalar(0)
        kept = compact(np.log(self.timeline.kept).sum(axis=1))
        growth = np.exp(abs(self.rate - self.dividend_yield) * self.expiry - kept)
        return compact(self.drops.sum(axis=1)) * growth, kept


class Strikes(NamedTuple):
    """The problems that the groups are made of."""

    problems: Problems
    group: Ints
    kink: Floats

    def each(self, values: Any) -> Any:
        """From numbers for each group, on the last axis, to those for each of these."""
        if type(values) is not np.ndarray or values.shape[-1] in (1, len(self.group)):
            return values
        return values[..., self.group]

    def rebate(self) -> Floats:
        terms = self.problems.terms
        return 0 * self.kink if terms.rebate is None else compact(terms.rebate / unit_of(terms))


def share_meshes(
    problems: Problems, low: Floats, high: Floats, lowest_state: Floats | None, tol: float, smooth: bool
) -> tuple[Puts, Strikes]:
    """Group the problems that differ only in the strike, and are read between the same log-moneynesses of spots."""
    count, log_strike = len(problems), np.log(problems.terms.strike)
    group: Ints
    group, reference, reach = np.arange(count), log_strike, np.zeros(count)
    leaders = problems
    # A floor of any shape but a line is tabulated for each strike.
    shares = not (problems.terms.payoff.function or problems.terms.has_shaped_floor)
    if count > 1 and shares and (problems.family[1:] == problems.family[:-1]).any():
        states = [lowest_state, problems.law.variance.start] if problems.law.variance else []
        first, group = distinct_rows(
            [problems.family, *np.round([low + log_strike, high + log_strike], _SPOT_DIGITS) + 0.0, *states]
        )
        lowest_state = None if lowest_state is None else lowest_state[first]
        order = group.argsort(kind="stable")
        starts = group.searchsorted(np.arange(len(first)), sorter=order)
        least, most = (how.reduceat(log_strike[order], starts) for how in (np.minimum, np.maximum))
        reference, reach = (least + most) / 2, (most - least) / 2
        low, high = (x[first] + log_strike[first] - reference for x in (low, high))
        leaders = problems.take(first)
    is_call, (reference, reach, low, high) = leaders.basics()[0], map(compact, (reference, reach, low, high))
    lowest, highest = where(is_call, -high, low), where(is_call, -low, high)
    allowed = tol * np.exp(is_call * maximum(lowest - reach, -700.0))
    state = None if lowest_state is None else compact(lowest_state)
    puts = Puts(leaders, Timeline.of(leaders, tol), reference, lowest, highest, reach, allowed, state, smooth)
    return puts, Strikes(problems, group, at(puts.side, group) * compact(log_strike - at(reference, group)))
