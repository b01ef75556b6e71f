"""From expiry back to today through exercise, barriers and dividends, on a lattice or a mesh.

A grid has `nodes`, `trusted` (the slice of them that may be read), `rows` (of variance), `today` (the row of
today's), and `stepper(start, end, dead)`. That gives `step(values, source, length, hit)`, which goes back
by `length` and leaves `hit` on the `dead` nodes, and the coupling that `exercise` needs.
`lengths(start, end)` are the steps that the grid wants.
"""

import numpy as np

from .exercise import doubt, exercise
from .nodes import interpolate, positive_part, share_above


def roll_back(terms, grid, spots):
    """Prices as (strikes, spots), and their `doubt`. A knock-in has two layers: what it becomes, and itself."""
    nodes = grid.nodes
    dead = terms.continuous & ((nodes <= terms.lower * (1 + 1e-12)) | (nodes >= terms.upper * (1 - 1e-12)))
    live = np.flatnonzero(~dead)
    inside = slice(max(live[0] - 1, 0), live[-1] + 2) if 2 < len(live) < len(nodes) else grid.trusted
    # The holder of an American knock-out exercises as the spot comes to the barrier.
    edge = np.zeros(len(nodes), bool)
    edge[inside] = dead[inside]
    shape = (len(terms.units), grid.rows, len(nodes))
    spans = [grid.trusted, inside] if terms.knock_in else [inside]
    masks = [np.zeros_like(dead), dead] if terms.knock_in else [dead]

    layers = None
    for start, end in reversed(terms.pieces):
        layers = _cross_date(terms, nodes, layers, spans, start, end)
        layers = [np.broadcast_to(layer, shape).copy() for layer in layers]
        steps, couplings = zip(*(grid.stepper(start, end, mask) for mask in masks), strict=True)
        source, time, gain = np.zeros(shape), end, None
        for count, length in enumerate(grid.lengths(start, end)):
            time -= length
            if count == 0 or terms.escrowed:
                scale, shift = terms.frame(time, start)
                gain = terms.gain(scale * nodes + shift) if terms.american else None
                hit = (
                    np.where(edge, np.maximum(gain, terms.rebate), terms.rebate)
                    if terms.american
                    else terms.rebate
                )
            if count == 0 and terms.continuous:
                layers[-1][..., dead] = np.broadcast_to(layers[0] if terms.knock_in else hit, shape)[
                    ..., dead
                ]
            layers[0] = steps[0](layers[0], source, length, hit)
            if terms.american:
                exercise(layers[0], source, gain, couplings[0], masks[0], length)
            if terms.knock_in:
                layers[1] = steps[1](layers[1], np.zeros(shape), length, layers[0])

    scale, shift = terms.frame(0, 0)
    prices = [
        interpolate(nodes[span], layer[:, grid.today, span], (spots - shift) / scale)
        for layer, span in zip(layers, spans, strict=True)
    ]
    unsure = 0
    if terms.american:
        prices[0] = np.maximum(prices[0], terms.gain(spots)[:, 0])
        excess = (layers[0] - gain)[:, grid.today, spans[0]]
        unsure = doubt(nodes[spans[0]], excess, (spots - shift) / scale)
    gone = terms.continuous & ((spots <= terms.lower) | (spots >= terms.upper))
    return np.where(gone, prices[0] if terms.knock_in else terms.rebate, prices[-1]), unsure


def _cross_date(terms, nodes, layers, spans, start, date):
    """The layers just before `date`, from those just after it."""
    scale, shift = terms.frame(date, start)
    cash, part = terms.dividends.get(date, (0, 0))
    before = scale * nodes + shift
    unfloored = before * (1 - part) - cash
    after, paid = np.maximum(unfloored, 0), date in terms.dividends
    if layers is None:
        layers = [terms.payoff(after), terms.rebate][: len(spans)]
    elif paid:
        scale, shift = terms.frame(date, date)
        layers = [
            interpolate(nodes[span], layer[..., span], (after - shift) / scale)
            for layer, span in zip(layers, spans, strict=True)
        ]

    def exercised(held, spots):
        return held + positive_part(terms.gain(spots) - held)

    if date in terms.exercise_dates and date < terms.expiry:
        layers[0] = exercised(layers[0], after)
    # An option that comes alive after the drop is too late to be exercised before it.
    knocked_in = layers[0]
    if paid and (terms.american or date in terms.exercise_dates):
        layers[0] = exercised(layers[0], before)
    if date in terms.watch_dates or (paid and terms.continuous):
        alive = share_above(unfloored, terms.lower or -np.inf) - share_above(unfloored, terms.upper)
        if terms.continuous:
            alive = (unfloored > (terms.lower or -np.inf)) & (unfloored < terms.upper)
        hit = np.maximum(terms.gain(before), terms.rebate) if terms.american else terms.rebate
        layers[-1] = alive * layers[-1] + (1 - alive) * (knocked_in if terms.knock_in else hit)
    return layers


def graded(terms, start, end, steps, level, fewest=2, power=2):
    """Steps that start short, about `steps` to the expiry. Each level halves them."""
    count = max(int(np.ceil(steps * ((end - start) / terms.expiry) ** 0.5)), fewest) << level
    return (end - start) * np.diff(np.linspace(0, 1, count + 1) ** power)
