"""Callers in flows and mailboxes, against keys, timers, hang-ups, transfers, changes and crashes.

A caller who is in a flow has a walk, and a walk has its caller. Each message that lasted a second
is kept once.
"""

from collections import Counter

from tests.models.call_centre import BOSS, CALLERS, DISPATCHER, PHONES, STAFF
from tests.models.transfers import Transfers, wind_down
from trunkline import lockstep as ls
from trunkline.base.spoken import PAUSE
from trunkline.flows import box
from trunkline.flows import messages as said
from trunkline.flows.record import ASK_WAIT_MS, BRIDGED, RECORDING, Walk
from trunkline.phones.dial_plan.messages import ConfigureAccount
from trunkline.phones.record import CALLING
from trunkline.protocol import agents, hlr, queues
from trunkline.protocol.addresses import box_address, catalogue_address, entry_address, plan_address
from trunkline.protocol.calls import CallEnded, Cause
from trunkline.protocol.flows import FlowEvent, Kind
from trunkline.protocol.settings import flow
from trunkline.protocol.settings.agent import Profile
from trunkline.protocol.settings.flow import FlowStep, Script
from trunkline.protocol.settings.mailbox import BoxTerms
from trunkline.protocol.settings.prompt import Announcement, Prompt
from trunkline.protocol.settings.queue import Settings
from trunkline.protocol.settings.schedule import Hours
from trunkline.scenario.virtual import ACCOUNT
from trunkline.v1.phones_pb2 import Action

CATALOGUE, BOX = catalogue_address(ACCOUNT), box_address(ACCOUNT, "m")
PROMPT = Prompt("Hello.", "", (PAUSE,), 400)
PLACES = ["flow:main", "flow:other", "mailbox:m", "queue:q", BOSS, "80", "81"]
PAUSES_S = [0, 0, 0, 0.1, 0.4, 0.4, 0.8, 1.2, 3, 21, 61]
WAYS_OUT = (Kind.CHOSE, Kind.WENT, Kind.ANSWERED, Kind.HUNG_UP, Kind.FINISHED, Kind.TURNED_AWAY)


def any_step():
    places = tuple((key, ls.choose(PLACES)) for key in "12")
    action = ls.choose(
        [
            {"prompt": PROMPT},
            {"menu": flow.Menu(PROMPT, places, 400, 2)},
            {"menu": flow.Menu(None, places, 400, 1)},
            {"collect": flow.Collect(PROMPT, "pin", 2, 400)},
            {"set": flow.Assignment(1, (("tier", "gold"),))},
            {"ring": flow.Ring(ls.choose([(BOSS,), (BOSS, "23"), ("99",)]), ls.choose([200, 900]))},
            {"record": True},
            {"go": ls.choose(PLACES[2:5])},
        ]
    )
    conditions = [{"closed": "hours"}, {"open": "hours", "empty": "q"}, {"caller": ("51",)}]
    return FlowStep(flow.Condition(**ls.choose(conditions)) if ls.chance(0.3) else None, **action)


def any_flow(name):
    steps = tuple(any_step() for _ in range(ls.randint(1, 4)))
    # It may take a phone's number over, whatever that phone is doing.
    numbers = ("80", *ls.choose([(), (), (ls.choose([BOSS, *CALLERS]),)]))
    return said.FlowRow(Script(name, numbers if name == "main" else (), steps))


def any_mailbox():
    mail_to = ("a@example.com",) * ls.choose([0, 1])
    return said.MailboxRow(BoxTerms("m", PROMPT, 2_000, ls.choose([0, 30_000]), mail_to, ("81",)))


def any_queue():
    announce = ls.choose([None, Announcement(PROMPT, 5_000), Announcement(PROMPT, 5_000)])
    limits = {"max_wait_ms": ls.choose([300, 12_000]), "enter_when_empty": ls.chance(0.7)}
    voice = {"announce": announce, "agent_announcement": ls.choose([None, PROMPT])}
    overflow = ls.choose(["", "mailbox:m", "mailbox:m", "flow:other"])
    return Settings("q", "70", ring_timeout_ms=3_000, overflow=overflow, **limits, **voice)


class Flows(Transfers):
    def __init__(self):
        super().__init__()
        self.long_enough = set()

    def destination(self):
        return ls.choose(PLACES)

    def dial(self):
        where = ls.choose([*({"number": e} for e in CALLERS), {"trunk": "t", "number": "555"}])
        callee = ls.choose(["80", "80", "80", "flow:other", "81", "70", BOSS])
        self.act(kind=Action.DIAL, callee=callee, request_id=str(next(self.ids)), **where)

    async def do_anything(self):
        inside = [each for each in self.busy_ends() if each.state == CALLING]
        match ls.choose([*["press"] * 4, "dial", "dial", "hang up", "other", "other", "change"]):
            case "press" if inside:
                end = ls.choose(inside)
                for _ in range(ls.choose([1, 1, 2])):
                    self.act_on(end, "PRESS", key=ls.choose("1129#"))
            case "hang up" if inside:
                self.act_on(ls.choose(inside), "HANG_UP")
            case "other":
                await super().do_anything()
            case "change":
                self.host.send(*self.any_change())
            case _:
                self.dial()

    def any_change(self):
        note = ls.choose([*self.host.rows.get(BOX, ()), "m.0"])
        return ls.choose(
            [
                (CATALOGUE, said.Configure("user", (any_flow("main"), any_mailbox()))),
                (CATALOGUE, said.Configure("user", (), ("flow:main",))),
                (CATALOGUE, said.Override("user", "hours", ls.choose(list(said.Mode)))),
                (CATALOGUE, said.Describe("user")),
                (plan_address(ACCOUNT), ConfigureAccount("user", (("time_zone", "Asia/Tokyo"),))),
                (DISPATCHER, queues.Configure("user", (any_queue(),))),
                (BOX, ls.choose([said.Mark("user", note, True), said.Discard("user", note)])),
                (BOX, said.Look("user", note)),
            ]
        )

    def _tell(self, address, client, message):
        if not isinstance(message, said.SendMail):
            super()._tell(address, client, message)
        elif ls.chance(0.8):
            self.host.send(BOX, said.Mailed(message.note.id, ls.choose(["", "", "it is down"])))

    def check_step(self, address, before, after):
        super().check_step(address, before, after)
        if isinstance(before, Walk) and before.state == RECORDING and after.state != RECORDING:
            lasted_ms = round(ls.now() * 1_000) - before.step_since
            self.long_enough |= {before.note_id} if lasted_ms >= box.SHORTEST_MS else set()

    async def check_settled(self):
        await super().check_settled()
        walks = self.of_type(Walk)
        for walk in walks:
            caller = self.host.records.get(walk.near)
            assert caller, f"{walk} has no caller"
            assert walk.state == BRIDGED or walk.deadlines(), f"{walk} would wait for ever"
            assert walk.state == BRIDGED or not walk.far or walk.far in self.host.records
        events = [each for each in self.host.events if isinstance(each, FlowEvent)]
        kinds = Counter(each.kind for each in events)
        inside = sum(walk.state != BRIDGED for walk in walks)
        assert kinds[Kind.ENTERED] == inside + sum(kinds[each] for each in WAYS_OUT), (
            "a stay has no end, or two"
        )
        left = [each.target for each in events if each.kind == Kind.MESSAGE_LEFT]
        assert sorted(left) == sorted(self.long_enough), "a message is lost, or kept twice"
        rows = self.host.rows.get(BOX, {}).values()
        being_left = {each.id for each in rows if each.stage == said.Stage.RECORDING}
        assert being_left <= {each.note_id for each in walks}, "a message is never finished"
        for end in self.busy_ends():
            rung_by = self.host.records.get(end.call.peer)
            assert end.call.outgoing or rung_by, f"{end.number} rings for nobody"


async def flows():
    centre = Flows()
    for number in PHONES:
        centre.host.send(entry_address(ACCOUNT, number), hlr.Put("", hlr.Profile()))
    centre.host.send(DISPATCHER, queues.Configure("user", (any_queue(),)))
    hours = said.ScheduleRow(Hours("hours", ("thu 00:00-00:01",)))
    entries = (any_flow("main"), any_flow("other"), any_mailbox(), hours)
    centre.host.send(CATALOGUE, said.Configure("user", entries))
    await ls.settle()
    centre.act(kind=Action.ATTACH, trunk="t", outbound=True)
    for number in PHONES:
        centre.act(kind=Action.ATTACH, number=number)
    await ls.settle()
    profile = Profile(STAFF["ann"], (("q", 1),), also_ring=ls.choose([(), ("98",)]))
    centre.tell_agent("ann", agents.Configure, profile)
    centre.tell_agent("ann", ls.choose([agents.LogIn, agents.LogIn, agents.LogOut]))
    centre.dial()

    for _ in range(ls.randint(2, 10)):
        for _ in range(ls.choose([1, 1, 2, 3])):
            ls.spawn(centre.do_anything, name="user")
        await ls.sleep(ls.choose(PAUSES_S))
        if ls.choose([False, True]):
            await centre.check_settled()
    await wind_down(centre)
    assert not centre.of_type(Walk), "a walk is left over"


async def a_catalogue_that_never_answers():
    centre = Flows()
    deliver = centre.host.send
    centre.host.send = lambda to, sent: isinstance(sent, said.Fetch) or deliver(to, sent)
    centre.act(kind=Action.ATTACH, trunk="t")
    await ls.settle()
    centre.act(kind=Action.DIAL, trunk="t", number="555", callee="flow:main", request_id="1")
    await ls.sleep(ASK_WAIT_MS / 1_000 + 1)
    await ls.settle()
    causes = [each.call.cause for each in centre.host.events if isinstance(each, CallEnded)]
    assert (causes, centre.of_type(Walk)) == ([Cause.SWITCH_FAULT], [])
