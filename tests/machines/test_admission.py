from trunkline.base.reasons import Reason
from trunkline.phones.admission import DIALS_PER_SECOND, FORGET_AFTER_S, MAX_UNANSWERED, Admission
from trunkline.protocol.calls import Call
from trunkline.protocol.lines import Report, State
from trunkline.protocol.refusal import Refusal


def report(number="", trunk="", call_id="", sequence=0, **fields):
    call = Call(call_id, "", "", True, 0) if call_id else None
    return Report(number, trunk, State.IDLE, 1, call, sequence, **fields)


def test_a_dial_that_may_repeat_one_of_an_earlier_stream_is_left_to_its_line():
    admission = Admission(None)
    assert (admission.is_surely_new(1), admission.is_surely_new(0)) == (True, False)
    for name in ("201", "202", "carrier"):
        admission.attaching(name)
    for answer in (
        report("201", call_id="201:a", sequence=7, attached=True),
        report("202", refusal=Refusal(Reason.NUMBER_NOT_FOUND, "")),
        report("555", "carrier", "carrier:b", attached=True),
        report(trunk="carrier", sequence=9, attached=True),
    ):
        assert not admission.is_surely_new(100)
        admission.told([answer])
    assert (admission.is_surely_new(9), admission.is_surely_new(10)) == (False, True)


def test_room_comes_back_with_each_answer_refusal_or_lapse():
    timed = []
    admission = Admission(lambda at, report: timed.append(at))
    for call_id in ("1:a", "2:a", "3:a"):
        admission.dialled(call_id, now=1)
    assert admission.room(lines=50, now=1) == MAX_UNANSWERED + 5 - 3
    busy = Refusal(Reason.LINE_BUSY, "", "2:a")
    admission.told(
        [report("1", call_id="1:a"), report("2", refusal=busy), report("9", call_id="1:a")]
    )
    assert (admission.room(0, now=2), timed) == (MAX_UNANSWERED - 1, [1])
    assert admission.room(0, now=2 + FORGET_AFTER_S) == MAX_UNANSWERED


def test_under_overload_a_stream_keeps_its_allowance_unless_room_or_memory_is_short():
    admission = Admission(None)
    assert admission.why_shed(1, "", False, now=1) == ""
    assert "too many dials" in admission.why_shed(0, "", False, now=1)
    assert admission.why_shed(1, "full", True, now=1) == "full"
    reasons = [admission.why_shed(1, "behind", False, now=1) for _ in range(10 * DIALS_PER_SECOND)]
    assert (reasons[0], reasons[-1]) == ("", "behind")
