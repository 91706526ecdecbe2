import pytest
from msgspec.structs import replace

from tests.support.switch_world import GRACE_MS, SwitchWorld
from trunkline.base.reasons import Reason
from trunkline.phones import attachment, endings, trunk
from trunkline.protocol.calls import Cause
from trunkline.protocol.lines import State

DISCONNECTED, IDLE, CALLING, CALL_FAILED, CONNECTING, CONNECTED = State


@pytest.fixture
def world():
    return SwitchWorld("1", "2")


def states(gateway):
    """The last state that the trunk's client was told of each call."""
    return {each.call.id: each.state for each in gateway.reports if each.call and not each.refusal}


def test_a_trunk_carries_several_calls_with_any_caller_id(world):
    one, two, gateway = world.phone("1"), world.phone("2"), world.trunk("t")
    gateway.dial("1", "a", caller_id="Anonymous")
    gateway.dial("2", "b", caller_id="+15550100")
    world.settle()
    one.answer()
    world.settle()
    assert (one.last.call.peer_number, two.last.call.peer_number) == ("Anonymous", "+15550100")
    assert states(gateway) == {"t:a": CONNECTED, "t:b": CALLING}
    gateway.hang_up("t:a")
    world.settle()
    assert (one.state, two.state) == (IDLE, CONNECTING)
    assert world.calls == [("t:a", True, Cause.CALLER_HUNG_UP)]


def test_legs_and_trunks_are_forgotten_in_the_end(world):
    one = world.phone("1")
    before = set(world.records)
    gateway = world.trunk("t", outbound=True)
    gateway.dial("1")
    world.settle()
    one.reject()
    gateway.detach()
    world.settle()
    world.advance(attachment.LINGER_MS)
    assert set(world.records) == before


def test_an_unknown_number_goes_out_on_an_outbound_trunk_only(world):
    one, _ = world.phone("1"), world.trunk("a-inbound")
    one.dial("999", "first")
    world.settle()
    gateway = world.trunk("t", outbound=True)
    world.settle()
    one.dial("999", "second")
    world.settle()
    assert (gateway.last.number, gateway.last.call.peer_number) == ("999", "1")
    gateway.answer()
    world.settle()
    assert (one.state, one.last.call.peer_number) == (CONNECTED, "999")
    gateway.detach()
    world.settle()
    one.dial("999", "third")
    world.settle()
    invalid = (False, Cause.INVALID_NUMBER)
    assert [call[1:] for call in world.calls] == [invalid, (True, Cause.DETACHED), invalid]


def test_a_hang_up_that_crosses_the_redirect_rings_nobody(world):
    one, gateway = world.phone("1"), world.trunk("t", outbound=True)
    world.settle()
    one.hang_up(one.dial("999"))
    world.settle()
    assert (one.state, states(gateway), len(world.calls)) == (IDLE, {}, 1)


def test_a_call_from_outside_never_goes_back_out(world):
    gateway = world.trunk("t", outbound=True)
    gateway.dial("999")
    world.settle()
    assert world.calls == [("t:c", False, Cause.INVALID_NUMBER)]


def test_a_resumed_trunk_is_told_its_calls_and_then_its_own_state(world):
    one, two, gateway = world.phone("1"), world.phone("2"), world.trunk("t")
    gateway.dial("1", "a")
    gateway.dial("2", "b")
    world.settle()
    gateway.lose_stream()
    one.answer()
    two.reject()
    world.settle()
    told = [(each.call and each.call.id, each.state) for each in gateway.resume().reports]
    assert told == [("t:a", CONNECTED), (None, IDLE)]


def test_a_trunk_that_stays_away_loses_its_calls(world):
    one, gateway = world.phone("1"), world.trunk("t")
    gateway.dial("1")
    world.settle()
    gateway.lose_stream()
    world.advance(GRACE_MS)
    assert (one.state, world.calls) == (IDLE, [("t:c", False, Cause.DETACHED)])


def test_a_dial_repeated_after_its_call_does_nothing(world):
    one, gateway = world.phone("1"), world.trunk("t")
    gateway.dial("1")
    world.settle()
    one.reject()
    world.settle()
    gateway.dial("1")
    world.settle()
    world.advance(endings.LEG_LINGER_MS)
    first_dial = gateway.sent[1]
    world.deliver(gateway.address, replace(first_dial, client=gateway.resume().client))
    world.settle()
    assert (one.state, len(world.calls), states(gateway)) == (IDLE, 1, {"t:c": IDLE})


def test_a_full_trunk_takes_no_more_calls(world, monkeypatch):
    monkeypatch.setattr(trunk, "MAX_CALLS", 1)
    one, _, gateway = world.phone("1"), world.phone("2"), world.trunk("t", outbound=True)
    gateway.dial("2", "a")
    gateway.dial("1", "b")
    one.dial("999")
    world.settle()
    assert gateway.refusals == [Reason.LIMIT_REACHED]
    assert states(gateway) == {"t:a": CALLING, "1:c": IDLE}
    assert one.outcome == ("1:c", False, Cause.UNAVAILABLE)


def test_a_refusal_for_an_earlier_client_does_not_reach_the_next(world):
    _, gateway = world.phone("1"), world.trunk("t")
    gateway.dial("1")
    world.settle()
    gateway.answer("t:c").answer("t:unknown")
    successor = world.trunk("t", client_id="successor")
    world.settle()
    assert (successor.refusals, states(successor)) == ([], {"t:c": CALLING})
