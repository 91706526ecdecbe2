"""Reads a planner's sheet: a row for each interval, with its calls and their handling time."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice, pairwise
from pathlib import Path

from trunkline.base.names import InvalidInputError, quoted
from trunkline.forecast.intervals import MAX_INTERVALS, Volume
from trunkline.importing import sheet
from trunkline.importing.draft import Notify, Place
from trunkline.importing.sheet import Row

LONGEST_HANDLING_S, SHORTEST_USUAL_S = 3_600, 20

_DAY_MINUTES = 24 * 60
_HANDLING = "aht, handling time, handle time, call duration, handling"
_TIMED = {
    "handling": _HANDLING,
    "talk": "att, talk time, talk",
    "wrapup": "acw, wrap up, wrapup, wrap up time, wrap time, after call work",
}
_UNITS = {
    "": ", hh mm ss, h mm ss, mm ss, m ss",
    " s": "s, sec, secs, seconds, in seconds",
    " min": "min, mins, minutes, in minutes",
}
_HEADINGS = {
    "calls": "calls, offered, calls offered, offered calls, volume, call volume, contacts, "
    "contacts offered, forecast, forecast calls, forecast volume, incoming calls, inbound calls, "
    "number of calls, total calls, nco",
    "start": "interval, time, start, start time, interval start, period, half hour, hour, slot, "
    "from, timestamp, date time, datetime, time interval, time slot",
    "end": "end, end time, interval end, to",
    "date": "date",
    "day": "day, weekday, day of week",
    "queue": "queue, skill, queue name",
    "shrinkage": "shrinkage",
}
_COLUMNS = {each: field for field, listed in _HEADINGS.items() for each in listed.split(", ")} | {
    f"{before}{name} {unit}".strip(): field + mark
    for field, listed in _TIMED.items()
    for name in listed.split(", ")
    for before in ("", "average ", "avg ", "mean ", "forecast ")
    for mark, units in _UNITS.items()
    for unit in units.split(", ")
}
_CLOCK = re.compile(
    r"(?<![\d.:/+])(\d\d?)(?:[:h](\d\d)(?::\d\d(?:\.\d+)?)?|(?= ?[ap]\.?m))"
    r"(?: ?([ap])\.?m\.?)?(?:Z|[+-]\d\d:\d\d$)?",
    re.I,
)
_BARE_CLOCK = re.compile(r"(\d\d?)(?:\.?(\d\d))??")
_LENGTH = re.compile(r"(?:(\d{1,2}):)?(\d{1,4}):(\d\d(?:[.,]\d+)?)( ?am)?", re.IGNORECASE)
_WITH_UNITS = re.compile(
    r"(?:([\d.,]+) ?m(?:ins?|inutes?)?)? ?(?:([\d.,]+) ?s(?:ecs?|econds?)?)?", re.IGNORECASE
)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_SUMMARY = re.compile(r"\b(totals?|sum|average|avg|mean)\b", re.IGNORECASE)
_NOTHING = ("", "-", "\N{EN DASH}", "\N{EM DASH}", "n/a", "na", "#div/0!", "#n/a")


def read(
    path: Path, notify: Notify, queue: str = "", every_ms: int = 0, handling_ms: int = 0
) -> list[Volume]:
    """The last two are for a sheet that does not say them."""
    rows = list(
        islice(
            _wanted(sheet.read(path, _COLUMNS, "calls", notify), queue, notify), MAX_INTERVALS + 1
        )
    )
    if not 0 < len(rows) <= MAX_INTERVALS:
        raise InvalidInputError(
            f"{path}: it must have 1 to {MAX_INTERVALS:,} intervals{queue and f' of {queue}'}"
        )
    if len(queues := {row.get("queue", "") for _, row in rows} - {""}) > 1:
        raise InvalidInputError(f"{path}: it has {len(queues)} queues: choose one with --queue")
    starts = list(_starts(rows))
    length_ms = every_ms or _length_ms(path, starts)
    counts, handlings = _numbers(rows, "calls"), _handling_s(rows)
    volumes = []
    for (place, row), (shown, *_), calls, seconds in zip(
        rows, starts, counts, handlings, strict=True
    ):
        if calls is None:
            notify(place, "this interval has no number of calls, and counts as having none")
        if calls and not (seconds or handling_ms):
            raise place.error("it has calls and no handling time: add a column AHT, or give --talk")
        lasts_ms = seconds * 1_000 if seconds else handling_ms
        volumes.append(Volume(shown, length_ms, calls or 0, lasts_ms, _shrinkage(row, place)))
    return volumes


def _wanted(rows: Iterator[Row], queue: str, notify: Notify) -> Iterator[Row]:
    has_had_times = False
    for place, row in rows:
        labels = [row.get(each, "") for each in ("start", "date", "day", "queue")]
        has_time = bool(re.search(r"\d", labels[0]))
        # Such as a total, in whatever language.
        is_unlabelled = not has_time and (has_had_times or ("start" in row and not any(labels)))
        has_had_times |= has_time
        if (
            is_unlabelled
            or _SUMMARY.search(" ".join(labels[:3]))
            or sheet.heading(row["calls"]) in _COLUMNS
        ):
            notify(place, "this row is of no interval, and is left out")
        elif not queue or row.get("queue", queue).casefold() == queue.casefold():
            yield place, row


def _starts(rows: list[Row]) -> Iterator[tuple[str, int | None, int | None]]:
    """Each as it is shown, with the minutes of the day at which it starts and ends.

    A date stays as it is written, so that 01/02 need not be guessed at.
    """
    day = ""
    for place, row in rows:
        cell = " ".join(filter(None, (row.get(each) for each in ("day", "date", "start"))))
        times, dated = _times(row.get("start") or row.get("date", ""), cell, place)
        day, times = dated or day, times + _times(row.get("end", ""), "", place)[0]
        shown = f"{day} {times[0] // 60:02}:{times[0] % 60:02}" if times else day
        yield shown.strip() or f"line {place.line}", *[*times, None, None][:2]  # type: ignore[misc]


def _times(cell: str, whole: str, place: Place) -> tuple[list[int], str]:
    """Those of a cell, and what is left of the `whole` text without them."""
    if bare := _BARE_CLOCK.fullmatch(cell):
        found, rest = [(bare[1], bare[2], "")], whole.removesuffix(cell)
    else:
        ranged = re.sub(r"^(\d\d?:\d\d(?::\d\d)?)-(?=\d)", r"\1 - ", cell)
        found, rest = _CLOCK.findall(ranged), _CLOCK.sub("", whole.replace(cell, ranged))
    minutes = []
    for hour, minute, half in found:
        hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
        if hours > 24 or int(minute or 0) > 59:
            raise place.error(f"{quoted(cell)} is not a time of day, such as 09:30")
        minutes.append(60 * hours + int(minute or 0))
    return minutes, re.sub(r"(\s+to|(?<=\d)T|[\s,\N{EN DASH}-])+$", "", rest).strip()


def _length_ms(path: Path, starts: list[tuple[str, int | None, int | None]]) -> int:
    pairs: list[tuple[int | None, int | None]] = [e[1:] for e in starts if e[2] is not None]
    pairs = pairs or list(pairwise(start for _, start, _ in starts))
    steps = [(b - a) % _DAY_MINUTES for a, b in pairs if a is not None and b is not None]
    # The rows may go back in time, and an end may be written as 09:29.
    steps = [min(each, _DAY_MINUTES - each) for each in steps if each]
    if not steps:
        raise InvalidInputError(f"{path}: it does not show how long an interval is: give --every")
    usual = min(Counter(steps).items(), key=lambda each: (-each[1], each[0]))[0]
    return 60_000 * (usual + (usual % 5 == 4))


def _handling_s(rows: list[Row]) -> list[float]:
    """An AHT, or else the talk and the wrap-up together."""
    present = [field for field in rows[0][1] if field.split()[0] in _TIMED]
    fields = [each for each in present if each.startswith("handling")][:1] or present
    columns = [_seconds(rows, field) for field in fields]
    totals = [sum(each) for each in zip(*columns, strict=True)] if fields else [0.0] * len(rows)
    if 0 < max(totals) < SHORTEST_USUAL_S and " " not in fields[0]:
        text = "if these are minutes, head the column `AHT (min)`, and otherwise `AHT (s)`"
        raise rows[0][0].error(f"no handling time is over {SHORTEST_USUAL_S} s: {text}")
    return totals


def _seconds(rows: list[Row], field: str) -> list[float]:
    unit_s, found = 60 if field.endswith(" min") else 1, []

    def with_marks(cell: str) -> float | None:
        if clock := _LENGTH.fullmatch(cell):
            hours = int(clock[1] or 0) % (12 if clock[4] else 100)
            return (3_600 * hours + 60 * int(clock[2]) + float(clock[3].replace(",", "."))) / unit_s
        if (parts := _WITH_UNITS.fullmatch(cell)) and any(parts.groups()):
            minutes, seconds = (float((each or "0").replace(",", ".")) for each in parts.groups())
            return (60 * minutes + seconds) / unit_s
        return None

    for (place, row), value in zip(rows, _numbers(rows, field, with_marks), strict=True):
        found.append((value or 0) * unit_s)
        if found[-1] > LONGEST_HANDLING_S:
            text = "if a sheet has taken minutes for hours, write three minutes as 0:03:00"
            raise place.error(f"the time {quoted(row[field])} is over an hour: {text}")
    return found


def _numbers(
    rows: list[Row], field: str, special: Callable[[str], float | None] = lambda cell: None
) -> list[float | None]:
    """Whether 1,234 has a thousand is told from the rest of its column."""
    cells = [
        re.sub(r"(?<=\d)[\s'\N{RIGHT SINGLE QUOTATION MARK}](?=\d{3})", "", row[field])
        for _, row in rows
    ]
    cells = [match[1] if (match := re.fullmatch(r'="(.*)"', e)) else e.lstrip("'") for e in cells]
    plain = [each for each in cells if not _GROUPED.fullmatch(each)]
    decimal = {match[1] for each in plain if (match := re.fullmatch(r"[\d.,]*([.,])\d+", each))}
    found: list[float | None] = []
    for (place, row), cell in zip(rows, cells, strict=True):
        if (grouped := _GROUPED.fullmatch(cell)) and grouped[1] not in decimal:
            if not (decimal or any(map(str.isdecimal, plain))):
                raise place.error(
                    f"{quoted(cell)} could be a decimal or thousands: leave out the mark"
                )
            cell = cell.replace(grouped[1], "")
        try:
            value = None if cell.lower() in _NOTHING else special(cell)
            found.append(value if value is not None or cell.lower() in _NOTHING else _plain(cell))
        except ValueError:
            what = "a number of calls" if field == "calls" else "a time, such as 0:03:00 or 180"
            raise place.error(f"{quoted(row[field])} is not {what}") from None
    return found


def _plain(cell: str) -> float:
    if re.fullmatch(r"\d(?:[.,]\d+)?E[+-]0\d", cell, re.IGNORECASE):
        return float(cell.replace(",", "."))
    if not (
        match := re.fullmatch(r"(\d{1,3}(?:([.,])\d{3})+(?=[.,])|\d{0,9})(?:([.,])(\d+))?", cell)
    ) or (match[2] and match[2] == match[3]):
        raise ValueError
    return float(f"{re.sub(r'[.,]', '', match[1]) or 0}.{match[4] or 0}")


def _shrinkage(row: dict[str, str], place: Place) -> float | None:
    if (cell := row.get("shrinkage", "")).lower() in _NOTHING:
        return None
    with suppress(ValueError):
        value = _plain(cell.removesuffix("%").strip())
        if (value := value / 100 if cell.endswith("%") or value >= 1 else value) < 1:
            return value
    raise place.error(f"the shrinkage {quoted(cell)} is not a share, such as 30%")
