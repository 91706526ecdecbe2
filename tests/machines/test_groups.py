"""The contract of memos, groups and media replicas."""

import pytest

from tests.support.group_world import GroupWorld, Member, Replica
from tests.support.switch_world import GRACE_MS
from trunkline.base.names import MAX_MEMO_BYTES, InvalidInputError
from trunkline.client import Action, EndCause, Line
from trunkline.phones.attachment import LINGER_MS
from trunkline.phones.groups.member import PATIENCE_MS
from trunkline.phones.groups.mixers import MAX_TRIES
from trunkline.rpc.access.grants import Grant, Role

SECRET = b"the keys"


@pytest.fixture
def world():
    return GroupWorld("1", "2", "3", "4")


def holder(world, name, *numbers, **options):
    member = Member(world, name, **options)
    for number in numbers:
        member.act(Action.ATTACH, number=number)
    return member


def handed(member):
    return {e.custody.call_id or e.line.number: e.custody.memo for e in member.heard if e.attached}


def dial(member, caller, callee, **fields):
    call_id = f"{caller}:c"
    audio = {"ends": [{"id": caller, "call_id": call_id}]}
    member.act(Action.DIAL, number=caller, callee=callee, request_id="c", audio=audio, **fields)
    return call_id


def test_lines_and_a_trunks_calls_go_to_another_member_with_their_memos(world):
    first, second = holder(world, "first", "1"), holder(world, "second")
    call = {"trunk": "t", "call_id": "t:c"}
    first.act(Action.ATTACH, **call)
    first.act(Action.DIAL, **call, request_id="c", callee="1", memo=b"call")
    first.act(Action.ANSWER, number="1", call_id="t:c", memo=b"line")
    first.disconnect()
    assert handed(second) == {"1": b"line", "t:c": b"call"}
    assert {each.line.state for each in second.heard} == {Line.CONNECTED}
    world.advance(2 * GRACE_MS)
    assert world.calls == []


def test_the_next_to_join_gets_them_and_after_the_grace_period_only_the_memo(world):
    first = holder(world, "first", "1", "2")
    dial(first, "1", "2", memo=SECRET)
    first.disconnect()
    world.advance(GRACE_MS + 1)
    late = Member(world, "late")
    assert handed(late) == {"1": SECRET, "2": b""}
    assert {each.line.state for each in late.heard} == {Line.IDLE}
    late.disconnect()
    world.advance(GRACE_MS + LINGER_MS + 1)
    assert handed(Member(world, "too-late")) == {}


def test_a_member_whose_replica_was_lost_may_come_back_first(world):
    first, second = holder(world, "first", "1"), holder(world, "second")
    first.disconnect(has_left=False)
    world.advance(PATIENCE_MS - 1)
    first.connect()
    world.advance(GRACE_MS)
    assert handed(second) == {}


def test_what_was_decided_in_an_earlier_tenure_changes_nothing(world):
    first, second = holder(world, "first", "1"), holder(world, "second")
    first.disconnect()
    first.send(Action.KEEP, number="1", memo=b"stale")
    second.act(Action.KEEP, number="1", memo=b"newer")
    tenure = first.heard[0].custody.tenure
    second.disconnect()
    first.connect()
    refused = first.act(Action.KEEP, number="1", memo=b"stale", tenure=tenure)
    assert [each.refusal.reason for each in refused] == ["NOT_ATTACHED"]
    assert first.act(Action.RECALL, number="1")[0].custody.memo == b"newer"


def test_a_memo_is_stored_even_if_its_action_is_refused_and_the_answer_follows(world):
    member = holder(world, "m", "1")
    refusal, answer = member.act(Action.ANSWER, number="1", call_id="2:none", memo=SECRET)
    assert (refusal.refusal.reason, answer.sequence) == ("CALL_NOT_FOUND", refusal.sequence)
    assert member.act(Action.RECALL, number="1")[0].custody.memo == SECRET


def test_a_recall_takes_nothing_and_an_attach_does(world):
    first, second = holder(world, "first", "1"), holder(world, "second")
    first.act(Action.KEEP, number="1", memo=SECRET)
    first.heard.clear()
    assert (second.act(Action.RECALL, number="1")[0].custody.memo, first.heard) == (SECRET, [])
    second.act(Action.ATTACH, number="1")
    assert (handed(second), first.heard[0].refusal.reason) == ({"1": SECRET}, "HANDED_OVER")


@pytest.mark.parametrize(
    "outsider",
    [
        {"group": "other"},
        {"grant": Grant("desk", Role.PHONE, "a", numbers=frozenset("1"))},
        {"grant": Grant("ann", Role.AGENT, "a")},
    ],
    ids=["another group", "a limited token", "a person's token"],
)
def test_only_the_group_sees_a_memo(world, outsider):
    member, other = holder(world, "m", "1", "2"), Member(world, "other", **outsider)
    call_id = dial(member, "1", "2", memo=SECRET)
    member.act(Action.HANG_UP, number="1", call_id=call_id)
    member.disconnect()
    assert other.heard == []
    for kind in (Action.RECALL, Action.ATTACH):
        assert other.act(kind, number="1")[0].custody.memo == b""
    assert world.events and SECRET.decode() not in repr((world.events, world.spans))


def test_bounds_are_named(world):
    member = holder(world, "m", "1")
    member.act(Action.KEEP, number="1", memo=bytes(MAX_MEMO_BYTES))
    with pytest.raises(InvalidInputError, match="16,384"):
        member.send(Action.KEEP, number="1", memo=bytes(MAX_MEMO_BYTES + 1))
    with pytest.raises(InvalidInputError, match="ends"):
        member.send(
            Action.KEEP, number="1", audio={"ends": [{"id": e, "call_id": "1:c"} for e in "abc"]}
        )


def test_a_call_that_goes_out_is_offered_to_the_trunks_holder_and_then_held_apart(world):
    first, second = holder(world, "first", "1"), holder(world, "second")
    second.act(Action.ATTACH, trunk="out", outbound=True)
    call_id = dial(first, "1", "99")
    assert (second.heard[-1].line.call_id, second.heard[-1].line.state) == (
        call_id,
        Line.CONNECTING,
    )
    first.act(Action.ATTACH, trunk="out", call_id=call_id)
    second.act(Action.DETACH, trunk="out")
    first.act(Action.ANSWER, trunk="out", call_id=call_id)
    assert {e.line.number: e.line.state for e in first.heard} == dict.fromkeys(
        ["1", "99"], Line.CONNECTED
    )
    first.act(Action.DETACH, trunk="out", call_id=call_id)
    assert world.calls == [(call_id, True, EndCause.END_CAUSE_DETACHED)]


def ring(member, number, call_id):
    """Return the port of its end."""
    audio = {"ends": [{"id": number, "call_id": call_id}]}
    return member.act(Action.KEEP, number=number, audio=audio)[-1].custody.ports[0].port


def test_a_room_meets_on_one_replica_and_moves_whole(world):
    one, two = Replica(world, "one"), Replica(world, "two")
    first, second = holder(world, "first", "1", "3"), holder(world, "second", "2", "4")
    ring(second, "2", dial(first, "1", "2"))
    ring(second, "4", dial(first, "3", "4"))
    assert [sorted(each.orders) for each in (one, two)] == [["1", "2"], ["3", "4"]]
    ports = {k: v.port for k, v in (one.orders | two.orders).items()}
    first.heard.clear()
    one.die()
    assert ({k: v.port for k, v in two.orders.items()}, first.heard) == (ports, [])
    elsewhere = Replica(world, "elsewhere", "192.0.2.2")
    two.die()
    assert sorted(elsewhere.orders) == list("1234")
    assert [each.custody.ports[0].host for each in first.heard] == ["192.0.2.2"] * 2


def test_callers_cannot_take_the_last_port_from_whoever_would_answer_them(world):
    Replica(world, "small", ends=2)
    member = holder(world, "m", "1", "2", "3", "4")
    call_id = dial(member, "1", "2")
    dial(member, "3", "4")
    assert [p.port for e in member.heard for p in e.custody.ports if p.id == "3"][-1] == 0
    assert ring(member, "2", call_id) == 20_002


def test_a_port_that_another_program_has_is_replaced_but_not_for_ever(world):
    replica, member = Replica(world, "r", ends=1_000), holder(world, "m", "1", "2")
    dial(member, "1", "2")
    member.heard.clear()
    for _ in range(MAX_TRIES + 1):
        replica.tell("1", is_port_in_use=True)
    *ports, last = [each.custody.ports[0].port for each in member.heard]
    assert (len(set(ports) - {0}), last) == (MAX_TRIES, 0)
