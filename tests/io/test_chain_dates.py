import datetime as dt

import pytest

from jumpgpu._io.dates import DateReader

SETTLEMENT = dt.datetime(2027, 6, 18, 8, tzinfo=dt.UTC)


@pytest.mark.parametrize(
    "text", ["1813305600", "1813305600000", "1813305600000.0", "1813305600000123", "1.8133056E+12"]
)
def test_unix_times_in_any_unit(text):
    assert DateReader().one(text) == SETTLEMENT


@pytest.mark.parametrize(
    "text",
    ["1813276800", "18 juin 2027", "18. Juni 2027", "18 de junio de 2027", "18-giu-27", "2027年6月18日"],
)
def test_a_day_in_other_languages(text):
    assert DateReader().one(text) == SETTLEMENT.date()


def test_letters_that_start_two_months_name_neither():
    assert DateReader().read(["18 jui 2027", "18 ju 2027", "18 août 2027"]) == {
        "18 août 2027": dt.date(2027, 8, 18)
    }
