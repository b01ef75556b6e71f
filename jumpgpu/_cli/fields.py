"""A flag for every field of every contract, model and market."""

import inspect
from collections.abc import Callable
from typing import Annotated

from .._base.checks import InputError
from .._books.combinations import objects_from_flags
from .._books.given import Given
from .._inputs.contracts import Option
from .._inputs.market import Market
from .._inputs.models import Model
from .._io import schema
from .._io.models import load_model, model_files, saved_market
from .._io.notes import flag_of
from .flags import Command, Text, about, flag_group, named_model

_HELP = {
    "kind": "call or put.",
    "strike": "One, a list (90,100,110) or a range (80:120:5, with step 5).",
    "expiry": "Years, a tenor (90d, 6m) or a date.",
    "dates": "Times of exercise, or at which a barrier is watched: '0.25 0.5' or dates.",
    "lower": "The barrier below.",
    "upper": "The barrier above.",
    "knock": "A barrier knocks out (the default) or in.",
    "rebate": "Paid in place of a barrier option that is knocked out, or never in.",
    "spot": "The underlying's price.",
    "rate": "Continuously compounded: 0.05, 5%, or zero rates by time, '0.5:4% 2:4.5%'. 0 if not given.",
    "dividend_yield": "Written as --rate is. 0 if not given.",
    "dividends": "As time:cash or time:percent of the spot, '0.25:1.5 2027-09-15:2%'.",
    "date": "The valuation date, for times given as dates (ACT/365 Fixed).",
    "quantity": "Contracts held, negative if short.",
    "multiplier": "Units in a contract. If not given, 1; or 100 for a symbol.",
    "underlying": "The name by which rows find their model, market and scenarios.",
    "forward": "A futures price, in place of the spot.",
    "pays": "When a Touch pays: at the hit, at expiry if hit, or on a miss.",
    "early_exercise": "true for an American barrier option.",
    "digital": "true for a barrier option that pays 1.",
    "sigma": "Volatility: 0.2, 20%, or steps, '3m:22% 1y:17%'.",
    "intensity": "Jumps a year.",
    "jump_mean": "The mean of a jump in the log price.",
    "jump_std": "The standard deviation of such a jump.",
    "p_up": "The chance that a jump is up.",
    "eta_up": "1 / the mean size of a jump up.",
    "eta_down": "1 / the mean size of a jump down.",
    "v0": "Today's variance.",
    "kappa": "The speed of mean reversion.",
    "theta": "The long-run variance; for VarianceGamma, the drift.",
    "xi": "The volatility of variance.",
    "rho": "The correlation of price and variance.",
    "nu": "The variance rate of the gamma clock.",
}


def _panel_and_help(name: str) -> tuple[str, str]:
    owners, text = schema.owners().get(name, []), _HELP.get(name, "")
    if name == "model":
        return "Model", f"{', '.join(schema.models())}; a model file from calibrate; or a folder of them."
    if name == "style":
        return "Contract", f"{', '.join(schema.styles())}."
    if owners and issubclass(owners[0], Model):
        return "Model", f"{text} For {', '.join(owner.__name__ for owner in owners)}.".lstrip()
    return "Market" if name == "date" or Market in owners else "Contract", text


def _flag(name: str) -> inspect.Parameter:
    panel, text = _panel_and_help(name)
    flag = flag_of(name)
    spellings = dict.fromkeys([flag, flag.lower(), *["--vol"] * (name == "sigma")])
    annotation = Annotated[Text, about(text, "X", *spellings, panel=panel)]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _field_flags(*more: str) -> Callable[[Command], Command]:
    """The command's parameter `fields` gets a dict, with the text of each flag that was given."""
    flags = map(_flag, ("style", "model", *schema.owners(), "date", *more))
    return flag_group("fields", flags, lambda **texts: {k: x for k, x in texts.items() if x is not None})


with_field_flags = _field_flags()
with_position_fields = _field_flags("quantity", "multiplier", "underlying")


def given_by(fields: dict[str, str]) -> Given:
    defaults: dict[str, object] = {name: text for name, text in fields.items() if name != "date"}
    # Names of models, of which there may be a list, stay text.
    if "model" not in fields or all(schema.match_word("model", name) for name in fields["model"].split(",")):
        return Given(defaults, fields.get("date"))
    if not (files := model_files(path := fields["model"])):
        raise InputError(f"the folder {path} has no model file, such as ACME.json", "model")
    defaults["model"] = (
        named_model(path) if "" in files else {name: load_model(x) for name, x in files.items()}
    )
    return Given(defaults, fields.get("date"), fits={name: saved_market(x) for name, x in files.items()})


def build(fields: dict[str, str]) -> tuple[Option, Model, Market]:
    """The objects that the flags describe. Lists and ranges give flat arrays of every combination."""
    return objects_from_flags(given_by(fields))
