"""The profile table, as spreadsheets save it, and with what can be wrong in it."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from testkit.cases import DATA, refusal
from tieline.formats import load_case
from tieline_shared.errors import InputError
from tieline_shared.grid.checks import region_faults
from tieline_shared.tables.profile import with_profile_table
from tieline_shared.tables.titles import WholeGrid

AREAS = {"1": [1, 2, 3, 4], "2": [5, 6, 7, 8]}


@cache
def valley():
    return load_case(DATA / "studies" / "valley_ramps.m").grid


def read(text, encoding="utf-8"):
    """The profile and the notes. A ¶ ends a row."""
    data = text.replace("¶", "\r\n").encode(encoding)
    (grid,), notes = with_profile_table([valley()], data, "day.csv", WholeGrid(AREAS, {"20": 4}))
    assert region_faults(grid) == []
    return grid.profile, " ".join(notes)


def timed(*times):
    """The times and lengths that a column of times gives, and the notes."""
    profile, notes = read("time;load¶" + "".join(f"{time};1¶" for time in times))
    return [p.time for p in profile.periods], [p.hours for p in profile.periods], notes


def faults(text):
    found = refusal(read, text).faults
    assert {fault.source for fault in found} == {"day.csv"}
    return {(fault.row, fault.field): fault.message for fault in found}


def test_each_kind_of_column():
    profile, notes = read(
        "time,hours,load,load:2,pd:10,qd:10,pmax:2,pmin:generator-2¶a,2,0.5,1.1,30,-4,90,25"
    )
    assert profile.model_dump(mode="json") == {
        "periods": [{"time": "a", "hours": 2}],
        "load_factors": [{"buses": None, "values": [0.5]}, {"buses": AREAS["2"], "values": [1.1]}],
        "buses": [{"id": 10, "load_p_mw": [30], "load_q_mvar": [-4]}],
        "generators": [{"id": "generator-2", "min_p_mw": [25], "max_p_mw": [90]}],
    }
    assert not notes


PLAIN = "time,load,pd:4¶2030-01-14T23:45:00,0.68,1234.5¶2030-01-15T00:00:00,1.05,1200"
A, B = "2030-01-14 23:45", "2030-01-15 00:00"


@pytest.mark.parametrize(
    "text",
    [
        f"time;load;pd:4¶{A};0,68;1.234,5¶{B};1,050;1.200",
        f"Time\tLoad\tPD : 4¶{A}\t68%\t1,234.5¶{B}\t105 %\t1,200",
        f'time,load,pd:4¶{A},"0,68","1\u202f234,5"¶{B},"1,05",1 200',
        f"time;load [%];pd:4 (kW)¶{A};68;1'234'500¶{B};105;1.2e6",
        f"time,load,pd:4¶,p.u.,GW¶{A},.68,1.2345¶{B},1.05,1200 MW",
        f"Load and time of a day, in MW,,¶,,¶time,load,pd:4,,¶{A},0.68,1234.5¶¶{B},1.05,1200¶,,¶",
        f"Load¶time,load,pd:4¶{A},0.68,1234.5¶{B},1.05,1200¶Total,1.73,2434.5¶Max,1,2¶Source: us",
        f"sep=|¶time|load|pd:4|comment¶{A}|0.68|1234.5|cold¶{B}|1.05|1200¶|1.73|2434.5",
        f",load,pd:4¶{A},0.68,1234.5¶{B},1.05,1200",
        f",time,load,pd:4¶0,{A},0.68,1234.5¶1,{B},1.05,1200",
        "date,time,load,pd:4¶14/01/2030 00:00,23:45,0.68,1234.5¶,24:00,1.05,1200",
        "date,time,load,pd:4¶,,-,-¶47497,23:45,0.68,1234.5¶47498,0:00,1.05,1200",
        f"time,hours (min),load,pd:4¶{A},15,0.68,1234.5¶{B},0:15,1.05,1200",
    ],
)
def test_a_table_as_spreadsheets_save_it(text):
    assert read(text)[0] == read(PLAIN)[0]


def test_other_encodings():
    assert read(PLAIN, "utf-16")[0] == read(PLAIN)[0]
    assert read("time¶früh", "cp1252")[0].periods[0].time == "früh"


def test_a_last_row_of_sums_is_told_from_a_period():
    assert len(read("pmax:2¶5¶10¶20¶30¶65")[0].periods) == 4
    assert len(read("pmax:2¶0¶0¶0¶10¶10")[0].periods) == 5


def test_one_column_with_decimal_commas():
    assert read("load¶0,68¶1,050")[0].load_factors[0].values == (0.68, 1.05)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("01.02.2030 23:30", "02.02.2030 00:00"),
        ("1.2.30 23:30:00", "1.2.30 24:00:00"),
        ("01/02/2030 23:30", "02/02/2030 00:00"),
        ("2/1/2030 11:30 PM", "2/2/2030 12:00:00 am"),
        ("2030/02/01 23:29:59.997", "2030/02/02"),
        ("01-Feb-2030 23:30", "02-Feb-30 00:00"),
        ("Fri, February 1st, 2030, 11:30 p.m.", "Saturday, Feb 2, 2030 12 AM"),
        ("20300201T2330", "203002020000"),
        ("47515,97917", "47516"),
        ("01.02.2030 23:30 - 02.02.2030 00:00", "02.02.2030 00:00 - 02.02.2030 00:30"),
    ],
)
def test_spellings_of_a_time(first, second):
    assert timed(first, second)[:2] == (["2030-02-01T23:30:00", "2030-02-02T00:00:00"], [0.5, 0.5])


def test_zones():
    times, hours, _ = timed("2030-01-14T06:00Z", "2030-01-14 08:00 CET", "14.1.2030 3:00 -0500")
    assert [time[11:] for time in times] == ["06:00:00+00:00", "08:00:00+01:00", "03:00:00-05:00"]
    assert hours == [1, 1, 1]
    assert read("time (UTC)¶2030-01-14 06:00")[0].periods[0].time == "2030-01-14T06:00:00+00:00"


def test_times_of_day_alone():
    assert timed("23:00", "24:00", "1:00")[:2] == (["23:00", "00:00", "01:00"], [1, 1, 1])
    assert timed("06:00-06:15")[:2] == (["06:00"], [0.25])
    two_days = ["00:00", "12:00", "00:00 (2)", "12:00 (2)"]
    assert timed(*["0:00", "12:00"] * 2)[:2] == (two_days, [12] * 4)


def test_numbered_hours_beside_a_date():
    profile, notes = read("date,hour¶2030-01-14,23¶2030-01-14,24¶2030-01-15,1")
    assert [period.time[8:13] for period in profile.periods] == ["14T22", "14T23", "15T00"]
    assert "hour 1 is taken to start at midnight" in notes


def test_a_date_that_the_table_does_not_settle():
    times, _, notes = timed("01/02/2030 06:00", "01/02/2030 07:00")
    assert times[0] == "2030-02-01T06:00:00"
    assert "is read as day/month/year. If it is month/day/year" in notes
    # Three days or three months: a guess would change the result.
    message = faults("date¶01/01/2030¶01/02/2030¶01/03/2030")[3, "date"]
    assert "can be day/month/year or month/day/year" in message


@pytest.mark.parametrize("offsets", [True, False])
@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize(
    ("zone", "day", "length"),
    [
        ("Europe/Berlin", "2030-03-31", 23),
        ("Europe/Berlin", "2030-10-27", 25),
        ("Europe/London", "2029-03-25", 23),
        ("Europe/Helsinki", "2027-10-31", 25),
        ("America/New_York", "2030-03-10", 23),
        ("America/New_York", "2030-11-03", 25),
        ("Australia/Sydney", "2030-04-07", 25),
        ("Australia/Sydney", "2030-10-06", 23),
        ("Pacific/Auckland", "2030-09-29", 23),
    ],
)
def test_the_days_on_which_clocks_change(zone, day, length, minutes, offsets):
    start = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)
    count = length * 60 // minutes
    local = [
        (start + timedelta(minutes=n * minutes)).astimezone(ZoneInfo(zone)) for n in range(count)
    ]
    assert f"{local[-1] + timedelta(minutes=minutes):%H:%M}" == "00:00"
    times, hours, notes = timed(*(t if offsets else f"{t:%d.%m.%Y %H:%M}" for t in local))
    assert hours == [minutes / 60] * count
    assert len(set(times)) == count
    assert ("clocks" in notes) != offsets


@pytest.mark.parametrize(
    ("times", "row", "message"),
    [
        ("0:00 1:00 3:00 4:00", 4, "a gap between 1:00 and 3:00"),
        ("1:00 2:00 2:00 3:00", 4, "repeats the time of row 3. If the clocks changed"),
        ("6:00 7:00 5:00", 4, "earlier than 7:00 in row 3"),
        ("6:00 7:61 8:00", 3, "cannot be read as a time"),
        ("6:00 7:00Z", 3, "all times have an offset"),
        ("2030-03-30T00:00 2030-03-30T01:00 2030-03-30T03:00 2030-03-30T04:00", 4, "a gap"),
        ("2030-03-31T05:00 2030-03-31T06:00 2030-03-31T08:00 2030-03-31T09:00", 4, "a gap"),
        ("2030-10-27T01:00 2030-10-27T02:00 2030-10-27T02:00 2030-10-27T02:00", 5, "repeats"),
        ("2030-02-28 2030-02-29", 3, "cannot be read as a time"),
        ("0 0,0417 0,0833", 3, "or add a column `hours`"),
        ("1 2 3 5 6", 5, "a gap between 3 and 5"),
        ("peak night peak", 4, "repeats the time of row 2"),
    ],
)
def test_times_that_do_not_follow_each_other(times, row, message):
    found = faults("time;load¶" + "".join(f"{time};1¶" for time in times.split()))
    assert list(found) == [(row, "time")]
    assert message in found[row, "time"]


def test_uneven_steps_are_no_gap():
    assert timed(*(f"{hour}:00" for hour in (0, 1, 2, 3, 4, 5, 6, 9, 12)))[1] == [1] * 6 + [3] * 3
    profile, _ = read("time,hours¶0:00,1¶1:00,2¶3:00,1¶4:00,0.33¶4:20,5")
    assert [period.hours for period in profile.periods] == [1, 2, 1, 0.33, 5]


def test_one_message_lists_every_fault():
    found = faults(
        "A day¶time,hours,load,load:7,pd:99,pmax:9,wind,pmin:2,pmax:2,pmin:1,pd:4 (%),PMAX:2¶"
        "6:00,1,,1,1,1,1,50,40,10,1,1¶"
        "7:00,2,0.7,1,1,1,1,50,60,400,1,1¶"
        "8:00,0,,1,1,1,1,50,n/a,10,1,1,5"
    )
    expected = {
        (2, "load:7"): "no area 7; the areas are 1, 2",
        (2, "pd:99"): "no bus 99",
        (2, "pmax:9"): "no generator 9",
        (2, "wind"): "no such column",
        (2, "pd:4 (%)"): "not %",
        (2, "PMAX:2"): "column 12 gives the same as column 9",
        (3, "load"): "the cell is empty (also in row 5)",
        (3, "pmin:2"): "50 is above pmax:2, 40",
        (4, "pmin:1"): "400 is above the generator's maximum, 340",
        (5, "time"): "8:00 is 1 h after row 4, whose `hours` is 2",
        (5, "hours"): "not 0",
        (5, "pmax:2"): "must be a number, not 'n/a'",
        (5, "column 13"): "no title",
    }
    assert found.keys() == expected.keys()
    assert all(part in found[place] for place, part in expected.items()), found


@pytest.mark.parametrize(
    ("text", "place", "message"),
    [
        ("load¶0.7¶¶0.9", (3, None), "a period is missing"),
        ("hours,load¶1,0.7¶¶1,0.8¶,¶1,0.9", (5, None), "a period is missing"),
        ("hours;pd:4¶1;1.200", (2, "pd:4"), "can be 1.2 or 1200"),
        ("load;pd:4;pd:5¶0,5;2.5;1,200", (2, "pd:5"), "can be 1.2 or 1200"),
        ("time,load¶6:00,0,68", (2, "column 3"), "no title"),
        ("load (MW)¶500", (1, "load (MW)"), "factors, not MW"),
        ("pmax:2¶50%", (2, "pmax:2"), "must be a number"),
        ("pd:20¶5", (1, "pd:20"), "joined to bus 4"),
        ("load:2 (coast)¶1", (1, "load:2 (coast)"), "no area 2 (coast)"),
        ("load¶1e30", (2, "load"), "out of range"),
    ],
)
def test_what_would_be_misread_is_refused(text, place, message):
    (found,) = faults(text).items()
    assert (found[0], message in found[1]) == (place, True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.7,30¶0.8,40", "needs a header"),
        ("time,load¶", "no periods"),
        ("load¶" + "1¶" * 10_001, "limit of 10,000 periods"),
        ("load" + ",pd:1" * 300 + "¶1" * 9000, "limit of 2,000,000 cells"),
    ],
    ids=["header", "periods", "long", "wide"],
)
def test_no_table_or_one_too_large(text, message):
    assert message in str(refusal(read, text))


def test_rows_longer_than_any_cell_may_be():
    profile, _ = read("load" + ",note" * 30_000 + "¶0.7")
    assert profile.load_factors[0].values == (0.7,)


def test_a_table_that_is_wrong_throughout():
    found = refusal(read, "load¶" + "¶".join(f"x{n}" for n in range(5000))).faults
    assert (len(found), found[-1].message) == (101, "the search for faults stopped here")


CELLS = st.sampled_from(
    [
        *(
            "",
            "time",
            "date",
            "hour",
            "hours",
            "load",
            "pmin:2",
            "pmax:2",
            "Total",
            "MW",
            "x" * 101,
        ),
        *("0", "1", "-1", "24", "1.200", "0,5", "1e99", "24:00", "6:00Z", "6:00 - 6:00", "²", "٣"),
        *("2030-10-27 02:00", "9999-12-31 24:00", "0001-01-01T00:00+23:59", "1/2/30", "2030-W03"),
    ]
)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(
    st.sampled_from(["time;load", "date;time;hours", "date;hour", "pmin:2;pmax:2", ";load", ""]),
    st.lists(st.lists(CELLS, min_size=1, max_size=3), max_size=4),
)
def test_any_table_is_a_valid_profile_or_refused(header, rows):
    with suppress(InputError):
        profile, _ = read("¶".join([header, *map(";".join, rows)]))
        assert 1 <= len(profile.periods) <= len(rows)
