"""Model files: JSON with a format version, whose numbers read back exactly."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._base.checks import InputError, brief
from .._inputs.curve import Curve
from .._inputs.fields import given_fields, ranges_of
from .._inputs.models import Model
from .atomic import write_atomically
from .limits import WHOLE_FILE_BYTES, check_bytes
from .schema import models

_FORMAT = "jumpgpu-model"
_VERSION = 1


def save_model(model: Model, path: str | os.PathLike[str]) -> None:
    """Write a model to a JSON file that `load_model` and `jumpgpu price --model` read back exactly."""
    text = model_text(model)
    with write_atomically(path) as file:
        file.write(text.encode())


def model_text(model: Model) -> str:
    if not isinstance(model, Model):
        raise InputError(f"model must be a model such as jumpgpu.Merton(...), got {brief(model)}", "model")
    name = type(model).__name__
    if models().get(name, type(model)) is not type(model):
        raise InputError(f"model cannot be saved, as its class has a built-in model's name, {name}", "model")
    record = {"format": _FORMAT, "version": _VERSION, "model": name, "parameters": given_fields(model)}
    return json.dumps(record, indent=2, default=_encoded) + "\n"


def _encoded(value: object) -> Any:
    if isinstance(value, Curve):
        return {"times": value.times, "values": value.values}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise InputError(f"model cannot be saved, as it has a field that is not numbers: {brief(value)}", "model")


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model file. A class of your own must have been defined first; the file runs no code."""
    check_bytes(f"the model file {os.fspath(path)}", os.path.getsize(path), WHOLE_FILE_BYTES)
    try:
        return _decoded(json.loads(Path(path).read_bytes(), object_pairs_hook=_without_repeats))
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}", error.field) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{os.fspath(path)} is not a model file, which is JSON: {error}", "model") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    names = [name for name, _ in pairs]
    if len(set(names)) < len(names):
        raise InputError(f"{max(names, key=names.count)!r} is given twice", "model")
    return dict(pairs)


def _decoded(record: Any) -> Model:
    if not isinstance(record, dict) or record.get("format") != _FORMAT:
        raise InputError(f'not a model file: "format" must be "{_FORMAT}"', "format")
    if (version := record.get("version")) != _VERSION:
        advice = "; upgrade jumpgpu to read it" if isinstance(version, int) and version > _VERSION else ""
        raise InputError(f"version must be {_VERSION}, got {version!r}{advice}", "version")
    name, parameters = record.get("model"), record.get("parameters", {})
    known = {kind.__name__: kind for kind in _subclasses(Model) if not kind.__module__.startswith("jumpgpu.")}
    if (kind := (known | models()).get(str(name))) is None:
        allowed = f"one of {', '.join(models())}, or a class of your own that is already defined"
        raise InputError(f"model must be {allowed}, got {name!r}", "model")
    try:
        return kind(**{key: Curve(**x) if isinstance(x, dict) else x for key, x in parameters.items()})
    except (TypeError, AttributeError):
        got = ", ".join(parameters) if isinstance(parameters, dict) else repr(parameters)
        raise InputError(
            f"parameters must be {', '.join(ranges_of(kind))}, got {got}", "parameters"
        ) from None


def _subclasses(base: type[Model]) -> Iterator[type[Model]]:
    """In order of definition, so that a class defined again takes the place of the old one."""
    for kind in base.__subclasses__():
        yield kind
        yield from _subclasses(kind)
