"""A person with a phone, who calls, answers and hangs up at random, and checks what they hear."""

from functools import lru_cache
from hashlib import blake2b

from trunkline.base.names import call_id_of
from trunkline.base.reasons import Reason
from trunkline.machine import EDGE, Loaded, Machine, Message, Step, Timeout, on, postpone
from trunkline.protocol.calls import Cause
from trunkline.simulator import habits, tracing
from trunkline.simulator.messages import (
    ANSWER,
    ATTACH,
    DETACH,
    DIAL,
    FIRST_NUMBER,
    HANG_UP,
    QUEUE_MARK,
    QUEUE_NUMBER,
    REJECT,
    Act,
    Attached,
    Attempted,
    Connected,
    Denied,
    Dismiss,
    Drain,
    Drained,
    Ended,
    Enrol,
    Failed,
    Go,
    GotAnswer,
    GotBusy,
    Heard,
    NextCall,
    Plan,
    Resumed,
    RingBack,
    Rung,
    Saw,
    Violation,
    subscriber_address,
)
from trunkline.simulator.person import (
    CALLING,
    IDLE,
    IN_CALL,
    RECEIVING,
    State,
    Subscriber,
    act,
    draw,
    happens,
    is_agent,
)

MAX_EVICTIONS = 5
"""After losing its line this often, a subscriber stops taking it back."""

_LOST_RACES = {Reason.LINE_BUSY, Reason.CALL_ENDED, Reason.CALL_NOT_FOUND}


# The run.


def enrol(person: Subscriber, message: Enrol, step: Step) -> State:
    person.reset(Subscriber(person.state, number=person.number, plan=_shared(message.plan)))
    person.dice = int.from_bytes(
        blake2b(f"{message.plan.seed}/{person.number}".encode(), digest_size=8).digest()
    )
    act(person, ATTACH, "", step)
    return IDLE


def dismiss(person: Subscriber, message: Dismiss, step: Step) -> State:
    if person.plan.run:
        act(person, DETACH, "", step)
    person.reset(Subscriber(person.state, number=person.number))
    return IDLE


def plug_in(person: Subscriber, message: Loaded | Denied, step: Step) -> None:
    person.plan = _shared(person.plan)
    if person.plan.run:
        act(person, ATTACH, "", step)


def go(person: Subscriber, message: Go, step: Step) -> None:
    if not is_agent(person):
        _plan_next_call(person, step)


def drain(person: Subscriber, message: Drain, step: Step) -> State | None:
    person.draining, person.postponed = True, ()
    step.cancel_timer(person, NextCall)
    if person.state == RECEIVING:
        return _reject(person, step)
    if person.state == IDLE:
        return _rest(person, step)
    hang_up(person, message, step)
    return None


# Timers.


def dial(person: Subscriber, timer: NextCall, step: Step) -> State:
    plan, person.dials = person.plan, person.dials + 1
    person.call_id = call_id_of(person.number, f"{plan.run}{person.dials}")
    if plan.agents and happens(person, plan.behaviour.queue_share):
        person.call_id, person.callee = person.call_id + QUEUE_MARK, QUEUE_NUMBER
    else:
        person.callee = str(FIRST_NUMBER + draw(person, plan.agents, plan.phones - 1))
    step.publish(Attempted(person.callee == QUEUE_NUMBER))
    # A timer that was put off until a call had ended is no longer what makes the dial.
    is_timed = person.next_call_due in step.fired[-1:]
    person.timed_dial = (person.next_call_due, step.now) if is_timed else None
    _plan_next_call(person, step)
    _send_dial(person, step)
    return CALLING


def reject_to_dial(person: Subscriber, timer: NextCall, step: Step) -> State:
    step.postpone()
    return _reject(person, step)


def decide(person: Subscriber, timeout: Timeout, step: Step) -> State:
    behaviour = person.plan.behaviour
    if not happens(
        person, behaviour.agent_answer_share if is_agent(person) else behaviour.answer_share
    ):
        return _reject(person, step)
    act(person, ANSWER, person.call_id, step)
    return _talk(person, step)


def hang_up(person: Subscriber, message: Message, step: Step) -> None:
    """The person waits where they are until the switch says that the call has ended."""
    if not person.hanging_up:
        person.hanging_up = True
        act(person, HANG_UP, person.call_id, step)


def stop_talking(person: Subscriber, timeout: Timeout, step: Step) -> None:
    if not habits.does_more(person, step):
        hang_up(person, timeout, step)


# Notifications.


def is_news(person: Subscriber, heard: Heard, step: Step) -> bool:
    """Drop repeats, and check that the line has one call at a time."""
    if heard.version <= person.line_version or not person.line_version:
        return False
    if person.line_call not in ("", heard.call_id):
        impossible(person, heard, step)
    _follow_line(person, heard, step)
    if habits.is_more_of_the_same(person, heard):
        return False
    if heard.call_id == person.call_id or type(heard) in (Rung, Ended):
        return True
    if f":{person.plan.run}" in heard.call_id:
        return True
    # An action of an earlier run was still on its way.
    act(person, HANG_UP, heard.call_id, step)
    return False


def rung(person: Subscriber, heard: Heard, step: Step) -> State:
    person.call_id = heard.call_id
    if person.draining:
        return _reject(person, step)
    step.set_timeout(draw(person, 1, person.plan.behaviour.decide_max_ms))
    return RECEIVING


def crossed(person: Subscriber, heard: Heard, step: Step) -> None:
    """A call came in while our dial was on its way, so the dial may have been refused."""
    if not person.callee:
        impossible(person, heard, step)
    act(person, REJECT, heard.call_id, step)
    if person.plan.behaviour.redial and not person.hanging_up:
        _send_dial(person, step)


def ring_back(person: Subscriber, heard: Heard, step: Step) -> None:
    _expect_own_call(person, heard, step)


def busy(person: Subscriber, heard: Heard, step: Step) -> None:
    _expect_own_call(person, heard, step)
    if heard.cause == Cause.BUSY:
        step.publish(GotBusy())
    step.set_timeout(person.plan.behaviour.busy_wait_ms)


def answered(person: Subscriber, heard: Heard, step: Step) -> State:
    _expect_own_call(person, heard, step)
    step.publish(GotAnswer(heard.call_id.endswith(QUEUE_MARK)))
    return _talk(person, step)


def answer_confirmed(person: Subscriber, heard: Heard, step: Step) -> None:
    if heard.call_id != person.call_id or heard.outgoing:
        impossible(person, heard, step)


def ended(person: Subscriber, heard: Ended, step: Step) -> State | None:
    if person.state == IDLE or heard.call_id == person.call_id:
        return _rest(person, step)
    if person.state != CALLING or not person.callee:
        impossible(person, heard, step)
    return None


def denied(person: Subscriber, denial: Denied, step: Step) -> State | None:
    about_our_dial = person.state == CALLING and person.callee and denial.call_id == person.call_id
    if denial.reason == Reason.OVERLOADED:
        if about_our_dial:
            step.set_timeout(person.plan.behaviour.busy_wait_ms)
    elif denial.reason == Reason.ATTACHMENT_REPLACED and person.evictions < MAX_EVICTIONS:
        # The attach of a simulator that has crashed can arrive after that of its successor.
        person.evictions += 1
        plug_in(person, denial, step)
    elif (denial.reason == Reason.NOT_ATTACHED and person.evictions) or habits.has_lost_a_race(
        person, denial
    ):
        pass
    elif denial.reason not in _LOST_RACES:
        if person.plan.run:
            step.publish(Violation(f"{person.number} was refused with {denial.reason}"))
    elif denial.reason == Reason.CALL_NOT_FOUND and about_our_dial:
        # We hung up on a dial that the line never took, or has long finished with.
        step.publish(Saw(person.call_id, True, False, None))
        return _rest(person, step)
    return None


def impossible(person: Subscriber, heard: Heard, step: Step) -> None:
    step.publish(
        Violation(
            f"{person.number} heard {type(heard).__name__} for {heard.call_id} "
            f"while {person.state.name.lower()} with call {person.call_id or 'none'}"
        )
    )


def resume(person: Subscriber, resumed: Resumed, step: Step) -> State | None:
    """Catch up with the line after a gap, and ask again for whatever it has not done."""
    line = resumed.line
    if not person.plan.run or line.version < person.line_version:
        return None
    is_unheard_of = person.line_version > 0 and line.call_id != person.line_call
    step.publish(Attached(person.plan.run, again=person.line_version > 0))
    if person.line_call not in ("", line.call_id):
        _report(person, None, step)
        person.line_call, person.line_answered, person.line_reported = "", False, False
    is_own = bool(line.call_id) and line.call_id == person.call_id
    if type(line) is not Ended or is_own or person.line_call:
        person.line_answered = resumed.answered
        _follow_line(person, line, step)
    person.line_version = line.version
    if is_own:
        return _resume_own_call(person, line, step)
    is_dialling = person.state == CALLING and person.callee
    if type(line) is Rung and is_unheard_of and not is_dialling:
        person.hanging_up = False
        return rung(person, line, step)
    if type(line) is not Ended:
        act(person, HANG_UP, line.call_id, step)
    if not is_dialling:
        return _rest(person, step)
    if person.hanging_up:
        act(person, HANG_UP, person.call_id, step)
    else:
        _send_dial(person, step)
    return None


def _resume_own_call(person: Subscriber, line: Heard, step: Step) -> State | None:
    person.callee = ""
    if type(line) is Ended:
        return _rest(person, step)
    if type(line) is Rung and person.state == IN_CALL:
        act(person, ANSWER, person.call_id, step)
    if person.hanging_up:
        act(person, HANG_UP, person.call_id, step)
    if type(line) is Connected and person.state == CALLING:
        return answered(person, line, step)
    return None


# Shared steps.


@lru_cache(maxsize=4)
def _shared(plan: Plan) -> Plan:
    """One copy for every subscriber stays in the processor's cache."""
    return plan


def _follow_line(person: Subscriber, heard: Heard, step: Step) -> None:
    person.line_version, person.line_call = heard.version, heard.call_id
    person.traceparent = heard.traceparent
    if type(heard) is Connected:
        person.line_answered = True
    if heard.cause:
        _report(person, heard.cause, step)
    if type(heard) is Ended:
        person.line_call = person.traceparent = ""
        person.line_answered = person.line_reported = False


def _report(person: Subscriber, cause: Cause | None, step: Step) -> None:
    if not person.line_reported:
        outgoing = person.line_call.startswith(f"{person.number}:")
        step.publish(Saw(person.line_call, outgoing, person.line_answered, cause))
    person.line_reported = True


def _expect_own_call(person: Subscriber, heard: Heard, step: Step) -> None:
    if heard.call_id != person.call_id or not heard.outgoing:
        impossible(person, heard, step)
    person.callee = ""


def _send_dial(person: Subscriber, step: Step) -> None:
    plan = person.plan
    step.tell(EDGE, Act(plan.account, person.number, DIAL, person.call_id, person.callee))
    step.set_timeout(draw(person, plan.behaviour.give_up_min_ms, plan.behaviour.give_up_max_ms))


def _plan_next_call(person: Subscriber, step: Step) -> None:
    delay_ms = draw(person, 1, person.plan.behaviour.next_call_max_ms)
    person.next_call_due = step.now + delay_ms
    step.set_timer(person, NextCall, delay_ms)


def _talk(person: Subscriber, step: Step) -> State:
    step.set_timeout(draw(person, 1, person.plan.behaviour.talk_max_ms))
    return IN_CALL


def _reject(person: Subscriber, step: Step) -> State:
    act(person, REJECT, person.call_id, step)
    return _rest(person, step)


def _rest(person: Subscriber, step: Step) -> State:
    person.call_id, person.callee, person.hanging_up = "", "", False
    person.to_do = ()
    if person.draining and not person.drained and not person.line_call:
        person.drained = True
        step.publish(Drained(person.plan.run))
    return IDLE


SUBSCRIBER = Machine(
    "subscriber",
    Subscriber,
    [
        on(IDLE, NextCall, dial, to=CALLING),
        on(IDLE, Rung, rung, to=RECEIVING),
        on(IDLE, (RingBack, Connected, Failed), impossible),
        on(CALLING, Rung, crossed),
        on(CALLING, RingBack, ring_back),
        on(CALLING, Failed, busy),
        on(CALLING, Connected, answered, to=IN_CALL),
        on(CALLING, Denied, denied, to=IDLE),
        on(RECEIVING, Timeout, decide, to=(IN_CALL, IDLE)),
        on(RECEIVING, NextCall, reject_to_dial, to=IDLE),
        on(RECEIVING, Drain, drain, to=IDLE),
        on(RECEIVING, (Rung, RingBack, Connected, Failed), impossible),
        on(IN_CALL, Connected, answer_confirmed),
        on(IN_CALL, (Rung, RingBack, Failed), impossible),
        on(CALLING, Timeout, hang_up),
        on(IN_CALL, Timeout, stop_talking),
        postpone((CALLING, IN_CALL), NextCall),
        on((IDLE, CALLING, IN_CALL), Drain, drain),
        on((IDLE, RECEIVING, IN_CALL), Denied, denied),
        on(State, Ended, ended, to=IDLE),
        on(CALLING, Resumed, resume, to=(IDLE, RECEIVING, IN_CALL)),
        on((IDLE, RECEIVING, IN_CALL), Resumed, resume, to=(IDLE, RECEIVING)),
        on(State, Loaded, plug_in),
        on((IDLE, RECEIVING, IN_CALL), Go, go),
        on(State, Enrol, enrol, to=IDLE),
        on(State, Dismiss, dismiss, to=IDLE),
    ],
    create=lambda address: Subscriber(IDLE, number=subscriber_address.parse(address).number),
    vacant=lambda person: not person.plan.run,
    guards={Heard: is_news},
    trace_of=tracing.trace_of,
    spans=tracing.spans,
)
