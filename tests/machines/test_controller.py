"""One test for each row of the tables in docs/calls.md."""

import pytest
from msgspec.structs import replace

from tests.support.switch_world import GIVE_UP_MS, GRACE_MS, SwitchWorld
from trunkline.base.reasons import Reason
from trunkline.machine import ClientLost
from trunkline.machine.effects import Span
from trunkline.phones import attachment, calls, endings, transfers
from trunkline.protocol.calls import Accepted, Cause
from trunkline.protocol.lines import Dial, HangUp, State

DISCONNECTED, IDLE, CALLING, CALL_FAILED, CONNECTING, CONNECTED = State


@pytest.fixture
def world():
    return SwitchWorld("1", "2", "3", "4")


@pytest.fixture
def one(world):
    return world.phone("1")


@pytest.fixture
def two(world):
    return world.phone("2")


@pytest.fixture
def ringing(world, one, two):
    one.dial("2")
    world.settle()


@pytest.fixture
def talking(world, two, ringing):
    two.answer()
    world.settle()


def assert_agreed(world, one, two, answered, cause):
    world.settle()
    assert world.calls == [one.outcome] == [two.outcome] == [("1:c", answered, cause)]


def test_a_call_is_dialled_answered_and_hung_up(world, one, two, talking):
    assert (one.last.call.peer_number, two.last.call.peer_number) == ("2", "1")
    two.hang_up()
    assert_agreed(world, one, two, True, Cause.CALLEE_HUNG_UP)
    assert [report.state for report in one.reports] == [IDLE, CALLING, CONNECTED, IDLE]
    assert [report.state for report in two.reports] == [IDLE, CONNECTING, CONNECTED, IDLE]


def test_a_hang_up_holds_the_line_until_it_is_acknowledged(world, one, two, talking):
    one.hang_up().dial("3", "next")
    assert (one.state, one.refusals) == (CONNECTED, [Reason.LINE_BUSY])
    assert_agreed(world, one, two, True, Cause.CALLER_HUNG_UP)
    assert one.state == IDLE


@pytest.mark.parametrize("answered", [False, True])
def test_a_hang_up_that_is_never_acknowledged_frees_the_line(world, one, two, ringing, answered):
    if answered:
        two.answer()
    one.hang_up()
    world.in_flight.pop()
    world.settle()
    world.advance(endings.RELEASE_WAIT_MS)
    assert (one.state, world.calls) == (IDLE, [("1:c", answered, Cause.CALLER_HUNG_UP)])


def test_an_unknown_number_is_invalid_and_leaves_nothing_behind(world, one):
    before = set(world.records)
    one.dial("999")
    world.settle()
    assert (one.state, world.calls) == (IDLE, [("1:c", False, Cause.INVALID_NUMBER)])
    assert set(world.records) == before


@pytest.mark.parametrize(
    ("callee", "cause"), [("2", Cause.BUSY), ("4", Cause.UNAVAILABLE), ("3", Cause.BUSY)]
)
def test_a_busy_or_disconnected_callee_or_oneself_fails_the_call(
    world, two, ringing, callee, cause
):
    three = world.phone("3")
    three.dial(callee)
    world.settle()
    assert (three.state, two.state) == (CALL_FAILED, CONNECTING)
    assert three.hang_up().state == IDLE
    assert world.calls == [three.outcome] == [("3:c", False, cause)]


def test_a_failed_call_clears_by_itself(world, one):
    one.dial("1")
    world.advance(endings.FAILED_HOLD_MS)
    assert (one.state, len(world.calls)) == (IDLE, 1)


def test_two_phones_that_dial_each_other_at_once_are_both_busy(world, one, two):
    one.dial("2")
    two.dial("1")
    world.settle()
    assert (one.state, two.state) == (CALL_FAILED, CALL_FAILED)
    assert world.calls == [("1:c", False, Cause.BUSY), ("2:c", False, Cause.BUSY)]


def test_a_reject_that_crosses_a_hang_up_counts_as_rejected(world, one, two, ringing):
    one.hang_up()
    two.reject()
    assert_agreed(world, one, two, False, Cause.REJECTED)


def test_an_answer_that_crosses_a_hang_up_counts_as_answered(world, one, two, ringing):
    one.hang_up()
    two.answer()
    assert_agreed(world, one, two, True, Cause.CALLER_HUNG_UP)


def test_a_busy_signal_that_crosses_a_hang_up_frees_the_line(world, ringing):
    three = world.phone("3")
    three.hang_up(three.dial("2"))
    world.settle()
    assert (three.state, world.calls) == (IDLE, [("3:c", False, Cause.BUSY)])


@pytest.mark.parametrize("order", [1, -1])
def test_when_both_hang_up_at_once_the_caller_did(world, one, two, talking, order):
    for phone in (one, two)[::order]:
        phone.hang_up()
    assert_agreed(world, one, two, True, Cause.CALLER_HUNG_UP)
    assert (one.state, two.state) == (IDLE, IDLE)


def test_the_switch_gives_up_on_a_ring(world, one, two, ringing):
    world.advance(GIVE_UP_MS - 1)
    assert two.state == CONNECTING
    world.advance(1)
    assert_agreed(world, one, two, False, Cause.NO_ANSWER)


def test_an_answered_call_has_no_time_limit(world, one, talking):
    world.advance(100 * GIVE_UP_MS)
    assert one.state == CONNECTED


def test_an_answer_to_an_ended_call_cannot_answer_the_next(world, one, two, ringing):
    one.hang_up()
    world.settle()
    two.answer("1:c")
    one.dial("2", "next")
    world.settle()
    two.answer("1:c")
    world.deliver(one.address, Accepted("1:c"))
    assert two.refusals == [Reason.CALL_ENDED, Reason.CALL_NOT_FOUND]
    assert (one.state, two.state) == (CALLING, CONNECTING)


def test_two_clients_that_choose_the_same_id_make_two_calls(world, one, two, ringing):
    three = world.phone("3")
    one.hang_up()
    world.settle()
    three.dial("2", "c")
    world.settle()
    assert two.answer("1:c").state == CONNECTING
    two.answer("3:c")
    three.hang_up()
    world.settle()
    assert [call[:2] for call in world.calls] == [("1:c", False), ("3:c", True)]


def test_a_repeated_action_does_nothing_during_or_after_its_call(world, one, two, talking):
    one.dial("2")
    two.answer()
    one.hang_up().hang_up()
    world.settle()
    one.dial("2")
    one.hang_up()
    two.reject()
    assert_agreed(world, one, two, True, Cause.CALLER_HUNG_UP)
    assert (one.state, two.state, one.refusals, two.refusals) == (IDLE, IDLE, [], [])


def test_actions_resent_on_a_new_stream_do_nothing(world, one, two):
    for request_id in ("first", "second"):
        one.hang_up(one.dial("2", request_id))
        world.settle()
    unacknowledged = one.sent[1:]
    one.resume()
    for action in unacknowledged:
        world.deliver(one.address, replace(action, client=one.client))
        world.settle()
    assert (len(world.calls), one.state, one.refusals) == (2, IDLE, [])


def resend(world, phone, actions):
    phone.resume()
    for action in actions:
        resent = replace(action, client=phone.client)
        is_attach = hasattr(action, "generation")
        world.deliver(
            phone.address, replace(resent, generation=phone.generation) if is_attach else resent
        )
        world.settle()


def test_a_resent_detach_does_not_end_a_later_call_but_does_undo_a_resume(world, one, two):
    one.detach().attach().dial("2")
    world.settle()
    resend(world, one, one.sent[1:])
    assert (one.state, world.calls) == (CALLING, [])
    resend(world, one, one.detach().sent[-1:])
    assert one.state == DISCONNECTED


@pytest.mark.parametrize("meanwhile", ["deleted and created again", "used by another client"])
def test_a_resent_dial_does_nothing_whatever_became_of_the_line(
    world, one, two, ringing, meanwhile
):
    if meanwhile == "used by another client":
        other = world.phone("1", client_id="other").hang_up()
        world.settle()
        other.dial("1", "own")
        other.detach()
    else:
        world.delete("1")
        world.provision("1")
    resend(world, one, one.sent[1:])
    assert (one.state, [call[0] for call in world.calls].count("1:c")) == (IDLE, 1)


def test_overload_refuses_a_new_dial_but_not_a_repeated_one(world, one, two, ringing):
    one.act(Dial, "1:c", "2", GIVE_UP_MS, overload="full")
    three = world.phone("3").act(Dial, "3:c", "2", GIVE_UP_MS, overload="full")
    assert (one.refusals, three.refusals, three.state) == ([], [Reason.OVERLOADED], IDLE)


def test_a_detach_is_confirmed_even_if_another_client_attaches_first(world, one, two, talking):
    one.detach()
    newcomer = world.phone("1", client_id="newcomer")
    world.settle()
    assert (one.last.state, one.last.sequence) == (DISCONNECTED, one.sent[-1].sequence)
    assert newcomer.state == IDLE


def test_an_action_in_the_wrong_state_is_refused_and_changes_nothing(world, one, two, ringing):
    before = dict(world.records)
    one.answer().reject().dial("3", "other")
    two.dial("3")
    assert one.refusals == [Reason.WRONG_STATE, Reason.WRONG_STATE, Reason.LINE_BUSY]
    assert (two.refusals, world.records, world.in_flight) == ([Reason.LINE_BUSY], before, [])


def line_in(state, world, one, two):
    """Bring a line into a state, and return its phone and the phone at the other end."""
    if state != IDLE:
        one.dial("1" if state == CALL_FAILED else "2")
        world.settle()
    if state == CONNECTED:
        two.answer()
        world.settle()
    return (two, one) if state == CONNECTING else (one, two)


ATTACHED_STATES = [IDLE, CALLING, CALL_FAILED, CONNECTING, CONNECTED]


@pytest.mark.parametrize("state", ATTACHED_STATES, ids=lambda state: state.name)
def test_a_stream_that_returns_within_the_grace_period_finds_its_call(world, one, two, state):
    phone, _ = line_in(state, world, one, two)
    before = phone.last
    phone.lose_stream()
    world.advance(GRACE_MS - 1)
    phone.resume()
    world.advance(GRACE_MS)
    assert phone.reports == [replace(before, attached=True, sequence=phone.last.sequence)]
    assert phone.state == state


@pytest.mark.parametrize("state", ATTACHED_STATES, ids=lambda state: state.name)
@pytest.mark.parametrize("how", ["stream breaks", "detaches", "is deleted"])
def test_a_line_that_goes_away_ends_its_call_at_both_ends(world, one, two, state, how):
    phone, other = line_in(state, world, one, two)
    if how == "stream breaks":
        phone.lose_stream()
        world.advance(GRACE_MS)
    elif how == "detaches":
        phone.detach()
        world.settle()
    else:
        world.delete(phone.name)
    cause = Cause.NUMBER_DELETED if how == "is deleted" else Cause.DETACHED
    expected = {IDLE: [], CALL_FAILED: [("1:c", False, Cause.BUSY)]}
    assert world.calls == expected.get(state, [("1:c", state == CONNECTED, cause)])
    assert other.state == IDLE
    if how != "stream breaks":
        assert phone.last.state == DISCONNECTED
    if how == "is deleted":
        world.advance(attachment.LINGER_MS)
        assert (phone.address not in world.records, phone.refusals) == (
            True,
            [Reason.NUMBER_NOT_FOUND],
        )
    else:
        assert world.records[phone.address].state == DISCONNECTED
        assert world.attachment_in_hlr(phone.name) is None


def test_a_line_rings_during_its_grace_period(world, one, two):
    two.lose_stream()
    one.dial("2")
    world.settle()
    assert (one.state, two.resume().state) == (CALLING, CONNECTING)


def test_a_repeated_loss_starts_the_grace_period_again(world, one, talking):
    one.lose_stream()
    world.advance(GRACE_MS - 1)
    one.lose_stream()
    world.advance(GRACE_MS - 1)
    assert one.resume().state == CONNECTED


def test_a_second_attachment_takes_the_line_and_its_call(world, one, two, talking):
    newcomer = world.phone("1", client_id="newcomer")
    one.hang_up()
    world.deliver(one.address, ClientLost(one.client))
    world.advance(GRACE_MS)
    world.settle()
    assert one.refusals == [Reason.ATTACHMENT_REPLACED, Reason.NOT_ATTACHED]
    assert one.resume().refusals == [Reason.ATTACHMENT_REPLACED]
    assert (newcomer.state, world.attachment_in_hlr("1")) == (CONNECTED, "newcomer")
    newcomer.hang_up()
    assert_agreed(world, newcomer, two, True, Cause.CALLER_HUNG_UP)


def test_a_late_attach_from_an_older_stream_displaces_nobody(world, one):
    late = one.sent[0]
    one.resume()
    world.deliver(one.address, late)
    assert world.records[one.address].client == one.client


def test_a_fault_ends_only_the_call_that_it_was_about(world, one, two, talking, monkeypatch):
    world.allows_faults = True
    three = world.phone("3")
    with monkeypatch.context() as patch:
        patch.setattr(transfers, "end_call", lambda *_: 1 / 0)
        patch.setattr(calls, "offer", lambda *_: 1 / 0)
        three.dial("1")
        assert (three.state, one.state, three.refusals) == (IDLE, CONNECTED, [Reason.SWITCH_FAULT])
        two.hang_up()
    assert_agreed(world, one, two, True, Cause.SWITCH_FAULT)
    assert (one.state, two.state, type(world.faults[1].message)) == (IDLE, IDLE, HangUp)


def test_a_dial_that_starts_no_call_leaves_no_trace_without_a_root(world, one, two):
    def dial(handset, call_id, trace):
        handset.act(Dial, call_id, "2", GIVE_UP_MS, trace)
        world.settle()

    dial(one, "1:c", "the call")
    dial(one, "1:c", "resent during the call")
    dial(two, "2:c", "crossed by the call")
    one.hang_up()
    world.settle()
    dial(one, "1:c", "resent after the call")
    dial(one.detach(), "1:next", "not attached")
    assert all(span.traceparent.startswith("the call") for span in world.spans)
    assert [type(span) is Span and span.is_root for span in world.spans].count(True) == 1
