"""A caller's wait as a span, and the steps that go under it."""

from collections.abc import Iterator

from trunkline.machine import Message, Record, Step
from trunkline.machine.effects import Span, Traced
from trunkline.protocol.addresses import next_visit
from trunkline.protocol.phases import of_offer, stay_in
from trunkline.protocol.queues import FromVisit
from trunkline.queues.record import ABSENT, TALKING, Visit
from trunkline.queues.rows import Caller


def of_visit(visit: Visit, message: Message) -> str:
    if not visit.traceparent:
        return ""
    if visit.state == TALKING:
        return of_offer(
            visit.traceparent, "talk", visit.phone, visit.agents[0], visit.offer
        ).context
    address = next_visit(visit.account, visit.queue, visit.call_id, visit.routing)
    return stay_in(visit.traceparent, address).context


def spans(before: Visit, after: Visit, message: Message, step: Step) -> Iterator[Span]:
    if before.state not in (ABSENT, TALKING) and after.state in (ABSENT, TALKING):
        about = {"queue": before.queue, "agent": after.agents[0] if after.agents else ""}
        wait = stay_in(before.traceparent, step.address)
        yield wait.ended(before.start_time or step.now, about, after.cause)


def of_dispatcher(record: Record, message: Message) -> str:
    return (
        stay_in(message.traceparent, message.visit).context
        if isinstance(message, FromVisit)
        else ""
    )


def max_wait_passed(caller: Caller, step: Step) -> None:
    """The dispatcher has one timer for all its callers, so the engine cannot tell whose this is."""
    if step.tracing and caller.traceparent:
        under = stay_in(caller.traceparent, caller.visit).context
        names = ("dispatcher", "MaxWait", "OPEN", "OPEN")
        step.effects.append(Traced(under, step.address, *names, caller.deadline))
