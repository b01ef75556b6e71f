"""The factored step as a Numba kernel, a member of the batch at a time."""

from ..steps import SPLITTING_SWEEPS, Array, Contact
from .compiling import helper, kernel
from .convolution import multiply, prepare
from .kernels import CARRY, CARRY_OLD, FIRST, FLOOR, FLOOR_SLOPE, LAST, LOWER, SOURCE_WEIGHTS, UPPER

LOW_END, INTERVAL = int(Contact.LOW_END), int(Contact.INTERVAL)
SPECTRA, LINES = 3, 3


@helper
def _invert(rhs: Array, new: Array, closed: int, spectra: Array, work: Array, roots: Array) -> None:
    product = work[0, : len(rhs)]
    multiply(rhs, spectra[0], work, roots)
    multiply(product, spectra[1], work, roots)
    for node in range(len(rhs)):
        new[node] = product[node]
    if closed:
        multiply(rhs, spectra[1], work, roots)
        multiply(product, spectra[0], work, roots)
        for node in range(len(rhs)):
            new[node] += product[node]
        multiply(rhs, spectra[2], work, roots)
        for node in range(len(rhs)):
            new[node] -= product[node]


@helper
def _right_hand_side(u: Array, old: Array, row: Array, sources: Array, closed: int, rhs: Array) -> None:
    """Also moves `u` to `old`, and sets the ends of `u`."""
    carry, carry_old = row[CARRY], row[CARRY_OLD]
    for node in range(len(rhs)):
        rhs[node] = carry * u[node + 1] + carry_old * old[node + 1]
    for node in range(len(u)):
        old[node] = u[node]
    for source in range(len(sources)):
        weight = row[SOURCE_WEIGHTS + source]
        for node in range(len(rhs)):
            rhs[node] += weight * sources[source, node]
    u[0] = row[FIRST]
    rhs[0] -= row[LOWER] * row[FIRST]
    if closed:
        u[-1] = row[LAST]
        rhs[-1] -= row[UPPER] * row[LAST]


@kernel
def advance(
    values: Array,
    previous: Array,
    table: Array,
    sources: Array,
    shapes: Array,
    kernels: Array,
    multipliers: Array,
    settings: tuple[int, int, int, int],
    scratch: tuple[Array, Array, Array, Array],
) -> None:
    """In place, for rows `start` to `stop`. All arrays have the batch first; `kernels` holds the `Factors`."""
    start, stop, contact, closed = settings
    lines, spectra, work, roots = scratch
    unknowns = shapes.shape[1]
    rhs, shifted, free, product = lines[0], lines[1], lines[2], work[0, :unknowns]
    for member in range(len(values)):
        own, shape, multiplier = kernels[member], shapes[member], multipliers[member]
        prepare(own[0], own[0, :0], spectra[0], work, roots)
        prepare(own[1, :0], own[1], spectra[1], work, roots)
        if closed:
            prepare(own[2], own[3], spectra[2], work, roots)
        new = values[member, 1 : unknowns + 1]
        for step in range(start, stop):
            row = table[member, step]
            level, slope = row[FLOOR], row[FLOOR_SLOPE]
            _right_hand_side(values[member], previous[member], row, sources[member], closed, rhs)
            if contact == LOW_END:
                multiply(rhs, spectra[0], work, roots)
                for node in range(unknowns):
                    least = level * own[2, node] + slope * own[3, node]
                    free[node] = product[node] - least
                    rhs[node] = least if product[node] < least else product[node]
                multiply(rhs, spectra[1], work, roots)
                for node in range(unknowns):
                    new[node] = level + slope * shape[node] if free[node] < 0 else product[node]
            elif contact == INTERVAL:
                for _ in range(SPLITTING_SWEEPS):
                    for node in range(unknowns):
                        shifted[node] = rhs[node] + multiplier[node]
                    _invert(shifted, free, closed, spectra, work, roots)
                    for node in range(unknowns):
                        unheld, floor = free[node] - multiplier[node], level + slope * shape[node]
                        new[node] = floor if unheld < floor else unheld
                        multiplier[node] = new[node] - unheld
            else:
                _invert(rhs, new, closed, spectra, work, roots)
