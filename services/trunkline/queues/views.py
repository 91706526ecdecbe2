"""The dispatcher's answers to questions. They change nothing."""

from bisect import bisect_left
from heapq import nsmallest
from math import ceil

from trunkline.base.names import quoted
from trunkline.base.reasons import Reason
from trunkline.machine import Address, Record
from trunkline.protocol.agents import State
from trunkline.protocol.flows import Verdict
from trunkline.protocol.queues import (
    AskIfEmpty,
    Describe,
    Explain,
    ListFirst,
    ListWaiting,
    QueueView,
    Reply,
    VisitView,
)
from trunkline.protocol.refusal import Refusal
from trunkline.queues.board import Board
from trunkline.queues.rows import Caller, Member
from trunkline.queues.seating import pools_of, tiers_of

MAX_REASON_LENGTH = 300
"""So that the reasons of thousands of agents fit in one gRPC message."""

_STATES = {
    State.LOGGED_OUT: "logged out",
    State.SYNC: "checking their phone",
    State.RINGING: "ringing for another caller",
    State.ANSWERED: "talking to another caller",
    State.BUSY: "on a call outside the queues",
    State.UNREACHABLE: "their phone is disconnected",
}


def no_such_queue(name: str) -> Reply:
    return Reply(Refusal(Reason.QUEUE_NOT_FOUND, f"there is no queue {name}"))


def describe(record: Record, request: Describe, board: Board) -> None:
    if request.queue and request.queue not in board.queues:
        board.step.tell(request.client, no_such_queue(request.queue))
        return
    if request.queue:
        wanted = [request.queue]
    elif request.busiest:
        wanted = nsmallest(
            request.count, board.queues, lambda name: (-len(board.waiting.get(name, ())), name)
        )
    else:
        wanted = sorted(name for name in board.queues if name > request.after)[: request.count]
    shown = tuple(queue_view(board, each, board.step.now) for each in wanted)
    board.step.tell(request.client, Reply(queues=shown, queue_count=len(board.queues)))


def list_first(record: Record, request: ListFirst, board: Board) -> None:
    member = board.members.get(request.agent)
    wanted = sorted(tiers_of(member.presence)) if member else request.queues
    queues = [each for each in wanted if each in board.queues]
    visits = [visit for each in queues for _, visit in board.waiting.get(each, [])[: request.count]]
    rung_for = board.callers.get(Address(member.reserved_for)) if member else None
    if rung_for and rung_for.queue in queues and rung_for.visit not in visits:
        visits.append(rung_for.visit)
    shown = tuple(_visit_view(board, board.callers[each]) for each in visits)
    own = tuple(queue_view(board, each, board.step.now) for each in queues if member)
    board.step.tell(request.client, Reply(queues=own, visits=shown))


def list_waiting(record: Record, request: ListWaiting, board: Board) -> None:
    if request.queue not in board.queues:
        board.step.tell(request.client, no_such_queue(request.queue))
        return
    waiting, after = board.waiting.get(request.queue, []), request.after
    start = bisect_left(waiting, ((after[0], after[1] + 1),)) if after else 0
    callers = (board.callers[visit] for _, visit in waiting[start : start + request.count])
    board.step.tell(
        request.client, Reply(visits=tuple(_visit_view(board, each) for each in callers))
    )


def explain(record: Record, request: Explain, board: Board) -> None:
    matching = (
        each
        for each in board.callers.values()
        if request.caller in (each.call_id, each.number) and each.queue in board.queues
    )
    if (caller := min(matching, key=lambda each: each.rank, default=None)) is None:
        refusal = Refusal(Reason.CALLER_NOT_WAITING, f"{quoted(request.caller)} is in no queue")
        board.step.tell(request.client, Reply(refusal))
        return
    members = sorted(
        (each.presence.profile.order, name)
        for name, each in board.members.items()
        if each.presence.profile and caller.queue in tiers_of(each.presence)
    )
    reasons = tuple((name, _reason(board, caller, board.members[name])) for _, name in members)
    board.step.tell(request.client, Reply(visits=(_visit_view(board, caller),), reasons=reasons))


def _reason(board: Board, caller: Caller, member: Member) -> str:
    presence, pool, now = member.presence, board.pool_of(caller), board.step.now
    if presence.agent in caller.offered and member.reserved_for in (caller.visit, caller.number):
        return "ringing for this caller"
    reasons = []
    if caller.rests_until > now:
        reasons.append(f"the caller is not called back again{_more(caller.rests_until, now)}")
    if presence.state == State.WRAPUP:
        reasons.append(f"in wrap-up{_more(presence.until, now)}")
    elif presence.state == State.PAUSED:
        why = f": {presence.pause_reason}" if presence.pause_reason else ""
        reasons.append(f"paused{_more(presence.until, now)}{why}")
    elif presence.state != State.READY or member.reserved:
        reasons.append(_STATES.get(presence.state, _STATES[State.RINGING]))
    elif presence.free_at and presence.free_at > now:
        reasons.append(f"missed a call, and is not rung{_more(presence.free_at, now)}")
    # A wrap-up, or the rest after a miss, can outlast a pause.
    if presence.until and presence.free_at and presence.free_at > presence.until:
        reasons.append(f"not rung{_more(presence.free_at, now)}")
    skills = dict(presence.profile.skills) if presence.profile else {}
    if lacking := ", ".join(f"{skill}: {level}" for skill, level in pool.lacks(skills)):
        reasons.append(f"lacks {lacking}{_more(_qualified_at(board, caller, skills), now)}")
    return "; ".join(reasons)[:MAX_REASON_LENGTH] or "free, while another agent is rung"


def _qualified_at(board: Board, caller: Caller, skills: dict[str, int]) -> int | None:
    """The start of the caller's next step that asks for no more than these skills."""
    begins_ms: int | None = 0
    for pool in pools_of(board.queues[caller.queue].settings):
        if begins_ms and caller.since + begins_ms > board.step.now and not pool.lacks(skills):
            return caller.since + begins_ms
        begins_ms = pool.ends_after_ms
    return None


def _more(until: int | None, now: int) -> str:
    return "" if until is None else f" for {max(0, ceil((until - now) / 1_000))} s more"


def queue_view(board: Board, name: str, now: int) -> QueueView:
    queue, waiting = board.queues[name], board.waiting.get(name, [])
    # The oldest caller is the first of some priority.
    oldest, index = now, 0
    while index < len(waiting):
        (priority, _), visit = waiting[index]
        oldest = min(oldest, board.callers[visit].since)
        index = bisect_left(waiting, ((priority + 1,),), index)
    return QueueView(
        queue.settings, queue.stats, len(waiting), now - oldest, board.staffing.logged_in[name]
    )


def _visit_view(board: Board, caller: Caller) -> VisitView:
    position = board.position(caller)
    who = (caller.call_id, caller.number, caller.queue, caller.rank, caller.since)
    wait_ms = board.estimated_wait_ms(caller.queue, position)
    return VisitView(*who, position, wait_ms, caller.offered, caller.is_callback)


def tell_if_empty(record: Record, request: AskIfEmpty, board: Board) -> None:
    queue = board.queues.get(request.queue)
    is_empty = queue is None or board.staffing.is_empty(queue.settings)
    board.step.send(request.sender, Verdict(request.question, is_empty))
