"""The production controllers and subscribers, under many schedules."""

from functools import partial

from tests.support.switch_model import ACCOUNT, GRACE_S, POLICY, Gateway, Switch
from trunkline import lockstep as ls
from trunkline.machine.addresses import kind_of
from trunkline.protocol import hlr
from trunkline.protocol.addresses import entry_address, leg_address, line_address
from trunkline.protocol.audio import Change
from trunkline.protocol.lines import (
    Attach,
    Detach,
    Dial,
    Inspect,
    SetDestination,
    SetFlow,
    SetQueue,
    State,
    Watch,
)
from trunkline.simulator import messages as sim
from trunkline.simulator import wire
from trunkline.simulator.audit import CALLEE, CALLER, RECORD, Audit
from trunkline.simulator.subscriber import SUBSCRIBER
from trunkline.v1.phones_pb2 import Action, Line

# Every delay is near the tester's `max_delay`, so timers and messages race all the time.
HASTY = sim.Behaviour(500, 50, 300, 200, 300, 50)
AWAY_S = [0, GRACE_S / 2, GRACE_S * 2]
RECONNECTED_S = 3
LONG_ENOUGH_S = 4_000


async def subscribers():
    """Three or four people call each other while their streams break and their client crashes."""
    numbers = sim.numbers(ls.choose([3, 4]))
    switch = Switch(SUBSCRIBER, on_edge=lambda act: wire.send_act(act, gateways[act.number].act))
    host = switch.host

    def hear(notification):
        address = sim.subscriber_address(notification.line.number)
        host.send(address, wire.to_message(notification, notification.line))

    async def tell_all(message):
        for number in numbers:
            host.send(sim.subscriber_address(number), message)

    gateways = {number: Gateway(switch, f"phone {number}", hear) for number in numbers}
    switch.provision(*numbers)
    await ls.settle()
    for run in ls.choose([["r"], ["r"], ["old", "r"]]):
        if ls.choose([False, True]):
            await tell_all(sim.Dismiss())
        await tell_all(sim.Enrol(sim.Plan(run, ACCOUNT, len(numbers), ls.randint(0, 9_999), HASTY)))
        await ls.sleep(RECONNECTED_S)
        await ls.settle()
        for number in numbers:
            host.send(sim.subscriber_address(number), sim.Go())
            await ls.sleep(ls.choose([0, 0.2]))
        for _ in range(ls.randint(1, 5)):
            await ls.sleep(ls.choose([0.1, 0.25, 0.5]))
            number, fault = ls.choose(numbers), ls.choose(["none", "break", "crash"])
            if fault == "break":
                gateways[number].break_stream(ls.choose(AWAY_S))
            elif fault == "crash":
                gateways[number].restart(then=partial(host.reload, sim.subscriber_address(number)))

    await tell_all(sim.Drain())
    await ls.sleep(5)
    await ls.settle()
    switch.check_at_rest()
    assert {line.state.name for line in switch.controllers.values()} == {"IDLE"}, (
        "a line is not idle"
    )
    drained = [event for event in host.events if isinstance(event, sim.Drained)]
    assert len(drained) == len(numbers), "a subscriber never finished its last call"
    assert not (found := violations(switch)), found
    await tell_all(sim.Dismiss())
    await ls.settle()
    assert all(line.state == State.DISCONNECTED for line in switch.controllers.values())


def violations(switch):
    """What the simulator itself would report."""
    audit, events = Audit({}, now=0), switch.host.events
    for call in (record.call for record in switch.records if ":r" in record.call.id):
        audit.add(call.id, RECORD, (call.answer_time is not None, call.cause))
    for saw in (event for event in events if isinstance(event, sim.Saw) and ":r" in event.call_id):
        audit.add(saw.call_id, CALLER if saw.outgoing else CALLEE, (saw.answered, saw.cause))
    had_gap = any(isinstance(event, sim.Attached) and event.again for event in events)
    audit.expire(before=1, last_gap=0 if had_gap else None)
    return audit.violations + [event.text for event in events if isinstance(event, sim.Violation)]


NUMBERS = ["1", "2", "3"]
VERBS = [*["DIAL"] * 4, *["HANG_UP"] * 3, "ANSWER", "REJECT", "DETACH", "ATTACH", "BREAK", "BREAK"]
IN_CALL_VERBS = ["TRANSFER", "HOLD", "RETRIEVE", "PRESS", "RECORD"] * 3
CONSULTING_VERBS = ["TRANSFER", "CONSULT", "CONSULT", "JOIN", "COMPLETE", "END_CONSULTATION"] * 3


class Monkey:
    """A client that does anything, in any state, about any call that it has heard of."""

    def __init__(self, switch, **where):
        self.where, self.heard_of, self.dials = where, ["9:none"], 0
        self.name = "".join(where.values())
        self.gateway = Gateway(switch, f"client {self.name}", self.hear)
        self.mark = next(switch.ids)

    def hear(self, notification):
        line = notification.line
        if line.call_id and line.call_id != self.heard_of[-1]:
            self.heard_of.append(line.call_id)
        if line.state == Line.CONNECTING and not notification.HasField("refusal"):
            for kind in ls.choose([[], [Action.ANSWER], [Action.ANSWER], [Action.REJECT]]):
                self.act(kind, call_id=line.call_id)

    def act(self, kind, **fields):
        self.gateway.act(kind=kind, **self.where, **fields)

    def attach(self):
        self.act(Action.ATTACH, outbound="trunk" in self.where)

    def dial(self):
        self.dials += 1
        self.act(
            Action.DIAL, callee=ls.choose([*NUMBERS, "9"]), request_id=f"{self.mark}.{self.dials}"
        )

    def do_anything(self, verbs):
        match verb := ls.choose(verbs):
            case "DIAL":
                self.dial()
            case "DETACH":
                self.act(Action.DETACH)
            case "ATTACH":
                self.attach()
            case "BREAK":
                self.gateway.break_stream(ls.choose(AWAY_S))
            case _:
                call_id = ls.choose([self.heard_of[-1], *self.heard_of[::-1][:2]])
                callee = ls.choose([*NUMBERS, "9"]) if verb in ("TRANSFER", "CONSULT") else ""
                returns = verb == "TRANSFER" and ls.choose([False, True])
                fields = {"callee": callee, "key": "1", "return_on_failure": returns}
                if verb == "RECORD":
                    fields["change"] = ls.choose([Change.START, Change.PAUSE, Change.STOP])
                self.act(Action.Kind.Value(verb), call_id=call_id, **fields)

    async def play(self, verbs):
        for _ in range(ls.randint(0, 8)):
            await ls.sleep(ls.choose([0, 0, 0.1, 0.3]))
            self.do_anything(verbs)


async def administer(switch):
    """Change the numbers, and act on their lines with unary calls."""
    for turn in range(ls.randint(0, 6)):
        await ls.sleep(ls.choose([0, 0.1, 0.3]))
        number, unary = ls.choose(NUMBERS), ("script", 0, True)
        entry, line = entry_address(ACCOUNT, number), line_address(ACCOUNT, number)
        requests = [
            (line, Inspect(*unary)),
            (line, Attach(*unary, "unary", 0, False, 300)),
            (line, Detach(*unary)),
            (line, Dial(*unary, f"{number}:u{turn}", ls.choose(NUMBERS), POLICY.give_up_ms)),
            (
                line,
                ls.choose([SetQueue(""), SetDestination(""), SetFlow(""), Watch("nobody", False)]),
            ),
            (entry, hlr.Create("script", hlr.Profile())),
            (entry, hlr.Put("script", hlr.Profile("renamed"))),
            (entry, hlr.Delete("script")),
        ]
        for leg in filter(leg_address.matches, switch.host.records):
            switch.host.send(leg, Inspect(*unary))
        address, request = ls.choose(requests)
        switch.host.send(address, request)
        if isinstance(request, hlr.Delete):
            switch.host.send(entry, ls.choose([request, *(each for _, each in requests[5:7])]))


async def monkeys(is_stalled=False):
    """Lines and a trunk take any action in any state, from rivals too, as numbers come and go."""
    switch = Switch()
    switch.provision(*NUMBERS)
    await ls.settle()
    clients = [Monkey(switch, trunk="t"), *(Monkey(switch, number=each) for each in NUMBERS)]
    for client in clients:
        client.attach()
    await ls.settle()
    clients.append(Monkey(switch, **ls.choose(clients).where))
    verbs = (
        VERBS if is_stalled else ls.choose([VERBS, VERBS + IN_CALL_VERBS, VERBS + CONSULTING_VERBS])
    )
    players = [ls.Task(client.play, verbs, name=f"user {client.name}") for client in clients]
    await ls.Task.gather(ls.Task(administer, switch), *players)

    await ls.sleep(ls.choose([RECONNECTED_S, 100]))
    await ls.settle()
    for client in sorted(clients, key=lambda client: "trunk" not in client.where):
        if "trunk" not in client.where:
            await ls.settle()
            legs = [leg for leg in switch.controllers.values() if leg.trunk]
            assert all(leg.state == State.IDLE for leg in legs), "a detached trunk has a call"
        client.act(Action.DETACH)
    await ls.sleep(LONG_ENOUGH_S)
    await ls.settle()
    switch.check_at_rest(ends_must_agree=not is_stalled)
    waiting = {c.name: c.gateway.ledger.unacknowledged for c in clients}
    assert not any(waiting.values()), f"actions were never acknowledged: {waiting}"
    for address, record in switch.host.records.items():
        assert kind_of(address) in ("line", "entry"), f"{address} was never forgotten"
        assert record.state.name in ("DISCONNECTED", "DETACHED"), f"{address} is still attached"


async def monkeys_on_a_stalled_switch():
    """A hang-up may outlast its 30 s. Then the ends may disagree, but nothing else may break."""
    await monkeys(is_stalled=True)
