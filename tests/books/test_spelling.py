import datetime as dt

import polars as pl
import pytest

import jumpgpu as jg
from jumpgpu._io.dates import DateReader
from jumpgpu._io.day_count import years_between
from jumpgpu._io.numbers import NumberReader


def numbers(cells, decimal=None, delimiter=","):
    return NumberReader(decimal, delimiter).read([pl.Series("x", cells)])[0].to_list()


@pytest.mark.parametrize(
    ("text", "value"),
    {
        " 0.25 ": 0.25, "0,25": 0.25, "20%": 0.2, "12,5 %": 0.125, "25bp": 0.0025, "1,234.5": 1234.5,
        "1.234,5": 1234.5, "1\xa0234,5": 1234.5, "1'234.5": 1234.5, "2,54,729": 254729, "$100": 100,
        "99,5 €": 99.5, "(3)": -3, "3-": -3, "\u22120.9": -0.9, "2,5E-2": 0.025, "\uff19\uff10": 90,
        "about 90": None, "#DIV/0!": None, "1 2": None, "1,2,3": None, "-": None, "%": None,
    }.items(),
)  # fmt: skip
def test_numbers(text, value):
    assert numbers([text]) == [value]


@pytest.mark.parametrize(("text", "delimiter"), [("1,250", ","), ("1,250", ";"), ("1.250", ";")])
def test_a_mark_before_three_digits_needs_evidence_or_a_flag(text, delimiter):
    with pytest.raises(jg.InputError, match="--decimal"):
        numbers([text], delimiter=delimiter)
    mark, other = text[1], ",."[text[1] == ","]
    assert numbers([text], mark, delimiter) == [1.25]
    assert numbers([text], other, delimiter) == [1250]
    assert numbers([text, f"0{mark}2"], None, delimiter) == [1.25, 0.2]
    assert numbers([text, f"0{other}2"], None, delimiter) == [1250, 0.2]


def test_evidence_for_both_marks_settles_nothing():
    with pytest.raises(jg.InputError, match="1,250"):
        numbers(["0.2", "0,3", "1,250"])


@pytest.mark.parametrize(
    "text",
    [
        "2027-03-19", "2027/3/19", "20270319", "19.03.2027", "3/19/27", "19-Mar-27", "19MAR27", "46465",
        "March 19th, 2027", "Fri Mar 19 2027", "2027-03-19 00:00:00", "2027-03-19T00:00:00Z",
    ],
)  # fmt: skip
def test_dates(text):
    assert DateReader().one(text) == dt.date(2027, 3, 19)


def test_day_and_month_are_never_guessed():
    with pytest.raises(jg.InputError, match=r"2027-04-03 \(--date-order dmy\) or 2027-03-04"):
        DateReader().read(["03/04/2027"])
    assert DateReader("dmy").one("03/04/2027") == dt.date(2027, 4, 3)
    assert DateReader().read(["03/04/2027", "03/19/2027"])["03/04/2027"] == dt.date(2027, 3, 4)
    with pytest.raises(jg.InputError, match="--date-order"):
        DateReader().read(["03/04/2027", "03/19/2027", "19/03/2027"])
    assert DateReader().read(["2027-02-30", "0.25", "Marsh 3 2027"]) == {}


def test_times_of_day_count_when_both_dates_have_one():
    read = DateReader().one
    assert years_between(read("2027-03-19 10:00"), read("2027-03-19 4:00 PM")) == pytest.approx(0.25 / 365)
    assert years_between(read("2027-03-19T10:00-05:00"), read("2027-03-19T21:00Z")) == pytest.approx(
        0.25 / 365
    )
    assert years_between(read("2027-03-18"), read("2027-03-19 16:00")) == 1 / 365
