"""Model files: JSON with a format version, whose numbers read back exactly."""

import datetime as dt
import json
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._base.checks import InputError, brief
from .._calibration import Calibration
from .._inputs.curve import Curve
from .._inputs.dividends import Dividends
from .._inputs.fields import given_fields
from .._inputs.market import Market
from .._inputs.models import Model, has_local_vol
from .atomic import Name, all_or_nothing
from .dates import DateReader
from .limits import WHOLE_FILE_BYTES, check_bytes
from .schema import fields_of, models

_FORMAT = "jumpgpu-model"
_VERSIONS = (1, 2)
"""The second adds LocalVol. Any other model is written as the first, whose readers pass over a market."""

Part = TypeVar("Part")


class SavedMarket(NamedTuple):
    market: Market
    date: dt.date | None


def save_model(model: Model | Calibration, path: str | os.PathLike[str]) -> None:
    """Write a model to a JSON file that `load_model` and `jumpgpu price --model` read back exactly.

    Given a calibration, the file also keeps its `book_market` and its date, for `load_market` and that command.
    """
    text = model_text(model)
    with all_or_nothing() as create:
        create(path).write(text.encode())


def model_text(given: Model | Calibration) -> str:
    model = given.model if isinstance(given, Calibration) else given
    if not isinstance(model, Model):
        raise InputError(f"model must be a model such as jumpgpu.Merton(...), got {brief(model)}", "model")
    name = type(model).__name__
    if models().get(name, type(model)) is not type(model):
        raise InputError(f"model cannot be saved, as its class has a built-in model's name, {name}", "model")
    version = _VERSIONS[has_local_vol(model)]
    record = {"format": _FORMAT, "version": version, "model": name, "parameters": given_fields(model)}
    if isinstance(given, Calibration) and (market := given.book_market):
        record |= {"market": given_fields(market), "date": given.date and given.date.isoformat()}
    text = json.dumps(record, indent=2, default=_encoded)
    return re.sub(r"\[\n[^\[\]{}\"]*\]", lambda row: json.dumps(json.loads(row[0])), text) + "\n"


def _encoded(value: object) -> object:
    if isinstance(value, Curve | Dividends):
        return vars(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise InputError(f"model cannot be saved, as it has a field that is not numbers: {brief(value)}", "model")


def _decoded(fields: dict[str, Any]) -> dict[str, Any]:
    tables = {name: x for name, x in fields.items() if isinstance(x, dict)}
    return fields | {name: (Dividends if name == "dividends" else Curve)(**x) for name, x in tables.items()}


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model file. A class of your own must have been defined first; the file runs no code."""
    return _read(path, _model_in)


def load_market(path: str | os.PathLike[str]) -> Market:
    """Read the market that a model file was fitted in: its spot, and the rates and dividends that give its forwards."""
    if not (saved := saved_market(path)):
        raise InputError(
            f"{os.fspath(path)} has no market: it was saved from a model, not from a fit", "market"
        )
    return saved.market


def saved_market(path: Name) -> SavedMarket | None:
    return _read(path, _market_in)


def model_files(path: str) -> dict[str, Name]:
    """A folder's, by the underlying that each is named for, as ACME.json is; or the one file, with no name."""
    if not os.path.isdir(path):
        return {"": path}
    files = (file for file in sorted(Path(path).iterdir()) if file.suffix.lower() == ".json")
    return {file.stem: file for file in files if not file.name.startswith(".")}


def _read(path: Name, part: Callable[[dict[str, Any]], Part]) -> Part:
    check_bytes(f"the model file {os.fspath(path)}", os.path.getsize(path), WHOLE_FILE_BYTES)
    try:
        return part(_checked(json.loads(Path(path).read_bytes(), object_pairs_hook=_without_repeats)))
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}", error.field) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{os.fspath(path)} is not a model file, which is JSON: {error}", "model") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    names = [name for name, _ in pairs]
    if len(set(names)) < len(names):
        raise InputError(f"{max(names, key=names.count)!r} is given twice", "model")
    return dict(pairs)


def _checked(record: object) -> dict[str, Any]:
    if not isinstance(record, dict) or record.get("format") != _FORMAT:
        raise InputError(f'not a model file: "format" must be "{_FORMAT}"', "format")
    if (version := record.get("version")) not in _VERSIONS:
        advice = (
            "; upgrade jumpgpu to read it" if isinstance(version, int) and version > _VERSIONS[-1] else ""
        )
        raise InputError(f"version must be 1 or 2, got {version!r}{advice}", "version")
    return record


def _market_in(record: dict[str, Any]) -> SavedMarket | None:
    if (fields := record.get("market")) is None:
        return None
    try:
        market = Market(**_decoded(fields))
    except (TypeError, AttributeError):
        raise InputError(f"market must hold the fields of a Market, got {brief(fields)}", "market") from None
    date = record.get("date")
    return SavedMarket(market, None if date is None else DateReader().valuation_date(str(date)))


def _model_in(record: dict[str, Any]) -> Model:
    name, parameters = record.get("model"), record.get("parameters", {})
    known = {kind.__name__: kind for kind in _subclasses(Model) if not kind.__module__.startswith("jumpgpu.")}
    if (kind := (known | models()).get(str(name))) is None:
        allowed = f"one of {', '.join(models())}, or a class of your own that is already defined"
        raise InputError(f"model must be {allowed}, got {name!r}", "model")
    try:
        return kind(**_decoded(parameters))
    except (TypeError, AttributeError):
        got = ", ".join(parameters) if isinstance(parameters, dict) else repr(parameters)
        raise InputError(
            f"parameters must be {', '.join(fields_of(kind))}, got {got}", "parameters"
        ) from None


def _subclasses(base: type[Model]) -> Iterator[type[Model]]:
    """In order of definition, so that a class defined again takes the place of the old one."""
    for kind in base.__subclasses__():
        yield kind
        yield from _subclasses(kind)
