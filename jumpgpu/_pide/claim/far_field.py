"""Beyond the ends of the mesh a value is linear in the spot. The host follows those lines from date to date."""

from typing import NamedTuple, Self

import numpy as np

from ..._base.arrays import Floats, Mask
from ..._base.lone import where
from ..._inputs.terms import When
from ..grid.accruals import Accruals
from ..grid.mesh import Mesh
from ..puts import Puts, Strikes


class Line(NamedTuple):
    """`level + slope * exp(m)`, with an element for each strike."""

    level: Floats
    slope: Floats

    def at(self, m: Floats) -> Floats:
        return self.level + self.slope * np.exp(m)

    def where(self, condition: Mask, other: "Line") -> Self:
        return type(self)(
            where(condition, self.level, other.level), where(condition, self.slope, other.slope)
        )

    def or_better(self, other: "Line", m: Floats) -> Self:
        return self.where(~(other.at(m) > self.at(m)), other)

    def plus(self, other: "Line") -> Self:
        return type(self)(self.level + other.level, self.slope + other.slope)

    def before_dividend(self, cash: Floats, kept: Floats, is_call: Mask, m: Floats) -> Self:
        """The line near `m` just before the spot drops. A call's is per share."""
        solvent = cash < kept * np.exp(where(is_call, -m, m))
        kept, cash = kept * solvent, cash * solvent
        put = type(self)(self.level - self.slope * cash, self.slope * kept)
        return put.where(~is_call, Line(self.level * kept, self.slope - self.level * cash))


def money(amount: Floats, puts: Puts, strikes: Strikes) -> Line:
    """An amount in the contract's unit, which for a call is counted in shares."""
    is_call = strikes.each(puts.is_call)
    return Line(amount * ~is_call, amount * is_call * np.exp(-strikes.kink))


def rebate_line(puts: Puts, strikes: Strikes) -> Line:
    """What is paid when a barrier is hit."""
    return money(strikes.rebate() * (not puts.terms.knocks_in), puts, strikes)


def exercise_line(puts: Puts, strikes: Strikes, held: Floats | float) -> Line:
    """What a call or a put pays in the money, when the cash `held` in escrow comes with the share."""
    is_call, scale = strikes.each(puts.is_call), np.exp(-strikes.kink)
    return Line(1 - held * scale * ~is_call, held * is_call - scale)


def barriers_before(puts: Puts) -> tuple[Floats, Floats]:
    """(slots, groups): the m, just before each date, from which its dividend leads to the lower or upper barrier."""
    held, drops, kept = np.transpose(puts.held(before=False)), puts.drops.T, puts.timeline.kept.T
    levels = (level / np.exp(puts.reference) for level in puts.terms.barriers())
    lower, upper = (np.where(x > 0, (np.maximum(x - held, 0) + drops) / kept, 0) for x in levels)
    return puts.swapped(puts.side * np.log(lower), puts.side * np.log(upper))


def follow_lines(
    puts: Puts, strikes: Strikes, mesh: Mesh, paid: list[Line], after: Accruals, before: Accruals
) -> list[list[Line]]:
    """For each segment, the lines at its start: below the mesh, and above it if `paid` has two."""
    each, timeline, terms = strikes.each, puts.timeline, puts.terms
    rebate, is_call, lines, found = rebate_line(puts, strikes), each(puts.is_call), list(paid), []
    bond, share = (each(np.exp(accrued[:-1] - accrued[1:])) for accrued in (after.interest, after.dividends))
    drops, kept, listed = (each(values.T) for values in (puts.drops, timeline.kept, timeline.listed))
    lower, upper = map(each, barriers_before(puts)) if terms.watch is When.ON_DATES else (drops, drops)
    for slot in range(len(bond)):
        for end, line in enumerate(lines):
            m = each((mesh.high if end else mesh.low) - before.offset[slot])
            if slot:
                line = Line(line.level * bond[slot - 1], line.slope * share[slot - 1])
                left = where(
                    is_call | (drops[slot] == 0),
                    m,
                    np.log(np.maximum(kept[slot] * np.exp(m) - drops[slot], 1e-15)),
                )
                line = _exercised(line, puts, strikes, paid[end], after.held[slot], listed[slot], left)
            if puts.problems.dividends and (slot or terms.payoff.function):
                line = line.before_dividend(drops[slot], kept[slot], is_call, m)
            if terms.watch is When.ON_DATES:
                line = line.where(~listed[slot] | ((m > lower[slot]) & (m < upper[slot])), rebate)
            lines[end] = _exercised(line, puts, strikes, paid[end], before.held[slot], listed[slot], m)
        found.append(list(lines))
    return found


def _exercised(
    line: Line, puts: Puts, strikes: Strikes, paid: Line, held: Floats, listed: Mask, m: Floats
) -> Line:
    if puts.terms.exercise is When.NEVER:
        return line
    better = line.or_better(
        paid if puts.shaped_floor else exercise_line(puts, strikes, strikes.each(held)), m
    )
    return better if puts.american else better.where(listed, line)
