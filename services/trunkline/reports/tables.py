"""The history's tables as they are now. A change needs a migration too.

Times are in milliseconds since 1970, UTC. States, outcomes and causes are lower-case names.
"""

from typing import Any

from sqlalchemy import BigInteger, Boolean, Column, Index, Integer, MetaData, Table, Text

metadata = MetaData()


def _table(name: str, texts: str, *columns: Column[Any]) -> Table:
    # In SQLite, only INTEGER makes the key the row's own id.
    key = Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True)
    text_columns = (Column(each, Text, nullable=False) for each in texts.split())
    return Table(name, metadata, key, *text_columns, *columns)


def _whole(name: str, nullable: bool = False) -> Column[int]:
    return Column(name, BigInteger, nullable=nullable)


calls = _table(
    "calls",
    "account call_id caller callee peer queue cause trace_id",
    _whole("start_ms"),
    _whole("answer_ms", nullable=True),
    _whole("end_ms"),
)
parts = _table(
    "parts",
    "account call_id number agent queue role cause",
    _whole("start_ms"),
    _whole("answer_ms", nullable=True),
    _whole("end_ms"),
    _whole("hold_ms"),
    _whole("offer"),
    Column("has_transferred", Boolean, nullable=False),
    Column("holds", Text, nullable=False, server_default=""),
)
"""`offer` is 0 unless a queue rang the party, and -1 if it did before migration 4.

`holds` has the times at which each of its own holds began and ended, with spaces between them.
"""
wrapups = _table("wrapups", "account call_id agent code", _whole("offer"), _whole("time_ms"))
"""Apart from `parts`, since either may be recorded first. The last of each offer counts."""
receptions = _table(
    "receptions",
    "account call_id number",
    *map(_whole, ("start_ms", "received", "lost", "jitter_us", "time_ms")),
)
"""Of a part's audio. It has several if its end has moved between media replicas."""
visits = _table(
    "visits",
    "account call_id caller queue outcome agent",
    _whole("start_ms"),
    _whole("wait_ms"),
    _whole("talk_ms", nullable=True),
    Column("in_time", Boolean, nullable=False),
)
queue_events = _table(
    "queue_events",
    "account call_id caller queue kind agent trace_id exit_key transferred_to ended_by",
    _whole("time_ms"),
    _whole("duration_ms"),
    _whole("position"),
    Column("is_attended", Boolean, nullable=False),
)
flow_events = _table(
    "flow_events",
    "account call_id caller destination kind action pressed target trace_id",
    *map(_whole, ("step", "time_ms")),
)
agent_states = _table(
    "agent_states",
    "account agent state call_id pause_reason",
    _whole("start_ms"),
    _whole("end_ms", nullable=True),
)
supervisions = _table(
    "supervisions",
    "account call_id agent supervisor mode",
    _whole("time_ms"),
    Column("has_ended", Boolean, nullable=False),
)
recordings = _table(
    "recordings",
    "account recording_id call_id number",
    _whole("start_ms"),
    _whole("end_ms", nullable=True),
    *map(_whole, ("reached", "skipped")),
    Column("is_deleted", Boolean, nullable=False),
)
"""Its pieces have `reached` so many samples, of which they have `skipped` so many."""
Index("recordings_by_age", recordings.c.is_deleted, recordings.c.start_ms)
pauses = _table("pauses", "account recording_id", _whole("start_ms"), _whole("end_ms", True))
audit = _table("audit", "account actor action subject", _whole("start_ms"))
gaps = _table("gaps", "stream", _whole("start_ms"), _whole("end_ms"), _whole("entries"))
"""Each stretch of a stream that was trimmed before it was read."""
places = Table(
    "stream_places",
    metadata,
    Column("stream", Text, primary_key=True),
    *map(_whole, ("position", "time", "newest_time")),
)

for _indexed, _indexes in {
    calls: ["start_ms", "call_id", "caller start_ms"],
    parts: ["start_ms", "call_id"],
    wrapups: ["call_id"],
    receptions: ["call_id"],
    visits: ["start_ms", "call_id"],
    queue_events: ["time_ms", "call_id"],
    flow_events: ["time_ms", "call_id"],
    agent_states: ["start_ms", "end_ms", "agent end_ms", "call_id"],
    supervisions: ["call_id"],
    recordings: ["start_ms", "call_id", "recording_id"],
    pauses: ["recording_id"],
    audit: ["start_ms"],
}.items():
    for _columns in map(str.split, _indexes):
        _name = f"{_indexed.name}_by_{_columns[0]}"
        Index(_name, _indexed.c.account, *(_indexed.c[each] for each in _columns))
