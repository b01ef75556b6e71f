"""The time loop."""

from dataclasses import dataclass
from functools import cached_property

from jumpgpu_backends import Array

from .._execution import checkpoint
from .setup import Rows, Setup, Stepper

_SHARE_BETWEEN_CHECKPOINTS = 1 / 16
"""The part of a stepper's work limit that may pass before Ctrl-C is noticed."""


@dataclass(frozen=True)
class Solution:
    """Today's (rows, nodes) grid functions on the device: "value", and "time" and "state" if asked for.

    "time" is the derivative in the time to expiry, at a fixed node.
    """

    setup: Setup
    rows: Rows
    fields: dict[str, Array]

    @cached_property
    def exercised(self) -> Array:
        """A (rows, nodes) mask, or None if the contract is not an American call or put."""
        if not self.setup.puts.vanilla_american:
            return None
        backend, floor = self.setup.backend, self.setup.claim.exercise_value(-1)
        if self.rows.state is not None:
            floor = backend.xp.take(floor, backend.upload(self.rows.problem), axis=0)
        slack = 16 * backend.epsilon
        return (self.fields["value"] <= floor + slack) & (floor > slack)


def march(stepper: Stepper, rows: Rows, derivatives: tuple[str, ...]) -> Solution:
    setup = stepper.setup
    clock, backend = setup.clock, setup.backend
    xp = backend.xp
    last = clock.steps - ("time" in derivatives)

    u = stepper.start(setup.claim.payoff())
    run = max(1, int(stepper.work_limit * _SHARE_BETWEEN_CHECKPOINTS) // (len(setup.puts) * setup.mesh.nodes))
    for index, segment in enumerate(clock.segments):
        if index:
            u = setup.claim.before_date(index - 1, u)
        old = xp.asarray(u, copy=True)
        for start in range(segment.start, min(segment.stop, last), run):
            checkpoint()
            u, old = stepper.advance((u, old), range(start, min(start + run, segment.stop, last)))

    fields = {}
    if "time" in derivatives:
        older = xp.asarray(old, copy=True)
        u, old = stepper.advance((u, old), range(last, clock.steps))
        change = stepper.read(clock.last_slope(u, old, older), rows)
        fields["time"] = change / backend.upload(clock.implicit[-1, rows.problem, None])
    if "state" in derivatives:
        fields["state"] = stepper.read_state_slope(u, rows)
    return Solution(setup, rows, {"value": stepper.read(u, rows)} | fields)
