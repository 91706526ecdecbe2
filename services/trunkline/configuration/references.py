"""Checks what a configuration's parts say of each other, and of what the account will keep."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from trunkline.base import yaml_nodes as nodes
from trunkline.configuration.reading import Configuration, numbers_of
from trunkline.protocol.settings.flow import loop_in, to_script
from trunkline.protocol.settings.queue import to_settings
from trunkline.v1.flows_pb2 import Flow, Mailbox, Schedule
from trunkline.v1.queues_pb2 import Queue

SHORTEST_OUTSIDE_NUMBER = 7


@dataclass(frozen=True)
class Places:
    queues: dict[str, Queue] = field(default_factory=dict)
    flows: dict[str, Flow] = field(default_factory=dict)
    schedules: dict[str, Schedule] = field(default_factory=dict)
    mailboxes: dict[str, Mailbox] = field(default_factory=dict)

    def named(self, kind: str) -> Collection[str]:
        return getattr(self, "mailboxes" if kind == "mailbox" else f"{kind}s").keys()  # type: ignore[no-any-return]


def check(config: Configuration, kept: Places | None = None) -> None:
    """`kept` is what the account has already, and would still have."""
    kept = kept or Places()
    whole = Places(**{name: each | getattr(config, name) for name, each in vars(kept).items()})
    for key, line in config.references.items():
        kind, _, name = key.partition(":")
        if name and name not in whole.named(kind):
            hint = nodes.suggestion(name, whole.named(kind))
            raise config.error(line, f"there is no {kind} {name}: {hint}")
    owners: dict[str, str] = {}
    for number, key in numbers_of(whole):
        other = owners.setdefault(number, key)
        # The queues service has its own refusal for two queues.
        if other != key and not key.startswith("queue:"):
            own, other = (key, other) if key in config.lines else (other, key)
            if own in config.lines:
                text = f"{other.replace(':', ' ')} has the number {number} too"
                raise config.error(config.lines[own], text)
    loop = loop_in({key: [owners.get(to, to) for to in each] for key, each in _exits(whole)})
    if line := next(filter(None, map(config.lines.get, loop)), 0):
        raise config.error(line, f"a loop never waits: {' -> '.join(loop)}")


def strange_numbers(config: Configuration) -> dict[str, int]:
    """With their lines: those that a flow calls, which look like ours and are not in the file."""
    ours = {each.number for each in config.numbers} | dict(numbers_of(config)).keys()
    ours |= {each.phone for each in config.agents.values()}
    return {
        key: line
        for key, line in config.references.items()
        if key.isdigit() and len(key) < SHORTEST_OUTSIDE_NUMBER and key not in ours
    }


def _exits(places: Places) -> Iterator[tuple[str, list[str]]]:
    for name, flow in places.flows.items():
        yield f"flow:{name}", list(to_script(flow).exits_at_once())
    for name, queue in places.queues.items() if places.flows else ():
        settings = to_settings(queue)
        if settings.max_size or not settings.enter_when_empty:
            yield f"queue:{name}", [settings.overflow]
