"""The time loop."""

from jumpgpu_backends import Array

from .._base.threads import checkpoint
from .setup import Rows, Stepper

_SHARE_BETWEEN_CHECKPOINTS = 1 / 16
"""The part of a stepper's work limit that may pass before Ctrl-C is noticed."""

Fields = dict[str, Array]
"""Today's (rows, nodes) grid functions on the device: "value", and "time" and "state" if asked for.

"time" is the derivative in the time to expiry, at a fixed node.
"""


def march(stepper: Stepper, level: int, rows: Rows, derivatives: tuple[str, ...]) -> Fields:
    setup = stepper.setup
    clock, backend, segments = setup.clock, setup.backend, setup.clock.segments[level]
    xp, final = backend.xp, segments[-1][-1]
    stop = final + ("time" not in derivatives)

    u = stepper.start(level, setup.claim.payoff(level))
    run = max(1, int(stepper.work_limit * _SHARE_BETWEEN_CHECKPOINTS) // (u.shape[0] * u.shape[-1]))
    for index, segment in enumerate(segments):
        if index:
            u = setup.claim.before_date(level, index - 1, u)
        old = xp.asarray(u, copy=True)
        for start in range(segment.start, min(segment.stop, stop), run):
            checkpoint()
            u, old = stepper.advance((u, old), range(start, min(start + run, segment.stop, stop)))

    fields = {}
    if "time" in derivatives:
        older = xp.asarray(old, copy=True)
        u, old = stepper.advance((u, old), range(final, final + 1))
        change = stepper.read(clock.change(final, u, old, older), rows)
        fields["time"] = change / backend.upload(clock.implicit[final, rows.problem, None])
    if "state" in derivatives:
        fields["state"] = stepper.read_state_slope(u, rows)
    return {"value": stepper.read(u, rows)} | fields
