"""Flows, schedules and mailboxes as people write them, and what schedules mean."""

from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from trunkline.base import opening_hours
from trunkline.base.names import InvalidInputError
from trunkline.cli.operate import flow_drawing
from trunkline.configuration import reading, references, writing
from trunkline.protocol.settings.flow import to_script

HELP_LINE = Path(__file__).parents[1] / "examples/help-line.yaml"
FLOW = "flows:\n  a:\n    steps:\n"


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "c.yaml").write_text(text)
        references.check(config := reading.read(tmp_path / "c.yaml"))
        return config

    return read


@pytest.mark.parametrize(
    ("written", "usual"),
    [
        ("{mon-fri: 9:00-17:30}", ["mon-fri 09:00-17:30"]),
        ("{Monday - Friday: 9am - 5:30pm}", ["mon-fri 09:00-17:30"]),
        ("{weekdays: 0900-1730, sun: no}", ["mon-fri 09:00-17:30"]),
        ("{sat: [09:00-12:00, 13:00-15:00]}", ["sat 09:00-12:00", "sat 13:00-15:00"]),
        ('{"sat, sun": 22:00\u201306:00}', ["sat-sun 22:00-06:00"]),
        ("{fri-mon: 00:00-24:00}", ["mon,fri-sun 00:00-24:00"]),
    ],
)
def test_hours_are_read_as_people_write_them(read, written, usual):
    assert read(f"schedules:\n  s: {{open: {written}}}").schedules["s"].open == usual


def test_yaml_turns_no_key_date_or_word_into_something_else(read):
    config = read(
        "schedules:\n  no: {open: {daily: 0-24}, closed: 2026-12-25}\n"
        f"{FLOW}    - menu: {{say: no, keys: {{1: 0201, star: 5, '#': 6}}}}\n"
        "    - {if: {open: no, caller: 0044, attributes: {on: 010}}, say: 1:30} # a comment\n"
    )
    menu, last = config.flows["a"].steps
    assert (menu.menu.prompt.say, menu.menu.keys) == ("no", {"1": "0201", "*": "5", "#": "6"})
    assert (last.condition.open, last.condition.attributes) == ("no", {"on": "010"})
    assert (last.condition.caller, last.prompt.say) == (["0044"], "1:30")
    assert config.schedules["no"].closed == ["2026-12-25"]


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("time_zone: Europe/Londn", ":1: .*'Europe/Londn'"),
        (f"{FLOW}    - say: Hi.\n    - go: queue:q", ":5: there is no queue q"),
        (f"{FLOW}    - say: Hi.\n    - go: flow:b", ":5: there is no flow b"),
        (f"{FLOW}    - say: Hi.\n    - {{if: {{open: s}}, go: 1}}", ":5: there is no schedule s"),
        ("queues:\n  q:\n    overflow: mailbox:m", ":3: there is no mailbox m"),
        (f"{FLOW}    - go: box:m", ":4: .*expected a number, queue:NAME, flow:NAME"),
        (f"{FLOW}    - set: {{priority: 1}}\n    - go: flow:a", ":2: a loop never waits"),
        (
            f"{FLOW}    - go: 7\nqueues:\n  q: {{number: 7, max_size: 1, overflow: 'flow:a'}}",
            ":2: a loop never waits: flow:a -> queue:q -> flow:a",
        ),
        (f"{FLOW}    - {{say: Hi., go: 1}}", ":4: flows.a.steps.1 has say and go"),
        (f"{FLOW}    - say: Number {{position}}.", ":4: .*unknown placeholder '{position}'"),
        ("queues:\n  q:\n    announce:\n      say: No. {place}", ":4: .*placeholder '{place}'"),
        ("queues:\n  q:\n    announce: {say: Hi, every: 1s}", ":3: .*at least 5s"),
        (f"{FLOW}    - say: Then press # to end.", ":4: YAML takes this # for"),
        (f"{FLOW}    - menu:\n        keys:\n          1: 5\n          #: 6", ":7: YAML takes"),
        (f"{FLOW}    - menu: {{keys: {{12: 5}}}}", ":4: .*key '12' is not valid"),
        (f"{FLOW}    - menu: {{keys: {{*: 5}}}}", ':4: .*write the key "\\*" in quotes'),
        (f"{FLOW}    - say:\xa0Hi.", ":4: .*there is a no-break space"),
        (f"{FLOW}    - collect: {{say: Hi.}}", ":4: .*needs `into`"),
        (FLOW + "    - say: Hi.\n" * 51, ":4: .*50"),
        ("flows:\n  a: {numbers: [1]}", ":2: flow a needs `steps`"),
        ("queues:\n  q: {number: 1}\nmailboxes:\n  m: {numbers: 1}", ":4: queue q has the number"),
        ("mailboxes:\n  m: {mail_to: nobody}", ":2: .*'nobody' is not valid"),
        ("mailboxes:\n  m: {max_length: 1h}", ":2: .*at most 10m"),
        ("schedules:\n  s:\n    open:\n      mon: 9:00-25:00", ":4: .*'9:00-25:00' is not valid"),
        ("schedules:\n  s:\n    open:\n      mon: 9-5", ":4: .*the 24-hour clock"),
        ("schedules:\n  s:\n    open:\n      mon: 9:00-9:00", ":4: .*an end after the start"),
        ("schedules:\n  s:\n    open:\n      t: 9:00-17:00", ":4: .*days like mon"),
        ("schedules:\n  s:\n    closed: [25/12/2026]", ":3: .*the year first"),
        ("schedules:\n  s:\n    closed: [2026-02-30]", ":3: .*a date that exists"),
    ],
)
def test_a_mistake_is_named_with_its_line(read, text, error):
    with pytest.raises(InvalidInputError, match=rf"c\.yaml{error}"):
        read(text)


def test_a_loop_that_waits_is_allowed(read):
    assert read(f"{FLOW}    - say: Hi.\n    - go: flow:a").flows


def test_what_is_written_reads_back_the_same(read):
    config = reading.read(HELP_LINE)
    sections = {each: getattr(config, each).values() for each in reading.OF_FLOWS}
    again = read(writing.to_text([], config.queues.values(), [], **sections))
    for section, (_, _, check) in reading.OF_FLOWS.items():
        assert [*map(check, getattr(again, section).values())] == [*map(check, sections[section])]
    assert again.queues["sales"].announce == config.queues["sales"].announce


def at(text):
    return round(datetime.fromisoformat(text).timestamp() * 1_000)


@pytest.mark.parametrize(
    ("opened", "closed", "now", "is_open", "change"),
    [
        ("mon-fri 09:00-17:30", "", "2026-12-24 09:00Z", True, "2026-12-24 17:30Z"),
        ("mon-fri 09:00-17:30", "2026-12-25", "2026-12-24 17:30Z", False, "2026-12-28 09:00Z"),
        ("fri 22:00-06:00", "", "2026-12-26 05:59Z", True, "2026-12-26 06:00Z"),
        ("fri 22:00-06:00", "", "2026-12-25 05:59Z", False, "2026-12-25 22:00Z"),
        ("daily 0-24", "2026-12-31 12:00-24:00", "2026-12-30 00:00Z", True, "2026-12-31 12:00Z"),
        # The clocks skip from 01:00 to 02:00, and in October go back from 02:00 to 01:00.
        ("sun 01:30-03:00", "", "2026-03-29 00:59Z", False, "2026-03-29 01:00Z"),
        ("sun 01:00-01:30", "", "2026-10-25 00:45Z", False, "2026-10-25 01:00Z"),
    ],
)
def test_a_schedule_follows_the_wall_clock(opened, closed, now, is_open, change):
    calendar = opening_hours.Calendar((opened,), (closed,) * bool(closed), "Europe/London")
    assert (calendar.is_open(at(now)), calendar.next_change(at(now))) == (
        is_open,
        at(change),
    )


def test_a_time_that_the_clocks_skip_is_refused():
    summer = datetime(2026, 3, 29, 2, tzinfo=ZoneInfo("Europe/London"))
    assert opening_hours.moment("2026-03-29 02:00", "Europe/London") == summer.timestamp() * 1_000
    with pytest.raises(InvalidInputError, match="skip 2026-03-29 01:30"):
        opening_hours.moment("2026-03-29 01:30", "Europe/London")


def test_a_flow_is_drawn_with_its_words_as_text(read):
    steps = """\
    - {if: {caller: ['+44']}, menu: {say: 'Press "1" <b>', keys: {"#": 201}}}
    - ring: {numbers: [201, 202]}
"""
    script = to_script(read(FLOW + steps).flows["a"])
    assert list(flow_drawing.as_text(script)) == [
        "flow a",
        '  1. if the caller starts with +44: menu (3 x 5s) "Press "1" <b>"',
        "       # -> 201",
        "  2. ring 201, 202 for 20s",
        "     the call ends",
    ]
    assert list(flow_drawing.as_mermaid(script))[2:] == [
        '  s1{"the caller starts with +44"} -->|no| s2',
        "  s1 -->|yes| do1",
        '  do1["menu (3 x 5s) #34;Press #34;1#34; #60;b#62;#34;"]',
        '  do1 -->|"#35;"| to1(["201"])',
        "  do1 -->|no choice| s2",
        '  s2["ring 201, 202 for 20s"]',
        '  s2 -->|no answer| over(["the call ends"])',
    ]
