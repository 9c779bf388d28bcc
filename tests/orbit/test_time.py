from datetime import UTC, date, datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from geosar_cli.errors import GeosarError
from geosar_cli.orbit import Instant


def test_a_leap_second_is_counted_and_has_its_name():
    before, after = Instant.parse("2016-12-31T23:59:59Z"), Instant.parse("2017-01-01T00:00:00Z")
    assert after - before == 2
    assert (before + 1.5).isoformat(1) == "2016-12-31T23:59:60.5Z"
    assert Instant.parse("2016-12-31T23:59:60.5Z") == before + 1.5


@pytest.mark.parametrize(("scale", "ahead"), [("GPS", 18), ("TAI", 37), ("BDT", 4), ("TT", 69.184), ("GLO", 0)])
def test_each_scale_is_ahead_of_utc_by_its_published_offset(scale, ahead):
    day = date(2019, 4, 7)
    assert Instant.from_calendar(day, 0) - Instant.from_calendar(day, 0, scale) == pytest.approx(ahead, abs=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "2015-09-21 15:56:24",
        "2015-09-21t15:56:24.000z",
        "2015-09-21T23:56:24+08:00",
        "2015-09-21 15:56:24 UTC",
        "20150921T155624Z",
        "2015/09/21 15:56:24",
        "2015-264T15:56:24",
        "21 Sep 2015 15:56:24.000",
        "September 21, 2015 3:56:24 PM",
        "21.09.2015 15:56:24,0",
        "9/21/2015 15:56:24",
    ],
)
def test_other_spellings_give_the_same_moment(text):
    assert Instant.parse(text) == Instant.parse("2015-09-21T15:56:24Z")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("01/02/2024 10:00", "day first or month first"),
        ("2023-366", "no day 366"),
        ("2015-02-30", "not a time"),
        ("42248.16", "not a time"),
    ],
)
def test_an_uncertain_time_is_refused(text, cause):
    with pytest.raises(GeosarError, match=cause):
        Instant.parse(text)


@given(st.datetimes(datetime(1973, 1, 1), datetime(2100, 1, 1)), st.integers(-12 * 60, 14 * 60))
def test_any_moment_in_any_zone_comes_back_as_its_utc(moment, minutes):
    local = moment.replace(tzinfo=UTC).astimezone(timezone(timedelta(minutes=minutes)))
    assert Instant.parse(local.isoformat()).isoformat() == moment.isoformat(timespec="microseconds") + "Z"
