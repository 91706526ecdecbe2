"""Pairs an account's callers with its agents, across all of its queues."""

from collections.abc import Callable
from enum import IntEnum
from typing import Any

from msgspec.structs import replace

from trunkline.agents.messages import Presence, Terms
from trunkline.machine import Machine, Message, Record, Step, on
from trunkline.machine.dice import roll
from trunkline.machine.table import Handler
from trunkline.names import is_number
from trunkline.phones.messages import Refusal, SetQueue, line_address
from trunkline.queues import views
from trunkline.queues.board import Board, Caller, Member, Queue, Row
from trunkline.queues.messages import (
    Announce,
    CallBack,
    CallerBack,
    Candidates,
    Configure,
    Delete,
    Describe,
    Due,
    Explain,
    FromVisit,
    KeyPressed,
    Kind,
    Leave,
    Left,
    ListWaiting,
    MemberCall,
    OfferEnded,
    Placed,
    QueueEvent,
    Reply,
    Request,
    Settings,
    Talked,
    counted,
)
from trunkline.queues.strategies import choose_agents
from trunkline.reasons import Reason

MAX_QUEUES = 1_000
RETRY_AFTER_FAULT_MS = 1_000
ANNOUNCE_EVERY_MS = 2_000
ANNOUNCED_FIRST, ANNOUNCED_IN_TURN = 20, 100
"""Each announcement covers the head of a queue and a part of the rest, so its cost is bounded."""


class State(IntEnum):
    OPEN = 0


class Dispatcher(Record):
    state: State
    account: str = ""
    serial: int = 0
    """Counts callers and offers."""
    dice: int = 0
    unannounced: tuple[tuple[str, int], ...] = ()
    """The queues whose order has changed, each with how many of its callers have yet to hear."""
    announce_round: int = 0


# Callers.


def admit(record: Dispatcher, call: MemberCall, board: Board) -> None:
    step, queue = board.step, board.queues.get(call.queue)
    if queue is None:
        step.send(call.visit, Leave(None))
        return
    settings, record.serial = queue.settings, record.serial + 1
    deadline = step.now + settings.max_wait_ms if settings.max_wait_ms else None
    who = (
        call.visit,
        call.queue,
        call.call_id,
        call.caller,
        (-call.routing.priority, record.serial),
    )
    caller = Caller(*who, step.now, deadline, call.routing.timed_out_of, call.traceparent)
    _publish(record, board, Kind.ENTERED, caller)
    waiting = len(board.waiting.get(call.queue, ()))
    is_empty = not settings.enter_when_empty and not board.logged_in[call.queue]
    if is_empty or 0 < settings.max_size <= waiting:
        _publish(record, board, Kind.REFUSED, caller)
        step.send(
            call.visit,
            Leave(Kind.REFUSED, _overflow(board, caller, Kind.REFUSED, call.routing.refused_by)),
        )
        return
    board.put_caller(call.visit, caller)
    _tell_place(board, caller)
    if board.position(caller) <= waiting:
        _reordered(record, board, call.queue)


def key_pressed(record: Dispatcher, message: KeyPressed, board: Board) -> None:
    caller = board.callers.get(message.visit)
    if not caller or caller.is_leaving or caller.is_callback:
        return
    settings = board.queues[caller.queue].settings
    if message.key == settings.exit_key:
        _send_away(board, caller, Kind.EXITED)
    elif message.key == settings.callback_key and is_number(caller.number):
        board.put_caller(caller.visit, replace(caller, is_callback=True))
        _publish(record, board, Kind.CALLBACK_REQUESTED, caller)
        board.step.send(caller.visit, CallBack())


def caller_back(record: Dispatcher, message: CallerBack | OfferEnded, board: Board) -> None:
    if caller := board.callers.get(message.visit):
        board.put_caller(caller.visit, replace(caller, offered=()))


def caller_left(record: Dispatcher, message: Left, board: Board) -> None:
    if caller := board.callers.get(message.visit):
        _publish(
            record, board, message.outcome, caller, message.agent, board.step.now - caller.since
        )
        board.put_caller(caller.visit, None)
        _reordered(record, board, caller.queue)


def talked(record: Dispatcher, talk: Talked, board: Board) -> None:
    who = (talk.queue, talk.call_id, talk.caller, talk.agent)
    event = QueueEvent(record.account, Kind.TALK_ENDED, *who, talk.talk_ms, False, talk.traceparent)
    _count(board, replace(event, dialled=talk.transferred_to, ended_by=talk.ended_by))


# Agents.


def presence_changed(record: Dispatcher, presence: Presence, board: Board) -> None:
    """An agent whose answer has won says so, and that ends their reservation."""
    _update_member(board, presence, presence.won)


def offer_ended(record: Dispatcher, message: OfferEnded, board: Board) -> None:
    agent, caller = message.presence.agent, board.callers.get(message.visit)
    _update_member(board, message.presence, message.offer)
    if message.missed:
        queue, call_id = message.visit.split("/")[3:5]
        who = (queue, call_id, caller.number if caller else "", agent)
        _count(
            board, QueueEvent(record.account, Kind.MISSED, *who, traceparent=message.traceparent)
        )
    if message.missed and caller:
        misses = dict(caller.misses)
        misses[agent] = misses.get(agent, 0) + 1
        board.put_caller(caller.visit, replace(caller, misses=tuple(misses.items())))
    if message.is_caller_back:
        caller_back(record, message, board)


def _update_member(board: Board, presence: Presence, ended_offer: int) -> None:
    member = board.members.get(presence.agent) or Member(presence)
    if presence.version > member.presence.version:
        member = replace(member, presence=presence)
    if ended_offer == member.reserved:
        member = Member(member.presence)
    is_gone = member.presence.profile is None and not member.reserved
    board.put_member(presence.agent, None if is_gone else member)


# Queues.


def configure(record: Dispatcher, request: Configure, board: Board) -> None:
    step = board.step
    before = {name: queue.settings for name, queue in board.queues.items()}
    after = before | {each.name: each for each in request.queues}
    if refusal := _conflict(after):
        step.tell(request.client, Reply(refusal))
        return
    changes = tuple(
        "created"
        if each.name not in before
        else "unchanged"
        if before[each.name] == each
        else "updated"
        for each in request.queues
    )
    step.tell(request.client, Reply(changes=changes))
    if after != before and not request.validate_only:
        for settings in request.queues:
            board.put_queue(
                replace(board.queues.get(settings.name) or Queue(settings), settings=settings)
            )
        _route_numbers(record, before, after, step)
        board.rebuilt()


def delete(record: Dispatcher, request: Delete, board: Board) -> None:
    if (queue := board.queues.get(request.queue)) is None:
        board.step.tell(request.client, views.no_such_queue(request.queue))
        return
    for _, visit in list(board.waiting.get(request.queue, ())):
        if not board.callers[visit].is_leaving:
            _send_away(board, board.callers[visit], Kind.REFUSED)
    board.drop_queue(request.queue)
    _route_numbers(record, {request.queue: queue.settings}, {}, board.step)
    board.step.tell(request.client, Reply())
    board.rebuilt()


def _conflict(queues: dict[str, Settings]) -> Refusal | None:
    if len(queues) > MAX_QUEUES:
        return Refusal(Reason.LIMIT_REACHED, f"an account may have {MAX_QUEUES:,} queues")
    owners: dict[str, str] = {}
    for name, each in queues.items():
        if each.number and owners.setdefault(each.number, name) != name:
            text = (
                f"queues {owners[each.number]} and {name} would both have the number {each.number}"
            )
            return Refusal(Reason.NUMBER_EXISTS, text)
    return None


def _route_numbers(
    record: Dispatcher, before: dict[str, Settings], after: dict[str, Settings], step: Step
) -> None:
    old, new = ({each.number: name for name, each in side.items()} for side in (before, after))
    for number in sorted({*old, *new} - {""}):
        if old.get(number) != new.get(number):
            step.send(line_address(record.account, number), SetQueue(new.get(number, "")))


# Time.


def nothing_more(record: Dispatcher, timer: Due, board: Board) -> None:
    """Every step begins with what is due."""


def announce(record: Dispatcher, timer: Announce, board: Board) -> None:
    record.announce_round += 1
    unannounced = []
    for name, unheard in record.unannounced:
        waiting = board.waiting.get(name, []) if name in board.queues else []
        parts = -(-len(waiting) // ANNOUNCED_IN_TURN)
        start = record.announce_round % (parts or 1) * ANNOUNCED_IN_TURN
        for _, visit in [*waiting[:ANNOUNCED_FIRST], *waiting[start : start + ANNOUNCED_IN_TURN]]:
            _tell_place(board, board.callers[visit])
        if unheard > ANNOUNCED_IN_TURN:
            unannounced.append((name, unheard - ANNOUNCED_IN_TURN))
    record.unannounced = tuple(unannounced)


def _reordered(record: Dispatcher, board: Board, queue: str) -> None:
    if waiting := len(board.waiting[queue]):
        record.unannounced = tuple((dict(record.unannounced) | {queue: waiting}).items())


def _tell_place(board: Board, caller: Caller) -> None:
    position = board.position(caller)
    if board.told.get(caller.visit) != position:
        board.told[caller.visit] = position
        wait_ms = board.estimated_wait_ms(caller.queue, position)
        key = board.queues[caller.queue].settings.callback_key if is_number(caller.number) else ""
        board.step.send(caller.visit, Placed(position, wait_ms, key))


# Every step.


def dispatching(handler: Callable[[Dispatcher, Any, Board], None]) -> Handler:
    """Deal with what is due, then with the message, and then make every offer that can be made."""

    def run(record: Dispatcher, message: Any, step: Step) -> None:
        board = Board.of(step)
        for row in board.take_due():
            if isinstance(row, Caller) and row.deadline is not None and row.deadline <= step.now:
                _send_away(board, row, Kind.TIMED_OUT)
        handler(record, message, board)
        board = Board.of(step)
        while board.matchable:
            _make_offer(record, board)
        _set_timers(record, board)

    return run


def recover(record: Dispatcher, message: Message, step: Step) -> None:
    """A step has raised: end the call that it was about, and leave its agent free for others."""
    board = Board.of(step)
    if isinstance(message, Request):
        refusal = Refusal(Reason.SWITCH_FAULT, "the dispatcher failed; see the switch's log")
        step.tell(message.client, Reply(refusal))
    elif isinstance(message, Presence):
        presence_changed(record, message, board)
    elif isinstance(message, FromVisit):
        step.send(message.visit, Leave(Kind.REFUSED))
        caller_left(
            record, Left(message.visit, "", getattr(message, "outcome", Kind.REFUSED)), board
        )
        if isinstance(message, OfferEnded):
            _update_member(board, message.presence, message.offer)
    # What the step would have offered or timed out is tried again, but not in a tight loop.
    step.set_timer(record, Due, RETRY_AFTER_FAULT_MS)


def _make_offer(record: Dispatcher, board: Board) -> None:
    pool = min(board.matchable, key=lambda each: each.callers[0])
    caller, queue = board.callers[pool.callers[0][1]], board.queues[pool.queue]
    record.serial += 1
    record.dice, chance = roll(record.dice, 0, 2**32)
    seats = choose_agents(pool.agents, caller, queue, chance)
    agents = tuple(seat[3] for seat in seats)
    for agent in agents:
        board.put_member(agent, Member(board.members[agent].presence, record.serial, caller.number))
    board.put_caller(caller.visit, replace(caller, offered=agents))
    board.put_queue(replace(queue, last_offered=seats[-1][2:]))
    given = queue.settings
    terms = Terms(given.ring_timeout_ms, given.retry_delay_ms, given.wrapup_ms, given.max_misses)
    board.step.send(caller.visit, Candidates(record.serial, agents, terms))


def _set_timers(record: Dispatcher, board: Board) -> None:
    """One timer serves every deadline, and moves only to an earlier one, so none pile up."""
    step, running = board.step, dict(record.timers)
    if board.deadlines and board.deadlines[0][0] < running.get(Due.__name__, 2**63):
        step.set_timer(record, Due, board.deadlines[0][0] - step.now)
    if record.unannounced and Announce.__name__ not in running:
        step.set_timer(record, Announce, ANNOUNCE_EVERY_MS)


def _send_away(board: Board, caller: Caller, outcome: Kind) -> None:
    """The visit has the last word: an answer may have reached it first."""
    board.put_caller(caller.visit, replace(caller, is_leaving=True))
    board.step.send(caller.visit, Leave(outcome, _overflow(board, caller, outcome)))


def _overflow(board: Board, caller: Caller, outcome: Kind, refused_by: tuple[str, ...] = ()) -> str:
    """Every loop ends, unless the caller drives it with the exit key."""
    number = board.queues[caller.queue].settings.overflow
    tried = () if outcome == Kind.EXITED else (*caller.timed_out_of, *refused_by, caller.queue)
    is_loop = any(board.queues[n].settings.number == number for n in tried if n in board.queues)
    return "" if is_loop else number


def _publish(
    record: Dispatcher, board: Board, kind: Kind, caller: Caller, agent: str = "", wait_ms: int = 0
) -> None:
    queue = board.queues.get(caller.queue)
    in_time = kind == Kind.ANSWERED and bool(queue and wait_ms <= queue.settings.service_level_ms)
    who = (caller.queue, caller.call_id, caller.number, agent)
    key = queue.settings.exit_key if queue and kind == Kind.EXITED else ""
    event = QueueEvent(record.account, kind, *who, wait_ms, in_time, caller.traceparent)
    _count(board, replace(event, position=board.position(caller), dialled=key))


def _count(board: Board, event: QueueEvent) -> None:
    board.step.publish(event)
    if queue := board.queues.get(event.queue):
        board.put_queue(replace(queue, stats=counted(queue.stats, event)))


_HANDLERS: dict[Any, Callable[[Dispatcher, Any, Board], None]] = {
    MemberCall: admit,
    KeyPressed: key_pressed,
    CallerBack: caller_back,
    Left: caller_left,
    Talked: talked,
    Presence: presence_changed,
    OfferEnded: offer_ended,
    Configure: configure,
    Delete: delete,
    Describe: views.describe,
    ListWaiting: views.list_waiting,
    Explain: views.explain,
    Due: nothing_more,
    Announce: announce,
}

DISPATCHER = Machine(
    "dispatcher",
    Dispatcher,
    [on(State.OPEN, message, dispatching(handler)) for message, handler in _HANDLERS.items()],
    create=lambda address: Dispatcher(State.OPEN, account=address.split("/")[2]),
    vacant=lambda record: not record.serial,
    trace_of=lambda record, message: getattr(message, "traceparent", ""),
    recover=recover,
    row=Row,
)
