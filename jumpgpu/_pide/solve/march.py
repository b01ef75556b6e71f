"""The time loop."""

import numpy as np

from ..._base.threads import checkpoint
from .. import tuning
from ..estimate.window import STATE_ERROR, Fields
from ..steppers.base import Readers, Stepper

_SHARE_BETWEEN_CHECKPOINTS = 1 / 4
"""The part of a stepper's work limit that may pass before Ctrl-C is noticed."""
_MOST_NODES_ON_DATES = 1 << 18
"""Bounds the memory that the dates of one run take."""


def march(stepper: Stepper, level: int, readers: Readers, derivatives: tuple[str, ...]) -> Fields:
    """The "value" and, if asked for, its derivatives in the "state" and in the "time" to expiry at a fixed node."""
    setup = stepper.setup
    claim, xp, rows = setup.claim, setup.backend.xp, setup.times.levels[level]
    stop = rows.stop - ("time" in derivatives)

    u = xp.asarray(stepper.start(level, claim.payoff(level)), copy=True)
    old, nodes = xp.asarray(u, copy=True), u.shape[-1]
    run = int(stepper.work_limit * _SHARE_BETWEEN_CHECKPOINTS * setup.backend.runs_apart) // (
        u.shape[0] * nodes
    )
    if (segments := setup.puts.timeline.times.shape[1] - 1) > 1:
        most_dates = _MOST_NODES_ON_DATES * setup.backend.runs_apart // (len(setup.puts) * nodes)
        run = min(run, max(most_dates, 1) * len(rows) // segments)
    for start in range(rows.start + (not claim.on_expiry), stop, max(run, 1)):
        checkpoint()
        u, old = stepper.advance(level, (u, old), range(start, min(start + max(run, 1), stop)))

    fields = {}
    if "time" in derivatives:
        u, rate_of_change = stepper.last_step(level, (u, old), stop)
        fields["time"] = stepper.read(rate_of_change, readers)
    if "state" in derivatives:
        fields["state"] = stepper.read_state_slope(u, readers)
    if "state state" in derivatives:
        assert readers.state is not None
        step = tuning.WIDE_BUMP * readers.state
        down, up = (
            stepper.read_state_slope(u, readers._replace(state=readers.state + x)) for x in (-step, step)
        )
        fields["state state"] = (up - down) / setup.backend.upload(np.where(step > 0, 2 * step, 1)[:, None])
    if 0 < level == len(setup.skips) - 1 and (error := stepper.read_state_error(u, readers)) is not None:
        fields[STATE_ERROR] = error
    return {"value": stepper.read(u, readers)} | fields
