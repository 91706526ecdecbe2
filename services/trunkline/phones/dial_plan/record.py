"""A dial plan's record, and the indexes over its rows."""

from collections import Counter
from enum import IntEnum

from msgspec.structs import replace

from trunkline.machine import Record, Step
from trunkline.phones.dial_plan.messages import Channel, Route, Standing
from trunkline.protocol.settings.account import Customs


class State(IntEnum):
    PLANNING = 0


class DialPlan(Record):
    state: State
    account: str = ""
    customs: Customs = Customs()
    gateways: tuple[tuple[str, str], ...] = ()
    """The name and the client of each that is told of changes."""
    has_flows: bool = False


class Book:
    """Each `put` writes a row and its index, so the two cannot part."""

    def __init__(self, step: Step) -> None:
        self.routes: dict[str, Route] = {}
        self._step = step
        self._calls = Counter[str]()
        self._promised: dict[str, int] = {}
        for key, row in step.rows.items():
            if isinstance(row, Route):
                self.routes[row.contract.name] = row
            elif isinstance(row, Channel):
                self._count(key, row, 1)

    @classmethod
    def of(cls, step: Step) -> "Book":
        book: Book = step.rows.index or cls(step)
        book._step, step.rows.index = step, book
        return book

    def standings(self) -> list[Standing]:
        """In the order in which they are tried."""
        for leg in [k for k, until in self._promised.items() if until <= self._step.now]:
            self.put_channel(leg, None)
        ordered = sorted(self.routes.items(), key=lambda each: (each[1].contract.order, each[0]))
        return [Standing(v, served_key(k) in self._step.rows, self._calls[k]) for k, v in ordered]

    def put_route(self, name: str, route: Route | None) -> None:
        self._step.put_row(f"carrier {name}", route)
        if route:
            self.routes[name] = route
        else:
            del self.routes[name]

    def note_failure(self, name: str, why: str) -> None:
        if route := self.routes.get(name):
            self.put_route(name, replace(route, last_failure=why, last_failure_time=self._step.now))

    def put_channel(self, leg: str, channel: Channel | None) -> None:
        if before := self._step.rows.get(leg):
            self._count(leg, before, -1)
        if channel:
            self._count(leg, channel, 1)
        if before or channel:
            self._step.put_row(leg, channel)

    def _count(self, leg: str, channel: Channel, sign: int) -> None:
        self._calls[channel.carrier] += sign
        if channel.promised_until and sign > 0:
            self._promised[leg] = channel.promised_until
        else:
            self._promised.pop(leg, None)


def served_key(carrier: str) -> str:
    return f"served {carrier}"


def caller_id_key(number: str) -> str:
    return f"caller id {number}"
