"""Divides a range of time by the clock and the calendar of a time zone."""

from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import islice
from zoneinfo import ZoneInfo

from trunkline.base.names import InvalidInputError
from trunkline.v1 import reports_pb2 as pb

MAX_INTERVALS = 10_000

_MINUTES = {
    pb.INTERVAL_MINUTE: 1,
    pb.INTERVAL_FIVE_MINUTES: 5,
    pb.INTERVAL_QUARTER_HOUR: 15,
    pb.INTERVAL_HALF_HOUR: 30,
    pb.INTERVAL_HOUR: 60,
}


def divide(
    start: int, end: int, interval: pb.Interval.ValueType, zone: ZoneInfo
) -> list[tuple[int, int]]:
    """Return each interval's start and end, in milliseconds."""
    if interval not in pb.Interval.values():
        raise InvalidInputError(f"interval is {interval}: expected an Interval")

    def each() -> Iterator[tuple[int, int]]:
        here = start
        while here < end:
            following = min(end, _next(here, interval, zone)) if interval else end
            yield here, following
            here = following

    found = list(islice(each(), MAX_INTERVALS + 1))
    if len(found) > MAX_INTERVALS:
        raise InvalidInputError(f"the range has over {MAX_INTERVALS:,} intervals")
    return found


def _next(after: int, interval: pb.Interval.ValueType, zone: ZoneInfo) -> int:
    local = datetime.fromtimestamp(after // 1_000, zone)
    if minutes := _MINUTES.get(interval):
        # Counted in real time, so an hour that the clock repeats is two intervals.
        offset_ms = (local.utcoffset() or timedelta()) // timedelta(milliseconds=1)
        return after + minutes * 60_000 - (after + offset_ms) % (minutes * 60_000)
    day = local.date()
    while True:
        day += timedelta(days=1)
        starts = {pb.INTERVAL_WEEK: day.weekday() == 0, pb.INTERVAL_MONTH: day.day == 1}
        midnight = round(datetime.combine(day, time(), zone).timestamp() * 1_000)
        if starts.get(interval, True) and midnight > after:
            return midnight
