"""Our milliseconds as protobuf's times and durations, and back."""

from google.protobuf.duration_pb2 import Duration
from google.protobuf.timestamp_pb2 import Timestamp

from trunkline.base.durations import MAX_MS
from trunkline.base.names import InvalidInputError


def timestamp(time_ms: int | None) -> Timestamp | None:
    if time_ms is None:
        return None
    return Timestamp(seconds=time_ms // 1_000, nanos=time_ms % 1_000 * 1_000_000)


def duration(milliseconds: float) -> Duration:
    seconds, nanos = divmod(round(milliseconds * 1_000_000), 1_000_000_000)
    return Duration(seconds=seconds, nanos=nanos)


def milliseconds(value: Duration, field: str, most: int = MAX_MS) -> int:
    total = value.seconds * 1_000 + value.nanos // 1_000_000
    if not 0 <= total <= most:
        raise InvalidInputError(f"{field} is {total / 1_000:g} s: expected 0 to {most // 1_000} s")
    return total
