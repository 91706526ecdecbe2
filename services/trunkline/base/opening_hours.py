"""Weekly hours and closed dates: how people write them, and what they mean. It reads no clock."""

import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from trunkline.base.names import InvalidInputError, quoted

DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
DAY_MINUTES = 1_440
SEARCHED_DAYS = 370

_GROUPS = {"weekdays": "mon-fri", "weekends": "sat-sun", "weekend": "sat-sun", "daily": "mon-sun"}
_DASH = re.compile(r"\s*(?:[-\u2010-\u2015]|\bto\b|\.\.)\s*")
_TIME = re.compile(r"([0-9]{1,2})(?:[:.h]?([0-9]{2})(?::00)?)?\s*(am|pm)?").fullmatch
_DATE = r"([0-9]{4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,2})"
_CLOSURE = re.compile(rf"{_DATE}(?:{_DASH.pattern}{_DATE})?(?:[\st]+(.+))?").fullmatch

Span = tuple[int, int]
"""In minutes from a day's start. The end is not in it, and may be in the next day."""


def hours(text: str, field: str) -> str:
    """The usual form of such as `Mon-Fri 9:00-17:30`."""
    days, (start, end) = _hours(text, field)
    runs = [[day] for day in days if day - 1 not in days]
    for run in runs:
        while run[-1] + 1 in days:
            run.append(run[-1] + 1)
    ends = (dict.fromkeys((run[0], run[-1])) for run in runs)
    written = ",".join("-".join(DAYS[day][:3] for day in each) for each in ends)
    return f"{written} {_written(start, end)}"


def days_of(usual_hours: str) -> set[int]:
    return set(_hours(usual_hours, "")[0])


def closure(text: str, field: str) -> str:
    """The usual form of a date, of two with `to` between them, and of any times after them."""
    first, last, span = _closure(text, field)
    dates = str(first) if first == last else f"{first} to {last}"
    return dates if span == (0, DAY_MINUTES) else f"{dates} {_written(*span)}"


def moment(text: str, zone: str) -> int:
    """A date and an optional time, in milliseconds. Of a time that comes twice, the first."""
    if not (match := re.fullmatch(rf"{_DATE}(?:[\st]+(.+))?", text.lower())):
        raise InvalidInputError(f"{quoted(text)} is not a time: expected one like 2026-12-24 09:00")
    day = _date(match.groups()[:3], text, "the date")
    wall = datetime.combine(day, time(), ZoneInfo(zone))
    wall += timedelta(minutes=_minute(match[4] or "0", text, "the time"))
    if wall.astimezone(UTC).astimezone(wall.tzinfo).time() != wall.time():
        raise InvalidInputError(f"the clocks of {zone} skip {text}")
    return round(wall.timestamp() * 1_000)


class Calendar:
    def __init__(self, opened: tuple[str, ...], closed: tuple[str, ...], zone: str) -> None:
        self._zone = ZoneInfo(zone)
        self._opened = [_hours(each, "") for each in opened]
        self._closed = [_closure(each, "") for each in closed]

    def is_open(self, now_ms: int) -> bool:
        local = datetime.fromtimestamp(now_ms / 1_000, self._zone)
        return _is_open(local.hour * 60 + local.minute, *self._spans_on(local.date()))

    def next_change(self, now_ms: int) -> int | None:
        is_open = self.is_open(now_ms)
        today = datetime.fromtimestamp(now_ms / 1_000, self._zone).date()
        for day in (today + timedelta(days) for days in range(SEARCHED_DAYS)):
            spans = self._spans_on(day)
            for minute, time_ms in self._turning_points(day, spans[0] + spans[1]):
                if time_ms > now_ms and _is_open(minute, *spans) != is_open:
                    return time_ms
        return None

    def _spans_on(self, day: date) -> tuple[list[Span], list[Span]]:
        """The open ones and the closed ones, with those that began the day before."""
        opened, closed = list[Span](), list[Span]()
        for began, shift in ((day, 0), (day - timedelta(1), DAY_MINUTES)):
            opened += [
                (a - shift, b - shift) for on, (a, b) in self._opened if began.weekday() in on
            ]
            closed += [(a - shift, b - shift) for x, y, (a, b) in self._closed if x <= began <= y]
        return opened, closed

    def _turning_points(self, day: date, spans: list[Span]) -> Iterator[tuple[int, int]]:
        """The wall clock's minute and the time, for each moment at which the day may turn."""
        start, end = (
            int(datetime.combine(each, time(), self._zone).timestamp())
            for each in (day, day + timedelta(1))
        )
        edges = {0, *(edge for span in spans for edge in span if 0 <= edge < DAY_MINUTES)}
        has_clock_change = end - start != DAY_MINUTES * 60
        for elapsed in range((end - start) // 60) if has_clock_change else sorted(edges):
            local = datetime.fromtimestamp(seconds := start + elapsed * 60, self._zone)
            yield local.hour * 60 + local.minute, seconds * 1_000


calendar = lru_cache(maxsize=1_024)(Calendar)


def _is_open(minute: int, opened: list[Span], closed: list[Span]) -> bool:
    return any(a <= minute < b for a, b in opened) and not any(a <= minute < b for a, b in closed)


def _hours(text: str, field: str) -> tuple[list[int], Span]:
    named, times = re.split(r"(?=[0-9])|$", text.lower(), maxsplit=1)
    days: set[int] = set()
    for part in _DASH.sub("-", named).replace(",", " ").split() or [""]:
        first, _, last = _GROUPS.get(part, part).partition("-")
        start, end = _day(first, field), _day(last or first, field)
        days |= {(start + each) % 7 for each in range((end - start) % 7 + 1)}
    return sorted(days), _span(times.strip(), field)


def _day(word: str, field: str) -> int:
    found = [day for day, name in enumerate(DAYS) if f"{name}s".startswith(word.rstrip("."))]
    if len(found) != 1 or len(word) < 2:
        raise _invalid(field, word, "days like mon, mon-fri or sat,sun")
    return found[0]


def _span(text: str, field: str) -> Span:
    if len(sides := _DASH.split(text)) != 2:
        raise _invalid(field, text, "a range of times like 09:00-17:30")
    start, end = (_minute(each, text, field) for each in sides)
    # 9-5 and 9:00-5:30 are far more often meant for the afternoon than for the next morning.
    is_unclear = re.fullmatch(r"[1-9](?:[:.h][0-9]{2})?|1[0-2]", sides[1]) and start <= 12 * 60
    if is_unclear and end < start:
        raise _invalid(field, text, "the 24-hour clock, like 09:00-17:00 or 22:00-06:00")
    if start in (DAY_MINUTES, end):
        raise _invalid(field, text, "an end after the start; a whole day is 00:00-24:00")
    if sides[1].endswith("pm") and not sides[0].endswith("m") and start + 720 < end:
        raise _invalid(field, text, "am or pm after both times")
    return start, end if end > start else end + DAY_MINUTES


def _minute(word: str, text: str, field: str) -> int:
    if match := _TIME(word):
        hour, minute, half = int(match[1]), int(match[2] or 0), match[3]
        is_hour = 1 <= hour <= 12 if half else (hour, minute) <= (24, 0)
        if is_hour and minute < 60:
            return (hour % 12 + 12 * (half == "pm") if half else hour) * 60 + minute
    raise _invalid(field, text, "times from 00:00 to 24:00")


def _closure(text: str, field: str) -> tuple[date, date, Span]:
    if not (match := _CLOSURE(text.strip().lower())):
        raise _invalid(field, text, "the year first, like 2026-12-25 or 2026-12-31 12:00-24:00")
    first = _date(match.groups()[:3], text, field)
    last = _date(match.groups()[3:6], text, field) if match[4] else first
    if last < first:
        raise _invalid(field, text, "the earlier date first")
    return first, last, _span(match[7], field) if match[7] else (0, DAY_MINUTES)


def _date(parts: tuple[str, ...], text: str, field: str) -> date:
    try:
        found = date(*map(int, parts))
    except ValueError:
        found = date.min
    if not 1970 < found.year < 3000:
        raise _invalid(field, text, "a date that exists, from 1971 on")
    return found


def _written(start: int, end: int) -> str:
    end -= DAY_MINUTES * (end > DAY_MINUTES)
    return f"{start // 60:02}:{start % 60:02}-{end // 60:02}:{end % 60:02}"


def _invalid(field: str, text: str, rule: str) -> InvalidInputError:
    return InvalidInputError(f"{field} {quoted(text)} is not valid: expected {rule}")
