"""JAX's side. Under `jit` or `vmap` the solver runs in a callback, once the inputs have values."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero

from jumpgpu_backends.frameworks import is_traced

from ..._base.checks import InputError
from ..._problem.status import OK
from ..result import Result, status_codes
from .call import FIRST_ORDER_ONLY, Call, Field


def price(call: Call) -> Result:
    shape, devices = call.shape, [call.settings.get("device", "auto")]
    dtype = jax.dtypes.canonicalize_dtype(call.settings.get("dtype") or float)
    own = 2 + 2 * len(call.greeks)

    def solve(values: Sequence[Any], moving: list[Field]) -> Any:
        """The codes; and the price, its error, the Greeks, theirs, and the derivatives in the `moving` fields."""

        def on_host(*values: Any) -> Any:
            result, slopes = call.run(call.records([*map(np.asarray, values)]), moving)
            devices.append(result.device)
            greeks = (each[name] for each in (result.greeks, result.greek_errors) for name in call.greeks)
            layers = result.price, result.error, *greeks, *slopes
            return np.asarray(status_codes(result)), [np.asarray(layer, dtype) for layer in layers]

        if not any(map(is_traced, values)):
            return jax.device_put(on_host(*values))
        count = own + len([*map(call.greek_for, moving)])
        outputs = jax.ShapeDtypeStruct(shape, np.int8), [jax.ShapeDtypeStruct(shape, dtype)] * count
        # With as many axes as the batch, the inputs still broadcast when `vmap` puts its own in front.
        padded = (jnp.expand_dims(x, range(len(shape) - x.ndim)) for x in values)
        return jax.pure_callback(on_host, outputs, *padded, vmap_method="expand_dims")

    @jax.custom_jvp
    def priced(*values: Any) -> Any:
        return solve(values, [])

    def with_changes(values: Sequence[Any], changes: Sequence[Any]) -> Any:
        moving = {x: dx for x, dx in zip(call.fields, changes, strict=True) if type(dx) is not SymbolicZero}
        codes, layers = solve(values, [*moving])
        layers, slopes = layers[:own], layers[own:]
        change = sum(slope * dx.astype(dtype) for slope, dx in zip(slopes, moving.values(), strict=True))
        return (codes, layers), (
            np.zeros(shape, jax.dtypes.float0),
            [change, *map(jnp.zeros_like, layers[1:])],
        )

    priced.defjvp(with_changes, symbolic_zeros=True)
    codes, (value, error, *greeks) = priced(*call.values)
    named = {name: _final(greek, call.values) for name, greek in zip(call.greeks, greeks, strict=False)}
    errors = dict(zip(call.greeks, greeks[len(named) :], strict=True))
    return Result(
        value,
        error,
        codes == OK,
        named,
        devices[-1],
        codes if is_traced(codes) else np.asarray(codes)[()],
        errors,
    )


@jax.custom_vjp
def _final(values: Any, inputs: Any) -> Any:
    """Values that depend on the inputs, but have no derivative in them."""
    return values


def _refuse(nothing: None, weight: Any) -> tuple[None, None]:
    if type(weight) is not SymbolicZero:
        raise InputError(FIRST_ORDER_ONLY)
    return None, None


_final.defvjp(lambda values, inputs: (values.value, None), _refuse, symbolic_zeros=True)
