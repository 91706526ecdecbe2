"""What scenarios cannot say of transfers: trunks, supervisors, parts, causes and refusals."""

import pytest

from tests.machines.test_call_centre import Centre
from tests.support.switch_world import GIVE_UP_MS, GRACE_MS
from trunkline.base.reasons import Reason
from trunkline.phones import consultation, ring_group
from trunkline.phones.wire import to_line
from trunkline.protocol import agents
from trunkline.protocol.addresses import supervisor_address
from trunkline.protocol.calls import CallEnded, Cause, PartEnded, Role, Target, part_ended
from trunkline.protocol.lines import Attach, Complete, Consult, HangUp, Hold, Join, State, Transfer
from trunkline.protocol.queues import Kind, QueueEvent
from trunkline.protocol.settings.agent import Profile
from trunkline.v1.phones_pb2 import Media

CALL = "1:c"


@pytest.fixture
def centre():
    """Ann talks with 1, who came through the queue. Line 2 is free."""
    centre = Centre("ann", wrapup_ms=5_000, wrapup_codes=("sale",))
    centre.ann = centre.phones["ann"]
    centre.call(centre.one)
    do(centre.ann.answer())
    return centre


def do(handset):
    handset.world.settle()


def to(number):
    return Target(number, GIVE_UP_MS)


def heard_by(handset):
    media = to_line(handset.last).media
    return sorted(media.hears), Media.Sound.Name(media.playing) if media.playing else ""


def parts(world):
    found = [e for e in world.events if isinstance(e, CallEnded | PartEnded)]
    found = [
        part_ended(e.account, e.caller, e.agent, e.call, e.end_time) if type(e) is CallEnded else e
        for e in found
    ]
    return {
        e.number: (e.call_id, e.part.role, e.part.agent, e.part.hold_ms, e.cause) for e in found
    }


def test_each_party_has_one_part_and_the_record_keeps_its_queue(centre):
    do(centre.ann.act(Consult, CALL, to("2")))
    assert (heard_by(centre.one), heard_by(centre.ann)) == (([], "MUSIC"), ([], "RINGING"))
    do(centre.two.answer())
    centre.advance(4_000)
    do(centre.ann.act(Complete, CALL))
    do(centre.two.hang_up())
    assert parts(centre) == {
        "1": (CALL, Role.CALLER, "", 4_000, Cause.CALLEE_HUNG_UP),
        "21": (CALL, Role.CALLEE, "ann", 4_000, Cause.TRANSFERRED),
        "2": (CALL, Role.TRANSFERRED_TO, "", 0, Cause.CALLEE_HUNG_UP),
    }
    assert centre.one.last.call.routing.queue == "q"
    (talk,) = [e for e in centre.events if isinstance(e, QueueEvent) and e.kind == Kind.TALK_ENDED]
    assert (talk.transferred_to, talk.is_attended) == ("2", True)


def test_a_caller_is_passed_out_on_the_trunk_that_brought_them():
    centre = Centre("ann")
    trunk, ann = centre.trunk("t", outbound=True), centre.phones["ann"]
    call_id = trunk.dial("70", caller_id="+4411")
    centre.settle()
    do(ann.answer())
    do(ann.act(Consult, call_id, to("+4499")))
    out = trunk.last if trunk.last.number == "+4499" else trunk.reports[-2]
    assert (out.call.peer_number, out.call.id != call_id) == ("21", True)
    do(trunk.answer(out.call.id))
    do(ann.act(Complete, call_id))
    lines = {report.number: to_line(report) for report in trunk.reports if report.call}
    assert {k: (v.peer, v.media.room, list(v.media.hears)) for k, v in lines.items()} == {
        "+4411": ("+4499", call_id, ["+4499"]),
        "+4499": ("+4411", call_id, ["+4411"]),
    }
    do(trunk.hang_up(call_id))
    assert {call for call, *_ in parts(centre).values()} == {call_id}


@pytest.mark.parametrize("returns", [False, True])
def test_a_trunk_that_a_call_is_transferred_to_is_told_its_caller_from_the_start(centre, returns):
    trunk = centre.trunk("t", outbound=True)
    centre.settle()
    do(centre.ann.act(Transfer, CALL, to("+4499"), returns))
    assert {(e.number, e.call.peer_number) for e in trunk.reports if e.call} == {("+4499", "1")}


def test_a_supervisor_follows_a_consultation_and_is_told_how_the_agents_part_ended(centre):
    centre.provision("9")
    boss = centre.phone("9")
    wish = agents.Supervise("user", "ann", agents.Mode.WHISPER, "s")
    centre.deliver(supervisor_address("a", "9"), wish)
    centre.settle()
    do(boss.answer())
    do(centre.ann.act(Consult, CALL, to("2")))
    do(centre.two.answer())
    everyone = (boss, centre.ann, centre.two, centre.one)
    assert [heard_by(each)[0] for each in everyone] == [["1", "2", "21"], ["2", "9"], ["21"], []]
    assert {to_line(each.last).media.room for each in everyone} == {CALL}
    do(centre.ann.act(Complete, CALL))
    assert parts(centre)["9"] == (CALL, Role.SUPERVISOR, "", 0, Cause.TRANSFERRED)


def test_in_a_conference_one_who_holds_is_heard_by_nobody_and_plays_no_music(centre):
    do(centre.ann.act(Consult, CALL, to("2")))
    do(centre.two.answer())
    do(centre.ann.act(Join, CALL))
    do(centre.two.act(Hold, CALL, True))
    heard = [heard_by(each) for each in (centre.one, centre.ann, centre.two)]
    assert heard == [(["21"], ""), (["1"], ""), ([], "")]


def test_a_client_that_knows_only_also_hears_can_connect_a_consultation(centre):
    do(centre.ann.act(Consult, CALL, to("2")))
    do(centre.two.answer())
    also = [[p.number for p in to_line(each.last).also_hears] for each in (centre.ann, centre.two)]
    assert also == [["2"], ["21"]]


def test_who_may_not_transfer_is_told_why(centre):
    do(centre.ann.act(Complete, CALL))
    do(centre.ann.act(Consult, CALL, to("2")))
    do(centre.ann.act(Join, CALL))
    do(centre.two.answer())
    for handset in (centre.ann, centre.two, centre.one):
        do(handset.act(Transfer, CALL, to("3")))
    handsets = (centre.ann, centre.two, centre.one)
    assert [r.refusal.text for each in handsets for r in each.reports if r.refusal] == [
        "line 21 cannot complete: it has no consultation",
        "line 21 cannot join: nobody has answered its consultation",
        "line 21 cannot transfer: it has a consultation",
        "line 2 cannot transfer: it is being consulted",
        "line 1 cannot transfer: it is a queue's caller",
    ]


def test_a_phone_that_is_lost_as_it_consults_is_recorded_as_lost(centre):
    do(centre.ann.act(Consult, CALL, to("2")))
    centre.ann.lose_stream()
    centre.advance(GRACE_MS)
    assert (parts(centre)["21"][-1], centre.two.last.call.peer_number) == (Cause.DETACHED, "1")


def test_a_gateway_that_has_lost_a_phone_says_so_and_its_agent_is_rung_again(centre):
    do(centre.ann.act(HangUp, CALL, True))
    assert centre.calls == [(CALL, True, Cause.DETACHED)]
    centre.advance(5_000)
    assert centre.agent("ann").state == agents.State.READY


def test_a_transfer_that_crosses_a_lost_phone_ends_as_that():
    centre = Centre()
    centre.one.dial("2")
    centre.settle()
    do(centre.two.answer())
    centre.one.act(Transfer, CALL, to("3"))
    do(centre.two.act(HangUp, CALL, True))
    assert centre.calls == [centre.two.outcome] == [(CALL, True, Cause.DETACHED)]


def test_a_resume_that_has_a_sequence_does_not_make_later_actions_repeats():
    one = Centre().one
    one.generation += 1
    one.world.deliver(one.address, Attach(one.client, 99, False, one.id, 1, True, GRACE_MS))
    one.dial("2")
    do(one)
    assert one.state == State.CALLING


def test_a_fault_in_a_consultation_leaves_the_first_call_as_it_was(centre, monkeypatch):
    centre.allows_faults = True
    monkeypatch.setattr(consultation, "_offer", lambda *_: 1 / 0)
    do(centre.ann.act(Consult, CALL, to("2")))
    assert to_line(centre.ann.last).consultation.end_cause == Cause.SWITCH_FAULT
    assert heard_by(centre.one) == (["21"], "")


def test_a_fault_in_a_ring_group_stops_its_phones_and_is_no_miss(monkeypatch):
    centre = Centre("ann")
    centre.tell("ann", agents.Configure, Profile("21", (("q", 1),), also_ring=("2",)))
    centre.call(centre.one)
    centre.allows_faults = True
    monkeypatch.setattr(ring_group, "_take_branch", lambda *_: 1 / 0)
    do(centre.two.answer())
    assert (centre.two.state, centre.phones["ann"].state) == (State.IDLE, State.IDLE)
    assert (centre.one.state, centre.agent("ann").stats.misses) == (State.CALLING, 0)


def test_an_outside_number_counts_as_a_phone_only_while_there_is_a_way_out():
    centre = Centre("ann")
    centre.tell("ann", agents.Configure, Profile("21", (("q", 1),), also_ring=("+4477", "+4488")))
    do(centre.phones["ann"].detach())
    assert centre.agent("ann").state == agents.State.UNREACHABLE
    trunk = centre.trunk("t", outbound=True)
    centre.call(centre.one)
    rung = {each.number: each.call.id for each in trunk.reports if each.call}
    do(trunk.answer(rung["+4488"]))
    assert (centre.one.last.call.peer_number, parts(centre)["+4477"][-1]) == (
        "+4488",
        Cause.WITHDRAWN,
    )


def test_a_code_must_be_one_of_the_queues_and_in_time(centre):
    centre.tell("ann", agents.GiveCode, "sail")
    do(centre.one.hang_up())
    centre.advance(5_000)
    centre.tell("ann", agents.GiveCode, "sale")
    wrong, late = (each.refusal for each in centre.told["user"][-2:])
    assert wrong.text == "'sail' is not a wrap-up code of queue q, which has sale"
    assert late.reason == Reason.AGENT_NOT_IN_CALL


def test_an_agent_who_is_always_on_cannot_log_out(centre):
    centre.tell("ann", agents.Configure, Profile("21", always_on=True))
    centre.tell("ann", agents.LogOut)
    assert centre.told["user"][-1].refusal.reason == Reason.AGENT_ALWAYS_ON


def test_an_estimate_follows_the_agents_who_are_at_work():
    centre = Centre("ann", "bob")
    centre.phones["ann"].dial("1")
    centre.tell("bob", agents.Pause)
    centre.call(centre.two)
    before = centre.two.last.call.features.estimated_wait_ms
    centre.tell("bob", agents.Resume)
    centre.advance(2_000)
    assert (before, centre.two.last.call.features.estimated_wait_ms) == (180_000, 90_000)
