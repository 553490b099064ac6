"""Any text is a maturity or is refused. Set FUZZ_EXAMPLES for a longer run."""

import os
from contextlib import suppress
from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine import Dates, DiscountCurve, InputError, Market
from engine.market.tenor import parse_maturity

TEXT = st.one_of(
    st.text(),
    st.text("0123456789.-YMWDymwd \n\u0663", max_size=24),
    st.builds("{}{}".format, st.integers(0, 20_000) | st.floats(0, 60), st.sampled_from("YMWDymwd")),
    st.builds("{:04}-{:02}-{:02}".format, st.integers(0, 9999), st.integers(0, 13), st.integers(0, 32)),
    st.dates(date(1990, 1, 1), date(2150, 1, 1)).map(str),
)


@settings(max_examples=3 * int(os.environ.get("FUZZ_EXAMPLES", 100)))
@given(TEXT, st.none() | st.dates(date(1990, 1, 1), date(2099, 12, 31)))
def test_any_text_gives_a_schedule_within_the_limits_or_is_refused(text, today):
    market = Market(DiscountCurve.flat(0.03), today and Dates(valuation_date=today))
    with suppress(InputError):
        parsed = parse_maturity(text)
        assert str(parsed) == text if isinstance(parsed, date) else parsed == 0 or 1 / 366 <= parsed <= 50.6
    with suppress(InputError):
        assert 0 < market.years(text, "time") <= 50.6
    with suppress(InputError):
        assert 0 < market.schedule(text).maturity <= 50.6


# QuantLib's cdsMaturity(trade, Period(0, Months), rule), with CDS2015 and with CDS. None is its null date.
ZERO_MONTHS = [
    ("2025-01-15", None, "2025-03-20"),
    ("2025-03-19", None, "2025-03-20"),
    ("2025-03-20", "2025-06-20", "2025-06-20"),
    ("2025-06-19", "2025-06-20", "2025-06-20"),
    ("2025-06-20", None, "2025-09-20"),
    ("2025-09-19", None, "2025-09-20"),
    ("2025-09-20", "2025-12-20", "2025-12-20"),
    ("2025-12-19", "2025-12-20", "2025-12-20"),
    ("2025-12-20", None, "2026-03-20"),
]


@pytest.mark.parametrize(("trade", "semiannual", "quarterly"), ZERO_MONTHS)
def test_zero_months_is_quantlibs(trade, semiannual, quarterly):
    def maturity(roll):
        return str(Dates(valuation_date=date.fromisoformat(trade), roll=roll).maturity_date("0M", on_series=False))

    assert maturity("quarterly") == quarterly
    if semiannual:
        assert maturity("semiannual") == semiannual
    else:
        with pytest.raises(InputError, match="no 0M contract"):
            maturity("semiannual")


def test_zero_months_is_only_the_maturity_of_a_dated_contract():
    curve = DiscountCurve.flat(0.03)
    with pytest.raises(InputError, match="needs a valuation date"):
        Market(curve).schedule("0M")
    dated = Market(curve, Dates(valuation_date=date(2025, 4, 10)))
    for refused in (lambda: dated.years("0M", "expiry"), lambda: dated.schedule("0D")):
        with pytest.raises(InputError, match="one day"):
            refused()


@given(st.integers(1, 50))
def test_the_units_agree(years):
    for text in (f"{years}Y", f"{years}.0y", f"{12 * years}M"):
        assert parse_maturity(text) == years
    assert parse_maturity(f"{years}W") == pytest.approx(parse_maturity(f"{7 * years}D"), rel=1e-15)
