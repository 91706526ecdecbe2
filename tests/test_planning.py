"""`forecast --volumes`."""

import csv
import io
import json
import random
from datetime import datetime, time, timedelta
from itertools import count
from math import exp
from pathlib import Path

import openpyxl
import pytest

from tests.support.cluster import run
from tests.test_forecast import erlang_c, forecast
from trunkline.base.names import InvalidInputError
from trunkline.forecast import volumes
from trunkline.forecast.intervals import Target, Volume, service_of

SAMPLE = Path(__file__).parents[1] / "examples/volumes.csv"


def read(tmp_path, text, **options):
    (path := tmp_path / "in.csv").write_text(text)
    return volumes.read(path, lambda *notice: None, **options)


def test_a_week_of_half_hours_gets_the_agents_that_erlang_c_gives(tmp_path):
    chance = random.Random(1)
    week = [(chance.randrange(400), chance.randrange(90, 400)) for _ in range(336)]
    start = datetime(2027, 1, 4)
    rows = (
        f"{start + n * timedelta(minutes=30)},{calls},{aht}\n"
        for n, (calls, aht) in enumerate(week)
    )
    (sheet := tmp_path / "week.csv").write_text(f"Start,Calls,AHT\n{''.join(rows)}")
    done = run(
        "forecast", "--volumes", sheet, "--csv", "--shrinkage", "25%", "--plot", tmp_path / "p.svg"
    )
    assert "intervals 1/336" in done.stderr and "to schedule" in (tmp_path / "p.svg").read_text()
    for (calls, aht), row in zip(week, csv.DictReader(io.StringIO(done.stdout)), strict=True):
        load = calls * aht / 1_800
        enough = (
            n
            for n in count(int(load) + 1)
            if 1 - erlang_c(n, load) * exp((load - n) * 20 / aht) >= 0.8
        )
        assert int(row["agents"]) == (agents := next(enough) if calls else 0)
        assert int(row["scheduled"]) == -(-agents * 4 // 3)


def test_with_impatient_callers_the_formula_agrees_with_the_machines():
    played = forecast("--agents 9 --calls-per-hour 200 --talk 3m --patience 2m --calls 20000")
    service = service_of(9, Volume("", 3_600_000, 200, 180_000), Target(0.8, 20_000, 120_000))
    for name, value in {
        "service_level": service.level,
        "abandoned_share": service.abandoned_share,
    }.items():
        low, high = played["intervals"][name]
        assert low < value < high


def test_endless_patience_is_erlang_c_even_for_thousands_of_agents():
    for agents, calls in ((14, 200), (5_030, 100_000)):
        volume = Volume("", 3_600_000, calls, 180_000)
        patient, endless = (
            service_of(agents, volume, Target(0.8, 20_000, e)) for e in (10**13, None)
        )
        assert patient == pytest.approx(endless, abs=1e-4)


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        *(
            ("AHT", each)
            for each in ("0:03:30", "3:30", "00:03:30.0", "12:03:30 AM", "210", "210,0")
        ),
        *(("AHT", each) for each in ("210 s", "3.5 min", "3m 30s")),
        ("Avg. Handle Time (min)", "3.5"),
        ("AHT [mm:ss]", "03:30"),
        ("Talk time;ACW", "180;30"),
    ],
)
def test_a_handling_time_in_any_usual_form(tmp_path, heading, cell):
    [volume] = read(tmp_path, f"Interval;Calls;{heading}\n09:00-09:15;5;{cell}\n")
    assert (volume.start, volume.length_ms, volume.handling_ms) == ("09:00", 900_000, 210_000)


@pytest.mark.parametrize(
    ("cells", "starts", "minutes"),
    [
        (["11:30 PM", "12:00 AM"], ["23:30", "00:00"], 30),
        (["9 am", "10 am", "1 pm", "2 pm"], ["09:00", "10:00", "13:00", "14:00"], 60),
        (["0900", "0915"], ["09:00", "09:15"], 15),
        (["9", "10"], ["09:00", "10:00"], 60),
        (["9.30", "9.00"], ["09:30", "09:00"], 30),
        (["09:00 - 09:29"], ["09:00"], 30),
        (["01/02/2027 9:00", "9:30"], ["01/02/2027 09:00", "01/02/2027 09:30"], 30),
        (
            ["2027-02-01T09:00:00+01:00", "2027-02-01T09:30:00Z"],
            ["2027-02-01 09:00", "2027-02-01 09:30"],
            30,
        ),
    ],
)
def test_an_interval_in_any_usual_form(tmp_path, cells, starts, minutes):
    found = read(tmp_path, "time,calls,aht\n" + "".join(f"{each},1,99\n" for each in cells))
    assert [(each.start, each.length_ms / 60_000) for each in found] == [
        (e, minutes) for e in starts
    ]


@pytest.mark.parametrize(
    ("cells", "calls"),
    [
        (["1,234", "950"], 1_234),
        (["1.234", "9,5"], 1_234),
        (["1.234", "9.5"], 1.234),
        (["1 234,5", "-"], 1_234.5),
        (["2,4E+01"], 24),
    ],
)
def test_a_mark_in_a_number_is_told_from_its_column(tmp_path, cells, calls):
    text = "calls;aht\n" + "".join(f"{each};99\n" for each in cells)
    assert read(tmp_path, text, every_ms=60_000)[0].calls == calls


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("9:00,5,3:00:00\n9:30,5,99", "in.csv:2: the time '3:00:00' is over an hour"),
        ("9:00,5,3\n9:30,5,3.5", "if these are minutes"),
        ("9:00,1.234,99\n9:30,2.345,99", "could be a decimal or thousands"),
        ("9:00,5,99\n9:30,many,99", "in.csv:3: 'many' is not a number of calls"),
        ("9:00,5,99\n9:30,-5,99", "'-5' is not a number"),
        ("9:00,5,99\n9:30,5,", "in.csv:3: it has calls and no handling time"),
        ("9:00,5,99", "give --every"),
        ("9:70,5,99", "not a time of day"),
        ("9:00,5,99\n" * 40_001, "1 to 40,000 intervals"),
    ],
    ids=range(9),
)
def test_what_is_unclear_is_refused_by_its_row(tmp_path, text, error):
    with pytest.raises(InvalidInputError, match=error):
        read(tmp_path, f"time,calls,aht\n{text}\n")


def test_a_total_is_no_interval_whatever_it_is_called(tmp_path):
    found = read(tmp_path, "day,time,calls,aht\nMo,9:00,5,99\nMo,9:30,6,99\nGesamt,,11,99\n")
    assert [each.calls for each in found] == [5, 6]


def test_a_workbook_with_real_dates_and_times_gives_what_its_text_does(tmp_path):
    book = openpyxl.Workbook()
    title, header, *rows, total = csv.reader(io.StringIO(SAMPLE.read_text()))
    typed = [
        [datetime.fromisoformat(d), time.fromisoformat(t), int(n), time.fromisoformat(f"0{aht}")]
        for d, t, n, aht in rows
    ]
    for row in (title, header, *typed, total):
        book.active.append(row)
    book.save(tmp_path / "v.xlsx")
    plans = [
        json.loads(run("forecast", "--json", "--volumes", e).stdout)
        for e in (SAMPLE, tmp_path / "v.xlsx")
    ]
    assert plans[0] == plans[1]
    assert (
        plans[0]["intervals"][2].items() >= {"interval": "2027-01-04 09:00", "agents": 14}.items()
    )


def test_a_flag_that_would_change_nothing_is_refused():
    assert (
        "--agents is not for --volumes"
        in run("forecast", "--volumes", SAMPLE, "--agents", 3).stderr
    )
