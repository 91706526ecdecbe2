"""What scenarios cannot say: faults in the switch's own code, outages, and what is explained."""

import pytest

from tests.support.switch_world import SwitchWorld
from trunkline.agents import offers
from trunkline.protocol import agents, queues
from trunkline.protocol.addresses import agent_address, dispatcher_address
from trunkline.protocol.calls import REJECTIONS, CallEnded, Cause, Release, Released
from trunkline.protocol.lines import Press, Reject, State
from trunkline.protocol.queues import Kind
from trunkline.protocol.settings.agent import Profile
from trunkline.protocol.settings.queue import Settings, SkillStep
from trunkline.queues import announcing, callers, visit

DISPATCHER = dispatcher_address("a")


class Centre(SwitchWorld):
    """Callers 1 and 2, and the queue 70, whose agents have the phones from 21 up."""

    def __init__(self, *names, **settings):
        super().__init__("1", "2", *(str(21 + n) for n in range(len(names))))
        self.one, self.two = self.phone("1"), self.phone("2")
        self.deliver(DISPATCHER, queues.Configure("user", (Settings("q", "70", **settings),)))
        self.phones = {name: self.phone(str(21 + n)) for n, name in enumerate(names)}
        for order, (name, phone) in enumerate(self.phones.items()):
            self.tell(name, agents.Configure, Profile(phone.name, (("q", 1),), order=order))
            self.tell(name, agents.LogIn)

    def tell(self, name, request, *fields):
        self.deliver(agent_address("a", name), request("user", *fields))
        self.settle()

    def agent(self, name):
        return self.records[agent_address("a", name)]

    def ask(self, request, *fields):
        self.deliver(DISPATCHER, request("user", *fields))
        return self.told["user"][-1]

    def call(self, caller, request_id="c"):
        caller.dial("70", request_id)
        self.settle()


@pytest.mark.parametrize(
    ("module", "function"),
    [
        (callers, "tell_place"),
        (visit, "_ring_when_all_have_answered"),
        (visit, "start_talking"),
    ],
)
def test_a_fault_ends_that_call_and_leaves_the_agent_free(monkeypatch, module, function):
    centre = Centre("ann")
    centre.allows_faults = True
    with monkeypatch.context() as patch:
        patch.setattr(module, function, lambda *_: 1 / 0)
        centre.call(centre.one)
        if centre.phones["ann"].state == State.CONNECTING:
            centre.phones["ann"].answer()
            centre.settle()
    assert (len(centre.faults), centre.one.state) == (1, State.IDLE)
    assert centre.one.outcome[2] == Cause.SWITCH_FAULT
    centre.call(centre.two)
    assert centre.phones["ann"].last.call.peer_number == "2"
    assert [each.caller for each in centre.ask(queues.ListWaiting, "q", 9).visits] == ["2"]


def test_a_fault_in_an_agent_ends_their_call_at_both_ends(monkeypatch):
    centre = Centre("ann")
    centre.call(centre.one)
    centre.phones["ann"].answer()
    centre.settle()
    centre.allows_faults = True
    monkeypatch.setattr(offers, "to_caller", lambda *_: 1 / 0)
    centre.phones["ann"].hang_up()
    centre.settle()
    assert (centre.one.outcome[2], centre.phones["ann"].state) == (Cause.SWITCH_FAULT, State.IDLE)
    assert centre.agent("ann").state == agents.State.READY


def test_a_caller_moves_on_from_an_agent_whose_service_is_silent():
    centre = Centre("ann", "bob")
    centre.one.dial("70")
    while not isinstance(centre.in_flight[0][1], agents.ConnectReq):
        centre.deliver(*centre.in_flight.pop(0))
    delayed = centre.in_flight.pop(0)
    centre.advance(visit.AGENTS_DOWN_MS, settle=False)
    centre.in_flight.insert(0, delayed)
    centre.settle()
    assert sorted(phone.state for phone in centre.phones.values()) == [State.IDLE, State.CONNECTING]


def test_a_ring_that_never_reached_the_phone_is_no_miss():
    centre = Centre("ann", ring_timeout_ms=1_000)
    centre.call(centre.one)
    centre.phones["ann"].lose_stream()
    centre.settle()
    centre.advance(1_000)
    assert (centre.agent("ann").state, centre.agent("ann").stats.misses) == (
        agents.State.UNREACHABLE,
        0,
    )


def test_a_caller_id_that_cannot_be_dialled_gets_no_callback():
    centre = Centre(callback_key="1")
    gateway = centre.trunk("t")
    call_id = gateway.dial("70", caller_id="Anonymous")
    centre.settle()
    gateway.act(Press, call_id, "1")
    centre.settle()
    assert gateway.last.state == State.CALLING


def test_a_callback_key_that_was_removed_does_nothing_for_those_who_were_waiting():
    centre = Centre(callback_key="1")
    centre.call(centre.one)
    centre.ask(queues.Configure, (Settings("q", "70"),))
    centre.settle()
    centre.one.act(Press, centre.one.last.call.id, "1")
    centre.one.hang_up()
    centre.settle()
    assert centre.ask(queues.ListWaiting, "q", 9).visits == ()


def test_why_gives_each_agents_reason():
    steps = (SkillStep((), 60_000), SkillStep((("spanish", 3),), 30_000))
    centre = Centre("ann", "bob", "cat", "dev", wrapup_ms=20_000, retry_delay_ms=9_000, steps=steps)
    centre.tell("cat", agents.Pause, "lunch", 0)
    centre.tell("dev", agents.LogOut)
    centre.call(centre.one)
    centre.phones["ann"].answer().hang_up()
    centre.settle()
    centre.call(centre.two)
    assert centre.ask(queues.Explain, "2").reasons[1] == ("bob", "ringing for this caller")
    centre.phones["bob"].reject()
    centre.settle()
    centre.advance(8_000)
    assert dict(centre.ask(queues.Explain, "2:c").reasons) == {
        "ann": "in wrap-up for 12 s more",
        "bob": "missed a call, and is not rung for 1 s more",
        "cat": "paused: lunch",
        "dev": "logged out",
    }
    for name in ("ann", "bob"):
        centre.tell(name, agents.LogOut)
    centre.advance(62_000)
    assert (
        centre.ask(queues.Explain, "2").reasons[3][1]
        == "logged out; lacks spanish: 3 for 20 s more"
    )


def test_why_counts_down_to_when_an_agent_can_really_be_rung():
    steps = (SkillStep((("spanish", 5),), 10_000), SkillStep((("spanish", 3),), 30_000))
    centre = Centre("ann", steps=steps)
    centre.call(centre.one)
    assert centre.ask(queues.Explain, "1").reasons == (("ann", "lacks spanish: 5 for 40 s more"),)

    centre = Centre("ann", wrapup_ms=20_000)
    centre.call(centre.one)
    centre.phones["ann"].answer().hang_up()
    centre.tell("ann", agents.Pause, "tea", 5_000)
    centre.settle()
    centre.call(centre.two)
    why = "paused for 5 s more: tea; not rung for 20 s more"
    assert centre.ask(queues.Explain, "2").reasons == (("ann", why),)
    centre.advance(19_900)
    assert centre.ask(queues.Explain, "2").reasons == (("ann", "in wrap-up for 1 s more"),)
    centre.advance(200)
    assert centre.ask(queues.Explain, "2").reasons == (("ann", "ringing for this caller"),)


def test_statistics_have_the_right_figures():
    centre = Centre("ann", wrapup_ms=5_000)
    centre.call(centre.one)
    centre.call(centre.two)
    for ringing_ms, talk_ms in ((4_000, 30_000), (7_000, 10_000)):
        centre.advance(ringing_ms)
        centre.phones["ann"].answer()
        centre.settle()
        centre.advance(talk_ms)
        centre.phones["ann"].hang_up()
        centre.settle()
    stats = centre.ask(queues.Describe).queues[0].stats
    assert (stats.count(Kind.ANSWERED), stats.within_service_level, stats.talk_ms) == (2, 1, 40_000)
    assert (stats.answered_wait_ms, stats.longest_wait_ms) == (45_000, 41_000)
    times = {state: centre.agent("ann").stats.time_in(state) for state in agents.State}
    assert {state.name: ms for state, ms in times.items() if ms} == {
        "RINGING": 6_000,
        "ANSWERED": 40_000,
        "WRAPUP": 5_000,
    }


def test_every_caller_of_a_long_queue_hears_of_their_new_place():
    centre = Centre()
    gateway = centre.trunk("t")
    call_ids = [gateway.dial("70", str(n)) for n in range(350)]
    centre.settle()
    gateway.hang_up(call_ids[0])
    centre.settle()
    centre.advance(4 * announcing.ANNOUNCE_EVERY_MS)
    told = {each.call.id: each.call.features for each in gateway.reports if each.call}
    assert [told[call_id].position for call_id in call_ids[1:]] == list(range(1, 350))


def test_a_ring_that_a_stalled_phones_service_never_made_is_no_miss():
    centre = Centre("ann", max_misses=1)
    centre.one.dial("70")
    while centre.in_flight[0][0] != centre.phones["ann"].address:
        centre.deliver(*centre.in_flight.pop(0))
    centre.advance(15_000, settle=False)
    centre.settle()
    assert (centre.agent("ann").stats.misses, centre.agent("ann").pause) == (0, None)


def test_a_hang_up_straight_after_the_callback_key_keeps_the_place():
    centre = Centre(callback_key="1")
    centre.call(centre.one)
    centre.one.act(Press, "1:c", "1").hang_up()
    centre.settle()
    assert [each.is_callback for each in centre.ask(queues.ListWaiting, "q", 9).visits] == [True]


def test_a_late_hang_up_from_an_earlier_ring_of_the_same_call_ends_nothing():
    centre = Centre()
    centre.one.dial("2")
    centre.settle()
    centre.deliver(centre.two.address, Release("1:c", agent_address("a", "x"), Cause.WITHDRAWN))
    centre.deliver(centre.two.address, Released("1:c"))
    assert centre.two.state == State.CONNECTING


def test_the_record_of_a_caller_who_leaves_before_hearing_a_place_names_the_queue():
    centre = Centre()
    call_id = centre.one.dial("70")
    while "/visit/" not in centre.in_flight[0][0]:
        centre.deliver(*centre.in_flight.pop(0))
    centre.one.hang_up(call_id)
    centre.settle()
    (record,) = [each for each in centre.events if isinstance(each, CallEnded)]
    assert record.call.routing.queue == "q"
    assert Kind.ABANDONED in [getattr(each, "kind", None) for each in centre.events]


@pytest.mark.parametrize("cause", REJECTIONS)
def test_whatever_a_ringing_phone_gives_as_its_cause_is_a_miss_and_reaches_a_caller(cause):
    centre = Centre("ann")
    centre.call(centre.one)
    phone = centre.phones["ann"]
    phone.act(Reject, phone.last.call.id, cause)
    centre.settle()
    assert centre.agent("ann").stats.misses == 1
    direct = centre.two.dial("21")
    centre.settle()
    phone.act(Reject, direct, cause)
    centre.settle()
    assert centre.two.outcome == phone.outcome == (direct, False, cause)
