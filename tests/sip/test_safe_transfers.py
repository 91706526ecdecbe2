"""A REFER keeps its caller, and a lost phone is recorded as that."""

from tests.sip.test_signalling import GATEWAY_SETTINGS, assert_is_heard, connect, phone
from tests.support.waiting import collect, eventually
from trunkline.client import EndCause

__all__ = ["GATEWAY_SETTINGS", "phone"]


def refer(phone, number):
    """Return the status that the transfer ended with."""
    phone.request("REFER", [f"Refer-To: <sip:{number}@x>"])
    assert phone.final("REFER").kind == 202
    for _ in range(2):
        phone.reply(notify := phone.expect("NOTIFY"), 200)
    return int(notify.body.split()[1])


def test_a_transfer_that_fails_says_why_and_one_that_is_rejected_comes_back(phone):
    caller, callee, third = phone("201"), phone("202"), phone("203")
    connect(caller, callee)
    assert [refer(callee, each) for each in ("201", "208")] == [486, 480]
    assert_is_heard(caller, callee)
    assert refer(callee, "203") == 200
    callee.hear_bye()
    third.reply(third.ring(), 603)
    third.expect("ACK")
    assert "sip:201@" in callee.ring()["From"]
    callee.answer()
    assert_is_heard(callee, caller)
    callee.hang_up()
    caller.hear_bye()


async def test_a_phone_that_has_forgotten_its_call_ends_it_as_detached(office, phone):
    async def last_cause():
        calls = await collect(office.list_calls(ended=True))
        return calls and calls[0].caller == "204" and calls[0].end_cause

    caller, callee = phone("204"), phone("205")
    connect(caller, callee)
    caller.reply(caller.expect("OPTIONS"), 481)
    assert await eventually(last_cause, "the record") == EndCause.END_CAUSE_DETACHED
