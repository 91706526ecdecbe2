"""Consultations and transfers, against every party's hang-up, lost phones, timers and crashes.

Each record passes through its stored form after every step, as it would if its service crashed.
"""

from collections import Counter
from itertools import permutations

from tests.models.call_centre import BOSS, DISPATCHER, PHONES, STAFF, CallCentre, State
from trunkline import lockstep as ls
from trunkline.agents.record import Agent
from trunkline.machine import ClientLost
from trunkline.machine.addresses import kind_of
from trunkline.phones.media import media_of
from trunkline.phones.record import (
    CALL_FAILED,
    CALLING,
    CONNECTED,
    CONNECTING,
    IN_CALL,
    Controller,
    consultation_of,
)
from trunkline.protocol import agents, hlr, queues
from trunkline.protocol.addresses import (
    consultation_address,
    entry_address,
    line_address,
    supervisor_address,
)
from trunkline.protocol.calls import CallEnded, Cause, Origin, PartEnded, Role
from trunkline.protocol.settings.agent import Profile
from trunkline.protocol.settings.queue import Settings, Strategy
from trunkline.queues.rows import Caller
from trunkline.scenario.script import SERVICES, Command
from trunkline.scenario.virtual import ACCOUNT
from trunkline.v1.phones_pb2 import Action

SHORT_LIVED = {"visit", "consultation", "group", "supervisor", "keypad"}
SECOND_PHONE, OUTSIDE = "24", "99"
DESTINATIONS = [BOSS, BOSS, "22", "71", "queue:r", "70", OUTSIDE, "21"]
FIRST_MOVES = ["CONSULT", "CONSULT", "RETURN"]
NEXT_MOVES = [*["COMPLETE", "JOIN"] * 2, "HANG_UP", "END_CONSULTATION", "RETRIEVE", "HOLD", "PRESS"]
ANY_MOVES = ["HANG_UP", "HANG_UP", "TRANSFER", *FIRST_MOVES, *NEXT_MOVES]
PAUSES_S = [0, 0, 0, 0.1, 0.4, 0.4, 16, 21, 61]
"""The long ones outlast the grace period, the return timer and the no-answer limit."""


class Transfers(CallCentre):
    def __init__(self):
        super().__init__()
        self.parts_begun = Counter()
        self.dialled = set()

    def destination(self):
        return ls.choose(DESTINATIONS)

    def move(self, end, verb):
        fields = {"callee": self.destination()} if verb in (*FIRST_MOVES, "TRANSFER") else {}
        if verb == "RETURN":
            verb, fields["return_on_failure"] = "TRANSFER", True
        self.act_on(end, verb, key="#", **fields)

    async def react(self, end):
        await ls.sleep(ls.choose([0, 0, 0.2]))
        if end.state != CALLING:
            for verb in ls.choose(
                [*[["ANSWER"]] * 5, ["ANSWER", "HANG_UP"], ["REJECT"], ["COMPLETE"]]
            ):
                self.act_on(end, verb)

    async def do_anything(self):
        busy = self.busy_ends()
        consulting = [each for each in busy if consultation_of(each.call)]
        rung = [each for each in busy if each.state == CONNECTED and not each.call.outgoing]
        match ls.choose([*["pass on"] * 5, "any", "any", "lose", "crash", "supervise"]):
            case "pass on" if consulting:
                self.move(ls.choose(consulting), ls.choose(NEXT_MOVES))
            case "pass on" if rung:
                end = ls.choose(rung)
                for verb in (ls.choose(FIRST_MOVES), *ls.choose([[], [], ["HANG_UP"]])):
                    self.move(end, verb)
                if ls.choose([False, False, False, True]):
                    self.move(ls.choose(busy), "HANG_UP")
            case "any" | "pass on" if busy:
                self.move(ls.choose(busy), ls.choose(ANY_MOVES))
            case "lose" if busy:
                self.lose(ls.choose(busy))
            case "crash":
                self.perform(Command("crash", (ls.choose(SERVICES),)))
            case "supervise":
                wish = (ls.choose(list(STAFF)), ls.choose(list(agents.Mode)), f"s{next(self.ids)}")
                self.host.send(supervisor_address(ACCOUNT, "53"), agents.Supervise("user", *wish))

    def lose(self, end):
        if end.trunk:
            self.act(kind=Action.DETACH, trunk="t")
            self.act(kind=Action.ATTACH, trunk="t", outbound=True)
        elif ls.choose(["at once", "after its grace"]) == "at once":
            self.perform(Command("unplug", (end.number,)))
        else:
            self.host.send(line_address(ACCOUNT, end.number), ClientLost("phones"))

    def check_step(self, address, before, after):
        super().check_step(address, before, after)
        if not isinstance(after, Controller):
            return
        rings_again = (before.state, after.state) == (CONNECTED, CONNECTING)
        if rings_again or (before.state not in IN_CALL and after.state in IN_CALL):
            self.parts_begun[after.call.room, after.number] += 1
            if after.call.own_part.role == Role.CALLER:
                self.dialled.add(after.call.id)
        if is_being_passed_on(before) and after.state not in (CALLING, CONNECTED):
            raise AssertionError(f"{after.number} was dropped: {after.call.cause.name}")

    async def check_settled(self):
        await super().check_settled()
        ends = [each for each in self.busy_ends() if each.state != CALL_FAILED]
        self.check_parts(ends)
        for end in ends:
            assert end.is_settled, f"{end.number} waits for a reply that will not come"
            self.check_has_company(end, ends)
        for call in (v for k, v in self.host.records.items() if consultation_address.matches(k)):
            assert self.host.records.get(call.near) in ends, "a consultation has nobody"
        # Two ends that have one outside number cannot be told apart by it.
        numbers = Counter(each.number for each in ends)
        parties = [
            e for e in ends if e.call.own_part.role != Role.SUPERVISOR and numbers[e.number] == 1
        ]
        for one, other in permutations(parties, 2):
            is_mutual = hears(one, other) == hears(other, one)
            assert is_mutual, f"only one of {one.number} and {other.number} hears the other"

    def check_has_company(self, end, ends):
        assert end.call.peer in self.host.records, f"{end.number} is left with nobody"
        present = {e.number for e in ends if e.call.room == end.call.room and e.state == CONNECTED}
        media = media_of(end.state, end.call)
        assert set(media.hears if media else ()) <= present, f"{end.number} hears one who has left"
        if (
            end.state == CONNECTED
            and end.call.routing
            and end.call.routing.origin != Origin.CONSULTATION
        ):
            features = end.call.features
            is_alone = not (media.hears or media.playing or (features and features.holding))
            assert not is_alone or consultation_of(end.call), f"{end.number} hears nothing"

    def check_parts(self, ends):
        records = [each for each in self.host.events if isinstance(each, CallEnded)]
        parts = Counter((each.call.room, each.caller) for each in records)
        parts += Counter((e.call_id, e.number) for e in self.host.events if type(e) is PartEnded)
        parts += Counter((each.call.room, each.number) for each in ends)
        assert parts == self.parts_begun, "a part has no end, or two"
        written = Counter(each.call.room for each in records)
        assert set(written.values()) <= {1}, f"a call has two records: {written}"
        assert ends or written.keys() == self.dialled, "a call has no record"
        assert Cause.SWITCH_FAULT not in {each.call.cause for each in records}


def is_being_passed_on(end):
    """Whether a caller who has a place in a queue waits for a phone that they were passed to."""
    if end.state != CALLING or end.releasing or not consultation_address.matches(end.call.peer):
        return False
    routing, features = end.call.routing, end.call.features
    is_taken = features and (features.position or features.programme)
    return routing.origin == Origin.TRANSFER and routing.place and not is_taken


def hears(listener, speaker):
    media = media_of(listener.state, listener.call)
    is_there = speaker.call.room == listener.call.room and speaker.state == CONNECTED
    return bool(media) and is_there and speaker.number in media.hears


def any_queue(name, number, record):
    return Settings(
        name,
        number,
        ls.choose([Strategy.LINEAR, Strategy.RING_ALL]),
        ring_timeout_ms=3_000,
        wrapup_ms=ls.choose([0, 500]),
        max_wait_ms=ls.choose([100_000, 300]) if name == "r" else 100_000,
        max_misses=1,
        overflow=ls.choose(["", BOSS, OUTSIDE]),
        record=record and ls.chance(0.7),
    )


async def transfers(kind=Transfers):
    centre = kind()
    for number in (*PHONES, SECOND_PHONE):
        centre.host.send(entry_address(ACCOUNT, number), hlr.Put("", hlr.Profile()))
    both = (any_queue("q", "70", kind != Transfers), any_queue("r", "71", kind != Transfers))
    centre.host.send(DISPATCHER, queues.Configure("user", both))
    await ls.settle()
    centre.act(kind=Action.ATTACH, trunk="t", outbound=True)
    for number in (*PHONES, SECOND_PHONE):
        centre.act(kind=Action.ATTACH, number=number)
    await ls.settle()
    with_more = ls.choose(["nobody", "ann", "cat"])
    for name, queue in (("ann", "q"), ("bob", "r"), ("cat", "r")):
        more = ls.choose([(SECOND_PHONE, "98"), ("98",), ("70",)]) if name == with_more else ()
        profile = Profile(STAFF[name], ((queue, 1),), also_ring=more)
        centre.tell_agent(name, agents.Configure, profile)
        centre.tell_agent(name, agents.LogIn)
    await ls.settle()
    where = ls.choose([{"number": "51"}, {"trunk": "t", "number": "555"}])
    callee = ls.choose(["70", "70", "70", "21", "97", "97"])
    centre.act(kind=Action.DIAL, callee=callee, request_id="first", **where)
    await ls.sleep(0.3)

    for _ in range(ls.randint(1, 7)):
        for _ in range(ls.choose([1, 1, 2, 3])):
            ls.spawn(centre.do_anything, name="user")
        await ls.sleep(ls.choose(PAUSES_S))
        if ls.choose([False, True]):
            await centre.check_settled()
    await wind_down(centre)


async def wind_down(centre):
    """Everybody hangs up, and then nothing may be left anywhere."""
    await ls.settle()
    centre.phones_are_eager = False
    for name in STAFF:
        centre.tell_agent(name, agents.LogOut)
    for _ in range(4):
        await ls.sleep(ls.choose([20, 70]))
        await ls.settle()
        for end in centre.busy_ends():
            centre.act_on(end, "HANG_UP")
    await centre.check_settled()
    left = {kind_of(each) for each in centre.host.records} & SHORT_LIVED
    assert not left, f"something is left over: {left}"
    assert not centre.busy_ends() and not centre.rows(Caller)
    assert {each.state for each in centre.of_type(Agent)} <= {State.LOGGED_OUT}, "an agent is stuck"
