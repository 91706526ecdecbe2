"""Queues, agents and supervisors, with random actions, late and repeated timers, and crashes."""

from collections import Counter
from functools import reduce
from itertools import count

from trunkline import lockstep as ls
from trunkline.agents.record import Agent
from trunkline.machine.addresses import kind_of
from trunkline.phones.record import IN_CALL, Controller
from trunkline.protocol import agents, hlr, queues
from trunkline.protocol.addresses import (
    agent_address,
    dispatcher_address,
    entry_address,
    supervisor_address,
)
from trunkline.protocol.lines import State as LineState
from trunkline.protocol.queues import Kind, QueueEvent
from trunkline.protocol.settings.agent import Profile
from trunkline.protocol.settings.queue import Absence, Settings, SkillStep, Strategy
from trunkline.queues.rows import Caller, Member, Queue
from trunkline.scenario.script import SERVICES, Command
from trunkline.scenario.virtual import ACCOUNT, VirtualSystem
from trunkline.v1.phones_pb2 import Action

State = agents.State
DISPATCHER = dispatcher_address(ACCOUNT)
STAFF = {"ann": "21", "bob": "22", "cat": "23"}
CALLERS, BOSS, QUEUE_NUMBERS = ["51", "52", "53"], "60", {"q": "70", "r": "71"}
PHONES = [*CALLERS, *STAFF.values(), BOSS]
RINGING_STATES = ("CONNECTING", "CALLING")
OUTCOMES = (Kind.ANSWERED, Kind.ABANDONED, Kind.TIMED_OUT, Kind.EXITED, Kind.REFUSED)


def any_settings(name):
    return Settings(
        name,
        QUEUE_NUMBERS[name],
        ls.choose([Strategy.RING_ALL, *Strategy]),
        ring_timeout_ms=ls.choose([400, 3_000]),
        retry_delay_ms=ls.choose([0, 300]),
        wrapup_ms=ls.choose([0, 500]),
        max_wait_ms=ls.choose([60_000, 1_000]),
        max_size=ls.choose([0, 0, 1]),
        max_misses=ls.choose([3, 1]),
        enter_when_empty=ls.choose([True, True, False]),
        overflow=ls.choose(["", "70", "71", "queue:r", BOSS, "99"]),
        callback_key="1",
        empty_when=ls.choose([(Absence.LOGGED_OUT,), tuple(Absence)]),
        leave_when_empty=ls.choose([False, False, True]),
        callback_retry_ms=ls.choose([0, 500]),
        wrapup_codes=("sold",),
        steps=ls.choose([(), (SkillStep((("x", 2),), 500),), (SkillStep((("x", 1),)),)]),
    )


def any_profile(name):
    tiers = ls.choose([(("q", 1), ("r", 1)), (("q", 1),), (("q", 2), ("r", 1))])
    return Profile(STAFF[name], tiers, (("x", ls.choose([2, 1, 0])),))


class CallCentre(VirtualSystem):
    def __init__(self):
        super().__init__(on_step=self.check_step, late_by=ls.choose([[0], [0, 0, 0.3]]))
        self.resting_until = {}
        self.may_end_wrapup = set()
        self.deleted = set()
        self.ids = count(1)
        self.phones_are_eager = True

    def tell_agent(self, name, request, *fields):
        self.host.send(agent_address(ACCOUNT, name), request("user", *fields))

    def of_type(self, kind):
        return [each for each in self.host.records.values() if isinstance(each, kind)]

    def rows(self, kind):
        return [row for row in self.host.rows[DISPATCHER].values() if isinstance(row, kind)]

    def busy_ends(self):
        return [each for each in self.of_type(Controller) if each.state in IN_CALL]

    def act_on(self, end, verb, **fields):
        where = {"trunk": end.trunk} if end.trunk else {"number": end.number}
        self.act(kind=Action.Kind.Value(verb), call_id=end.call.id, **where, **fields)

    # What people do.

    async def react(self, end):
        await ls.sleep(ls.choose([0, 0, 0.4]))
        verbs = {
            LineState.CONNECTING: [
                ["ANSWER"],
                ["ANSWER"],
                ["ANSWER", "HANG_UP"],
                ["ANSWER", "HOLD", "PRESS"],
                ["REJECT"],
                [],
            ],
            LineState.CALLING: [[], [], ["PRESS"]],
        }
        for verb in ls.choose(verbs[end.state]):
            self.act_on(end, verb, key="1")

    async def do_anything(self):
        name, busy = ls.choose(list(STAFF)), self.busy_ends()
        match ls.choose(
            [*["dial"] * 4, *["in call"] * 4, *["agent"] * 3, "supervise", "supervise", "rare"]
        ):
            case "dial":
                where = ls.choose(
                    [*({"number": each} for each in CALLERS), {"trunk": "t", "number": "555"}]
                )
                callee = ls.choose(["70", "70", "70", "71", STAFF[name]])
                request_id, priority = str(next(self.ids)), ls.choose([0, 1])
                self.act(
                    kind=Action.DIAL,
                    callee=callee,
                    request_id=request_id,
                    priority=priority,
                    **where,
                )
                # A pause that is over at once may cross the offer, and its news the refusal.
                for each in ls.choose([(), (), (), STAFF]):
                    ls.spawn(self.pause_for_a_moment, each, name="user")
            case "in call" if busy:
                verb = ls.choose(["HANG_UP", "HANG_UP", "PRESS", "HOLD", "TRANSFER"])
                callee = ls.choose(["70", "71", BOSS, STAFF[name], "99"])
                self.act_on(ls.choose(busy), verb, key=ls.choose("1#"), callee=callee)
            case "agent":
                request, *fields = self.any_request(name)
                if request in (agents.EndWrapup, agents.GiveCode, agents.Delete):
                    self.may_end_wrapup.add(name)
                if request is agents.Delete:
                    self.deleted.add(name)
                self.tell_agent(name, request, *fields)
            case "supervise":
                talking = [
                    each.name for each in self.of_type(Agent) if each.state == State.ANSWERED
                ]
                for mode in ls.choose([[ls.choose(list(agents.Mode))], list(agents.Mode)]):
                    request = agents.Supervise(
                        "user", ls.choose(talking or [name]), mode, f"s{next(self.ids)}"
                    )
                    self.host.send(supervisor_address(ACCOUNT, BOSS), request)
            case "rare":
                self.do_something_rare()

    async def pause_for_a_moment(self, name):
        self.tell_agent(name, agents.Pause)
        self.tell_agent(name, agents.Resume)

    def any_request(self, name):
        return ls.choose(
            [
                (agents.LogIn,),
                (agents.LogIn,),
                (agents.LogIn, "", "tea"),
                (agents.GiveCode, "sold"),
                (agents.LogOut,),
                (agents.Pause, "tea", ls.choose([300, 0])),
                (agents.Resume,),
                (agents.EndWrapup,),
                (agents.SetTier, "r", ls.choose([1, None])),
                (agents.TakeOne, "r"),
                (agents.Configure, any_profile(name)),
                (agents.Delete,),
            ]
        )

    def do_something_rare(self):
        queue, phone = ls.choose(list(QUEUE_NUMBERS)), ls.choose(PHONES)
        match ls.choose(["crash", "crash", "configure", "delete", "unplug", "plug", "ask"]):
            case "crash":
                self.perform(Command("crash", (ls.choose(SERVICES),)))
            case "configure":
                self.host.send(DISPATCHER, queues.Configure("user", (any_settings(queue),)))
            case "delete":
                self.deleted.add(queue)
                requests = [
                    queues.Delete("user", queue),
                    queues.Configure("user", (), False, (queue,)),
                ]
                self.host.send(DISPATCHER, ls.choose(requests))
            case "ask":
                self.host.send(DISPATCHER, queues.Explain("user", ls.choose(CALLERS)))
                self.host.send(DISPATCHER, queues.ListWaiting("user", queue, 2))
                self.host.send(DISPATCHER, queues.ListFirst("user", tuple(QUEUE_NUMBERS), 2))
            case verb:
                self.perform(Command(verb, (phone,)))

    # What must hold.

    def check_step(self, address, before, after):
        starts_to_ring = after.state is not before.state and after.state.name in RINGING_STATES
        if isinstance(after, Controller) and starts_to_ring and self.phones_are_eager:
            ls.spawn(self.react, after, name=f"user {after.number}")
        if not isinstance(after, Agent):
            return
        if before.offer and after.offer:
            assert before.offer.offer == after.offer.offer, f"{after.name} has two offers at once"
        if before.state == State.ANSWERED and after.state != State.ANSWERED and after.profile:
            self.resting_until[after.name] = ls.now() + before.offer.terms.wrapup_ms / 1_000
        if after.offer and not before.offer and after.name not in self.may_end_wrapup:
            rested = ls.now() + 1e-6 >= self.resting_until.get(after.name, 0)
            assert rested, f"{after.name} is rung during wrap-up"
        if after.offer and not before.offer:
            assert before.is_logged_in, f"{after.name} is rung while logged out"

    async def check_settled(self):
        asked = round(ls.now() * 1_000)
        await self.ask(queues.Describe("user"))
        settings = {each.settings.name: each.settings for each in self.rows(Queue)}
        staff = self.of_type(Agent)
        waiting = [each for each in self.rows(Caller) if not each.is_leaving]
        callbacks = Counter((each.queue, each.number) for each in waiting if each.is_callback)
        assert set(callbacks.values()) <= {1}, f"a caller has two callbacks: {callbacks}"
        for caller in (each for each in waiting if not each.offered and each.rests_until <= asked):
            for agent in (
                each for each in staff if each.state == State.READY and each.retry_until <= asked
            ):
                waits = (now - caller.since for now in (asked, round(ls.now() * 1_000)))
                may_take = all(
                    may_take_it(agent, settings[caller.queue], waited) for waited in waits
                )
                assert not may_take, f"{caller.number} waits while {agent.name} is free"
        talks = Counter(each.offer.visit for each in staff if each.state == State.ANSWERED)
        assert set(talks.values()) <= {1}, f"two agents have one call: {talks}"
        ends = {(each.number, each.call.room): each for each in self.busy_ends()}
        for agent in (each for each in staff if each.offer):
            phones = (agent.offer_phone, *agent.watched_too)
            assert any((n, agent.offer.room) in ends for n in phones), f"{agent.name} is stuck"
            if agent.state == State.ANSWERED:
                assert ends[agent.offer.caller, agent.offer.room].state == LineState.CONNECTED
        for member in self.rows(Member):
            agent = self.host.records.get(agent_address(ACCOUNT, member.presence.agent))
            assert not member.reserved or (agent and agent.offer), (
                f"{member.presence.agent} stays reserved"
            )
        self.check_events()

    def check_events(self):
        events = [each for each in self.host.events if isinstance(each, QueueEvent)]
        entered = Counter((e.queue, e.call_id) for e in events if e.kind == Kind.ENTERED)
        ended = Counter((e.queue, e.call_id) for e in events if e.kind in OUTCOMES)
        waiting = Counter((each.queue, each.call_id) for each in self.rows(Caller))
        assert entered == ended + waiting, "a visit has no outcome, or two"
        kinds = Counter(each.kind for each in events)
        theirs = [e for e in self.host.events if isinstance(e, agents.StateChanged | agents.Missed)]
        assert kinds[Kind.ANSWERED] == sum(getattr(e, "state", 0) == State.ANSWERED for e in theirs)
        assert kinds[Kind.MISSED] == sum(isinstance(e, agents.Missed) for e in theirs)
        for queue in (each for each in self.rows(Queue) if each.settings.name not in self.deleted):
            own = (each for each in events if each.queue == queue.settings.name)
            assert queue.stats == reduce(queues.counted, own, queues.Stats())
        for agent in (each for each in self.of_type(Agent) if each.name not in self.deleted):
            own = (each for each in theirs if each.agent == agent.name)
            assert agent.stats == reduce(agents.counted, own, agents.Stats())


def may_take_it(agent, settings, waited_ms):
    if settings.name not in (*dict(agent.profile.tiers), agent.takes_one_of):
        return False
    for step in settings.steps:
        if step.duration_ms is None or waited_ms < step.duration_ms:
            return all(
                dict(agent.profile.skills).get(skill, 0) >= level for skill, level in step.skills
            )
        waited_ms -= step.duration_ms
    return True


async def call_centre():
    centre = CallCentre()
    for number in PHONES:
        centre.host.send(entry_address(ACCOUNT, number), hlr.Put("", hlr.Profile()))
    centre.host.send(DISPATCHER, queues.Configure("user", tuple(map(any_settings, QUEUE_NUMBERS))))
    await ls.settle()
    centre.act(kind=Action.ATTACH, trunk="t", outbound=True)
    for number in PHONES:
        centre.act(kind=Action.ATTACH, number=number)
    await ls.settle()
    for name in STAFF:
        centre.tell_agent(name, agents.Configure, any_profile(name))
        centre.tell_agent(name, ls.choose([agents.LogIn, agents.LogIn, agents.LogOut]))

    for _ in range(ls.randint(1, 14)):
        for _ in range(ls.choose([1, 2, 3])):
            ls.spawn(centre.do_anything, name="user")
        await ls.sleep(ls.choose([0, 0.1, 0.4, 1]))
        if ls.choose([False, True]):
            await centre.check_settled()

    await ls.settle()
    centre.phones_are_eager = False
    for name in STAFF:
        centre.tell_agent(name, agents.LogOut)
    for _ in range(3):
        await ls.sleep(ls.choose([70, 40]))
        await ls.settle()
        for end in centre.busy_ends():
            centre.act_on(end, "HANG_UP")
    await centre.check_settled()
    kinds = {kind_of(address) for address in centre.host.records}
    assert not kinds & {"visit", "supervisor"}, f"something is left over: {kinds}"
    assert not centre.busy_ends() and not centre.rows(Caller)
    assert {each.state for each in centre.of_type(Agent)} <= {State.LOGGED_OUT}, "an agent is stuck"
