"""An account's media replicas: which of them carries each end, and on which port.

Its rows are the ends, by name. It hands the ports out itself, so a line learns its port in the
commit that asks for one, and no new end can take the port of one that is moving.
"""

from collections import Counter, defaultdict
from enum import IntEnum
from zlib import crc32

from msgspec.structs import replace

from trunkline.machine import Address, Machine, Record, Step, Value, on
from trunkline.phones.groups.member import MAX_MEMBERS
from trunkline.phones.groups.messages import (
    CloseEnd,
    Enlist,
    Enlisted,
    Heard,
    ListReplicas,
    Load,
    Measured,
    MemberLost,
    News,
    Order,
    Placed,
    Ports,
    Replicas,
    SendKey,
    SetEnd,
    Source,
    Wish,
)
from trunkline.protocol.audio import Port

MAX_TRIES = 8
"""Of ports that turn out to be another program's."""
NEW_ROOM_NEEDS = 2
"""Free ports. If waiting callers could take the last, no agent could ever answer one."""


class State(IntEnum):
    MIXING = 0


class Mixer(Value, frozen=True):
    name: str
    client: str
    ports: Ports


class Mixers(Record):
    state: State
    replicas: tuple[Mixer, ...] = ()
    turn: int = 0
    """Ports are taken in turn, so that an old call's last packets reach no new one."""


class Seat(Value, frozen=True):
    """An end. With no replica it waits for one, and keeps any port that it had."""

    line: Address
    wish: Wish
    replica: str = ""
    host: str = ""
    port: int = 0
    source: Source | None = None
    tries: int = 0

    @property
    def has_failed(self) -> bool:
        return self.tries > MAX_TRIES


class Plan:
    """What follows from the rows."""

    def __init__(self) -> None:
        self.taken: set[tuple[str, int]] = set()
        self.ends = Counter[str]()
        self.rooms: dict[str, dict[str, str]] = defaultdict(dict)
        """By room: the replica of each end that has one."""

    def add(self, name: str, seat: Seat) -> None:
        self.taken.add((seat.host, seat.port))
        if seat.replica:
            self.ends[seat.replica] += 1
            self.rooms[seat.wish.room][name] = seat.replica

    def remove(self, name: str, seat: Seat) -> None:
        self.taken.discard((seat.host, seat.port))
        if seat.replica:
            self.ends[seat.replica] -= 1
            del self.rooms[seat.wish.room][name]
            if not self.rooms[seat.wish.room]:
                del self.rooms[seat.wish.room]

    def free_ports(self, ports: Ports, turn: int, wanted: int) -> list[int]:
        even, found = ports.even, list[int]()
        for index in range(turn, turn + len(even)):
            if (ports.host, port := even[index % len(even)]) not in self.taken:
                found.append(port)
                if len(found) == wanted:
                    break
        return found


# From lines.


def set_end(mixers: Mixers, message: SetEnd, step: Step) -> None:
    name = _name(message.line, message.wish.end.id)
    before: Seat = step.rows.get(name) or Seat(message.line, message.wish)
    seat, peers = replace(before, wish=message.wish), (before.wish.end.peer, message.wish.end.peer)
    if len({each and (each.host, each.port) for each in peers}) > 1:
        seat = replace(seat, source=None)
    if seat.replica and _carrier_of(seat.wish.room, step) in ("", seat.replica):
        _put(name, seat, step)
        _order(mixers, seat.replica, Order(name, seat.port, seat.wish, seat.source), step)
    elif seat.replica:
        # Its replica still has its port open.
        _order(mixers, seat.replica, Order(name), step)
        _place(mixers, name, replace(seat, port=0), step)
    elif not seat.has_failed:
        _place(mixers, name, seat, step)


def close_end(mixers: Mixers, message: CloseEnd, step: Step) -> None:
    if seat := step.rows.get(name := _name(message.line, message.id)):
        _order(mixers, seat.replica, Order(name), step)
        _put(name, None, step)


def send_key(mixers: Mixers, message: SendKey, step: Step) -> None:
    if seat := step.rows.get(name := _name(message.line, message.id)):
        _order(mixers, seat.replica, Order(name, seat.port, key=message.key), step)


# From replicas.


def enlist(mixers: Mixers, message: Enlist, step: Step) -> None:
    assert message.ports
    others = tuple(each for each in mixers.replicas if each.name != message.name)
    if len(others) >= MAX_MEMBERS:
        step.tell(message.client, Enlisted(is_refused=True))
        return
    mixers.replicas = (*others, Mixer(message.name, message.client, message.ports))
    for name, seat in list(step.rows.items()):
        if seat.replica == message.name:
            step.tell(message.client, Order(name, seat.port, seat.wish, seat.source))
    _place_waiting(mixers, step)
    step.tell(message.client, Enlisted())


def lose_replica(mixers: Mixers, message: MemberLost, step: Step) -> None:
    mixers.replicas = tuple(each for each in mixers.replicas if each.name != message.name)
    for name, seat in list(step.rows.items()):
        if seat.replica == message.name:
            _put(name, replace(seat, replica=""), step)
    _place_waiting(mixers, step)


def take_news(mixers: Mixers, news: News, step: Step) -> None:
    seat = step.rows.get(news.name)
    if not seat or (seat.replica, seat.port) != (news.replica, news.port):
        return
    if news.is_port_in_use:
        # Whoever has that port is likely to have the next ones too.
        mixers.turn += crc32(f"{news.name} {news.port}".encode())
        _place(mixers, news.name, replace(seat, port=0, tries=seat.tries + 1), step)
    elif news.source:
        _put(news.name, replace(seat, source=news.source), step)
    elif news.key or news.is_silent:
        step.send(seat.line, Heard(seat.wish.end.id, news.key))


def publish(mixers: Mixers, message: Measured, step: Step) -> None:
    step.publish(message.event)


def list_replicas(mixers: Mixers, message: ListReplicas, step: Step) -> None:
    plan = _plan(step)

    def load(mixer: Mixer) -> Load:
        ports = mixer.ports
        taken = sum(host == ports.host and port in ports.even for host, port in plan.taken)
        return Load(mixer.name, ports, plan.ends[mixer.name], len(ports.even) - taken)

    step.tell(message.client, Replicas(tuple(map(load, mixers.replicas))))


# Shared steps.


def _place_waiting(mixers: Mixers, step: Step) -> None:
    """Those that have a port go first, and so choose their room's replica."""
    waiting = [(k, v) for k, v in step.rows.items() if not (v.replica or v.has_failed)]
    for name, seat in sorted(waiting, key=lambda each: not each[1].port):
        _place(mixers, name, seat, step)


def _place(mixers: Mixers, name: str, seat: Seat, step: Step) -> None:
    _put(name, None, step)
    if not mixers.replicas:
        _put(name, seat, step)
        return
    found = None if seat.has_failed else _find_port(mixers, seat, step)
    if found:
        mixer, port = found
        placed = replace(seat, replica=mixer.name, host=mixer.ports.host, port=port)
        step.tell(mixer.client, Order(name, port, seat.wish, seat.source))
    else:
        placed = Seat(seat.line, seat.wish, tries=MAX_TRIES + 1)
    _put(name, placed, step)
    if not found or (placed.host, placed.port) != (seat.host, seat.port):
        step.send(seat.line, Placed(Port(seat.wish.end.id, placed.host, placed.port)))


def _find_port(mixers: Mixers, seat: Seat, step: Step) -> tuple[Mixer, int] | None:
    plan, carrier = _plan(step), _carrier_of(seat.wish.room, step)
    able = [each for each in mixers.replicas if carrier in ("", each.name)]
    able.sort(key=lambda each: plan.ends[each.name])
    for mixer in able:
        if mixer.ports.host == seat.host and seat.port in mixer.ports.even:
            return mixer, seat.port
    needed = 1 if carrier or seat.port else NEW_ROOM_NEEDS
    for mixer in able:
        if len(free := plan.free_ports(mixer.ports, mixers.turn, needed)) == needed:
            mixers.turn = mixer.ports.even.index(free[0]) + 1
            return mixer, free[0]
    return None


def _carrier_of(room: str, step: Step) -> str:
    return next(iter(_plan(step).rooms.get(room, {}).values()), "")


def _order(mixers: Mixers, replica: str, order: Order, step: Step) -> None:
    for mixer in mixers.replicas:
        if mixer.name == replica:
            step.tell(mixer.client, order)


def _put(name: str, seat: Seat | None, step: Step) -> None:
    plan, before = _plan(step), step.rows.get(name)
    if before:
        plan.remove(name, before)
    if seat:
        plan.add(name, seat)
    if seat != before:
        step.put_row(name, seat)


def _plan(step: Step) -> Plan:
    if step.rows.index is None:
        step.rows.index = Plan()
        for name, seat in step.rows.items():
            step.rows.index.add(name, seat)
    plan: Plan = step.rows.index
    return plan


def _name(line: Address, end: str) -> str:
    return f"{line}/{end}"


MIXERS = Machine(
    "mixers",
    Mixers,
    [
        on(State, SetEnd, set_end),
        on(State, CloseEnd, close_end),
        on(State, SendKey, send_key),
        on(State, Enlist, enlist),
        on(State, MemberLost, lose_replica),
        on(State, News, take_news),
        on(State, Measured, publish),
        on(State, ListReplicas, list_replicas),
    ],
    create=lambda address: Mixers(State.MIXING),
    vacant=lambda mixers: not mixers.replicas,
    row=Seat,
)
