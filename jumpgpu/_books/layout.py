"""Which column of a book gives each field, judged by the header and a sample of the cells."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace

import polars as pl

from .._base.checks import InputError
from .._inputs.models import Model
from .._io import schema
from .._io.columns import numeric_columns, positions_of
from .._io.day_count import DAYS_A_YEAR
from .._io.notes import column_flag, note
from .._io.schema import TERMS
from .._io.symbols import looks_like_contract
from .._io.texts import distinct_texts, trimmed_texts
from . import header
from .header import Source
from .instruments import asset_class_of
from .sides import sign_of

_GREEKS_TOO = ("delta", "theta", "rho", "lambda", "beta")
"""Names of model parameters that head a broker's columns of risk too."""
_ONLY_GREEKS = re.compile(r"(?i)(?<![a-z])(gamma|vega|vanna|volga|vomma|charm)(?![a-z])")
_QUOTES = re.compile(r"openint(erest)?|oi|bid|ask|last(price|sale)?|iv|(imp|impl|implied)(vol|volatility)")
_FRACTION = re.compile(r"[%:]|^(?![1-9]\d{0,2}[.,]\d{3}$)\d*[.,]\d*[1-9]\d*(e.*)?$")
_ALL = 0.99
"""The share of a column's texts that stands for all of them."""
_HOLDING_PERIOD = re.compile("term|hold|tenor|matur|horizon|bucket|rating|recommend|signal")


class BookLayout:
    """`sources` has the best columns for each field; more than one is a fault, if some row needs that field."""

    def __init__(
        self,
        names: Sequence[str],
        sample: pl.DataFrame,
        named: dict[str, str | None],
        given: Collection[str],
        percent: Collection[str] | None,
    ) -> None:
        """`names` are as written. `named` are the columns that the user chose, and `given` the other fields."""
        self._sample, self._given, self._named = sample, given, named
        self._written = dict(zip(sample.columns, names, strict=True))
        self._names = {column: header.name_and_unit(name)[0] for column, name in self._written.items()}
        self._texts: dict[str, list[str]] = {}
        self.numeric = numeric_columns(sample)
        places = positions_of(named, sample.columns)
        chosen = {field: sample.columns[place] for field, place in places.items() if place is not None}
        free = {column: name for column, name in self._written.items() if column not in chosen.values()}
        found = header.find_sources(list(free.values()), list(free))
        self.sources = {field: sources for field, sources in found.items() if field not in named}
        self.sources |= {field: [self._source(field, column)] for field, column in chosen.items()}
        self._find_descriptions()
        self.by_symbol = "symbol" in self.sources and not all(map(self._has, TERMS))
        """Whether the symbols are what names the contracts."""
        self._drop_volume(percent)
        for field in (*TERMS, "spot", "rate", "dividend_yield", *header.POSITION):
            self._find_loosely(field)
        if "quantity" not in self.sources:
            for field in header.LEGS:
                self._find_loosely(field)

    def settle_parameters(self, models: Collection[type[Model]]) -> None:
        """Tell the parameters of the models in use from Greeks of the same names."""
        wanted = {name for model in models for name in schema.fields_of(model)}
        greeks = [column for column, name in self._written.items() if _ONLY_GREEKS.search(name)]
        greeks += self._called({"delta", "theta", "rho"} - wanted, self._names)
        for field in (wanted & self.sources.keys()) - self._named.keys():
            judged = [self._as_parameter(field, source, models, greeks) for source in self.sources[field]]
            self._keep(field, [source for source in judged if source], "a Greek")
        if wanted == {"sigma"}:
            self._find_loosely("sigma")
        for field in self.sources.keys() - self._named.keys():
            for place, source in enumerate(self.sources[field]):
                name = self._names[source.column]
                if name == "yield" or (len(name) == 1 and name != field.lower()):
                    self.sources[field][place] = replace(source, doubtful=True)

    def texts(self, column: str) -> list[str]:
        """The distinct texts in a column's sample."""
        if column not in self._texts:
            self._texts[column] = distinct_texts(trimmed_texts(self._sample[column]))
        return self._texts[column]

    def free_columns(self) -> list[str]:
        used = {source.column for sources in self.sources.values() for source in sources}
        return [column for column in self._names if column not in used]

    def _called(self, names: Collection[str], among: Iterable[str]) -> list[str]:
        return [column for column in among if self._names[column] in names]

    def _has(self, field: str) -> bool:
        return field in self.sources or field in self._given

    def _source(self, field: str, column: str, loose: bool = False) -> Source:
        in_days = field == "expiry" and header.suggests(self._written[column], "days")
        per = DAYS_A_YEAR if in_days else header.name_and_unit(self._written[column])[1]
        return Source(column, per, loose)

    def _share(self, column: str, test: Callable[[str], object]) -> float:
        """Of a column's distinct texts, the share that pass a test."""
        texts = self.texts(column)
        return sum(test(text) not in (None, False) for text in texts) / max(len(texts), 1)

    def _keep(self, field: str, sources: list[Source], taken_for: str = "") -> None:
        if sources:
            self.sources[field] = sources
            return
        column = self.sources.pop(field)[0].column
        if taken_for and field not in self._given:
            flag = column_flag(field, column)
            note(f"column {column!r} was taken for {taken_for}; if it is {field}, give {flag}")

    def _release(self, field: str, test: Callable[[str], object]) -> list[str]:
        """Free the columns of a field that hold something else, as `test` finds in their cells."""
        if field not in self.sources or field in self._named:
            return []
        freed = [source.column for source in self.sources[field] if self._share(source.column, test)]
        self._keep(field, [source for source in self.sources[field] if source.column not in freed])
        return freed

    def _take_best(
        self, field: str, columns: list[str], test: Callable[[str], object], least: float = 0
    ) -> None:
        shares = {column: self._share(column, test) for column in columns}
        if field not in (*self.sources, *self._named) and max(shares.values(), default=0) > least:
            self.sources[field] = [Source(max(shares, key=shares.__getitem__), loose=True)]

    def _suggested(self, field: str) -> list[str]:
        return [column for column in self.free_columns() if header.suggests(self._written[column], field)]

    def _find_descriptions(self) -> None:
        """These are known by their cells: a Ticker may hold symbols, a Type asset classes and a Position sides."""
        symbols = self._release("underlying", looks_like_contract) + self._suggested("symbol")
        self._take_best("symbol", symbols, looks_like_contract)
        if not self._has("strike"):
            self._take_best("symbol", self.free_columns(), looks_like_contract, 0.5)
        if not self._has("strike") and not self._has("kind") and "symbol" not in self._named:
            # A book of shares alone, or of nothing.
            for column in self._called(["symbol"], self.free_columns()):
                self.sources.setdefault("symbol", [Source(column)])
        if "kind" in self.sources and "kind" not in self._named:
            kinds = [source for source in self.sources["kind"] if self._share(source.column, schema.kind_of)]
            is_class = any(self._share(source.column, asset_class_of) for source in self.sources["kind"])
            if kinds or is_class or ("symbol" in self.sources and len(self._sample)):
                self._keep("kind", kinds)
        self._take_best("asset_class", self._suggested("asset_class"), asset_class_of)
        self._find_side()
        if "underlying" not in self._given:
            names = self._suggested("underlying")
            self._take_best("underlying", names, lambda text: not looks_like_contract(text), _ALL)

    def _find_side(self) -> None:
        suggested = self._suggested("side")
        self._take_best("side", [column for column in suggested if column in self.numeric], sign_of, _ALL)
        in_text = [column for column in suggested if column not in self.numeric]
        self._take_best("side", self._release("quantity", _is_side_in_words) + in_text, sign_of)
        likely = [column for column in self.free_columns() if re.search("pos|side|dir", self._names[column])]
        self._take_best("side", likely, _is_side_in_words, _ALL)
        flags = self._called(["short", "isshort"], self.free_columns())
        self._take_best("side", flags, lambda text: text.isalpha() and text.lower() in schema.TRUTH, _ALL)
        if "side" not in (*self.sources, *self._named):
            self._refuse_unread_sides()

    def _refuse_unread_sides(self) -> None:
        """Unless the quantities have signs, a column of Long and Short under any other name may hold them."""
        quantities = [text for x in self.sources.get("quantity", []) for text in self.texts(x.column)]
        if any("-" in text or "(" in text for text in quantities):
            return
        for column in self.free_columns():
            if column in self.numeric or _HOLDING_PERIOD.search(self._names[column]):
                continue
            if self._share(column, _is_side_in_words) == 1 and -1 in map(sign_of, self.texts(column)):
                raise InputError(
                    f"column {column!r} may say which positions are short: give {column_flag('side', column)} "
                    f"if it does, or {column_flag('side')} if not",
                    "side",
                )

    def _find_loosely(self, field: str) -> None:
        if field in (*self.sources, *self._named):
            return
        columns = self._suggested(field) + (self._suggested("days") if field == "expiry" else [])
        if field == "kind":
            columns = [column for column in columns if self._share(column, schema.kind_of)]
        elif field != "expiry":
            columns = [column for column in columns if column in self.numeric]
        if columns and field in self._given:
            flag = column_flag(field, columns[0])
            note(f"the {field} given is used, and not column {columns[0]!r}; {flag} would read that")
        elif columns:
            self.sources[field] = [self._source(field, columns[0], loose=True)]

    def _drop_volume(self, percent: Collection[str] | None) -> None:
        """Whole numbers under Vol count trades, unless they are said to be percentages."""
        if "sigma" in self._named or (percent is not None and ("sigma" in percent or not percent)):
            return
        for source in self.sources.get("sigma", []):
            texts = [text for text in self.texts(source.column) if re.search(r"\d", text)]
            is_whole = texts and source.per == 1 and not any(map(_FRACTION.search, texts))
            if self._names[source.column] != "vol" or not is_whole:
                continue
            others = [other for other in self.sources["sigma"] if other != source]
            if not others and not any(map(_QUOTES.fullmatch, self._names.values())):
                raise InputError(
                    f"column {source.column!r} holds whole numbers: give --percent sigma if they are volatilities "
                    f"in percent, or {column_flag('sigma')} if they are volumes",
                    "sigma",
                )
            self._keep("sigma", others, "the volume")

    def _as_parameter(
        self, field: str, source: Source, models: Collection[type[Model]], greeks: list[str]
    ) -> Source | None:
        """A parameter comes with the rest of its model's, and a Greek with other Greeks."""
        if self._names[source.column] not in _GREEKS_TOO:
            return source
        others = {name for model in models if field in (own := schema.fields_of(model)) for name in own}
        siblings = [x.column for name in others - {"sigma"} for x in self.sources.get(name, [])]
        siblings = [column for column in siblings if self._names[column] not in _GREEKS_TOO]

        def distance(columns: list[str]) -> int:
            place = self._sample.columns.index
            return min((abs(place(x) - place(source.column)) for x in columns), default=self._sample.width)

        if greeks and (not siblings or distance(greeks) < min(3, distance(siblings))):
            return None
        return replace(source, doubtful=bool(greeks) or not siblings)


def _is_side_in_words(text: str) -> bool:
    return len(text) > 2 and text[0].isalpha() and sign_of(text) is not None
