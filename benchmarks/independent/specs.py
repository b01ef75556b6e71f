"""Options, models and markets as plain data, so that a reference needs nothing from the library."""

from typing import NamedTuple

import numpy as np


class Spec:
    """A call of one of jumpgpu's constructors, not yet made. It prints as that call."""

    def __init__(self, name, **fields):
        self.name = name
        self.fields = {
            key: value if isinstance(value, Spec | Legs) else np.asarray(value).tolist()
            for key, value in fields.items()
            if value is not None
        }

    def __getattr__(self, key):
        try:
            return vars(self)["fields"][key]
        except KeyError:
            raise AttributeError(key) from None

    def __repr__(self):
        return f"jg.{self.name}({', '.join(f'{key}={value!r}' for key, value in self.fields.items())})"

    def get(self, key, default=None):
        return self.fields.get(key, default)

    def but(self, **fields):
        return Spec(self.name, **self.fields | fields)

    def build(self, library):
        fields = {key: v.build(library) if isinstance(v, Spec) else v for key, v in self.fields.items()}
        return getattr(library, self.name)(**fields)


class Legs(NamedTuple):
    """A custom payoff made of calls and puts: (quantity, 1 or -1, its strike over the option's) for each."""

    legs: list

    def __call__(self, spot, strike):
        return sum(count * np.maximum(sign * (spot - ratio * strike), 0) for count, sign, ratio in self.legs)

    def __repr__(self):
        terms = (f"{n} * np.maximum({sign} * (spot - {ratio} * strike), 0)" for n, sign, ratio in self.legs)
        return "lambda spot, strike: " + " + ".join(terms)


def at(field, time):
    """A number, or a curve's value just after `time`."""
    if not hasattr(field, "times"):
        return float(field)
    return field.values[np.searchsorted(field.times[:-1], time, side="right")]


def changes(*specs):
    """The times at which a curve or a surface among these changes."""
    holders = (*specs, *(field for spec in specs for field in spec.fields.values()))
    return {
        time
        for holder in holders
        if isinstance(holder, Spec) and holder.name in ("Curve", "LocalVol")
        for time in holder.times[:-1]
    }
