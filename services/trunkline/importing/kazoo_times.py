"""Kazoo's temporal rules as schedules.

A rule of every week gives opening hours. Any other becomes the closed dates of a schedule that is
otherwise always open.
"""

from calendar import monthrange
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import islice

from trunkline.importing.draft import Draft
from trunkline.importing.kazoo_documents import get, texts
from trunkline.importing.located_json import Document
from trunkline.protocol.settings.schedule import MAX_CLOSURES
from trunkline.v1.flows_pb2 import Condition, Schedule

YEARS_AHEAD = 5

_DAY_S = 86_400
_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_ORDINALS = ("first", "second", "third", "fourth", "fifth")
_DAYS_BEFORE_YEAR_ONE = 365
"""Kazoo counts seconds from the year 0, and Python's first day is number 1."""
_USUAL_START = date(1983, 4, 11)


def condition_of(rule: Document, today: date, draft: Draft) -> Condition | None:
    """What holds while the rule does. None if it never will."""
    start, stop = (
        min(get(rule, f"time_window_{k}", v), _DAY_S) // 60
        for k, v in (("start", 0), ("stop", _DAY_S))
    )
    stop += stop == 24 * 60 - 1
    times = "-".join(f"{minutes // 60:02}:{minutes % 60:02}" for minutes in (start, stop))
    cycle, name = get(rule, "cycle", ""), get(rule, "name", "") or "rule"
    days = _DAYS if cycle == "daily" else [each for each in _DAYS if each in _weekdays(rule)]
    is_weekly = (
        cycle in ("daily", "weekly") and get(rule, "interval", 1) <= 1 and _first_day(rule) <= today
    )
    dates = [] if is_weekly else list(islice(_dates(rule, today), MAX_CLOSURES))
    if start >= stop or not (days if is_weekly else dates):
        draft.notice(rule.place, "this rule will never hold again, and is left out")
        return None
    if is_weekly:
        hours = Schedule(name=name, open=[f"{','.join(days)} {times}"])
        return Condition(open=draft.add_named("schedule", hours, rule.place).name)
    closed = [f"{each} {times}".removesuffix(" 00:00-24:00") for each in dates]
    hours = Schedule(name=name, open=["daily 00:00-24:00"], closed=closed)
    draft.add_named("schedule", hours, rule.place)
    if cycle != "date":
        draft.notice(rule.place, f"schedule {hours.name} has this rule's dates until {dates[-1]}")
    return Condition(closed=hours.name)


def _dates(rule: Document, today: date) -> Iterator[date]:
    first, cycle, every = _first_day(rule), get(rule, "cycle", ""), max(1, get(rule, "interval", 1))
    if cycle == "date":
        yield from [first] * (first >= today)
        return
    weekdays, month = _weekdays(rule), get(rule, "month", 1)
    ordinal, numbered = get(rule, "ordinal", "first"), set(texts(rule, "days"))

    def is_its_day(day: date) -> bool:
        if numbered and not weekdays:
            return str(day.day) in numbered
        is_last = day.day + 7 > monthrange(day.year, day.month)[1]
        is_its_week = ordinal in ("every", _ORDINALS[(day.day - 1) // 7], "last" * is_last)
        return is_its_week and _DAYS[day.weekday()] in weekdays

    for day in (today + timedelta(n) for n in range(366 * YEARS_AHEAD)):
        years, since = day.year - first.year, (day - first).days
        passed, holds = {
            "daily": (since, True),
            "weekly": ((since + first.weekday()) // 7, _DAYS[day.weekday()] in weekdays),
            "monthly": (12 * years + day.month - first.month, is_its_day(day)),
            "yearly": (years, day.month == month and is_its_day(day)),
        }.get(cycle, (0, False))
        if holds and since >= 0 and passed % every == 0:
            yield day


def _weekdays(rule: Document) -> set[str]:
    """Kazoo also takes `wensday`."""
    return {each[:3].lower().replace("wen", "wed") for each in texts(rule, "wdays")}


def _first_day(rule: Document) -> date:
    seconds = rule.get("start_date")
    seconds = int(seconds[:20]) if isinstance(seconds, str) and seconds.isdecimal() else seconds
    # Editors store local midnight in UTC, so the nearest midnight is meant.
    day = (seconds + _DAY_S // 2) // _DAY_S - _DAYS_BEFORE_YEAR_ONE if type(seconds) is int else 0
    return date.fromordinal(day) if 1 <= day <= date.max.toordinal() else _USUAL_START
