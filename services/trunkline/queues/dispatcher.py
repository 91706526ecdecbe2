"""Pairs an account's callers with its agents, across all of its queues."""

from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from trunkline.base.names import is_number
from trunkline.base.reasons import Reason
from trunkline.machine import Machine, Message, Step, on
from trunkline.machine.dice import roll
from trunkline.machine.table import Handler
from trunkline.protocol.addresses import dispatcher_address, visit_address
from trunkline.protocol.agents import Presence, Terms
from trunkline.protocol.queues import (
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
    ListFirst,
    ListWaiting,
    MemberCall,
    OfferEnded,
    QueueEvent,
    Reply,
    Request,
    Talked,
    counted,
)
from trunkline.protocol.refusal import Refusal
from trunkline.queues import views
from trunkline.queues.administering import configure, delete
from trunkline.queues.announcing import ANNOUNCE_EVERY_MS, announce, reordered, tell_place
from trunkline.queues.board import Board
from trunkline.queues.overflow import overflow_for, send_away
from trunkline.queues.rows import Caller, Dispatcher, DispatcherState, Member, Row
from trunkline.queues.strategies import choose_agents

RETRY_AFTER_FAULT_MS = 1_000
WORK_PER_BATCH = 20_000
"""Counted in seats, each of which takes about a microsecond."""
WORK_OF_A_ROW = 25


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
            Leave(Kind.REFUSED, overflow_for(board, caller, Kind.REFUSED, call.routing.refused_by)),
        )
        return
    board.put_caller(call.visit, caller)
    tell_place(board, caller)
    if board.position(caller) <= waiting:
        reordered(record, board, call.queue)


def key_pressed(record: Dispatcher, message: KeyPressed, board: Board) -> None:
    caller = board.callers.get(message.visit)
    if not caller or caller.is_leaving or caller.is_callback:
        return
    settings = board.queues[caller.queue].settings
    if message.key == settings.exit_key:
        send_away(board, caller, Kind.EXITED)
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
        reordered(record, board, caller.queue)


def talked(record: Dispatcher, talk: Talked, board: Board) -> None:
    who = (talk.queue, talk.call_id, talk.caller, talk.agent)
    event = QueueEvent(record.account, Kind.TALK_ENDED, *who, talk.talk_ms, False, talk.traceparent)
    _count(board, replace(event, transferred_to=talk.transferred_to, ended_by=talk.ended_by))


# Agents.


def presence_changed(record: Dispatcher, presence: Presence, board: Board) -> None:
    """An agent whose answer has won says so, and that ends their reservation."""
    _update_member(board, presence, presence.won)


def offer_ended(record: Dispatcher, message: OfferEnded, board: Board) -> None:
    agent, caller = message.presence.agent, board.callers.get(message.visit)
    _update_member(board, message.presence, message.offer)
    if message.missed:
        _, queue, call_id, _ = visit_address.parse(message.visit)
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


# Time.


def nothing_more(record: Dispatcher, timer: Due, board: Board) -> None:
    """Every step begins with what is due."""


# Every step.


def dispatching(handler: Callable[[Dispatcher, Any, Board], None]) -> Handler:
    """Deal with what is due, then with the message, and then make every offer that can be made.

    Beyond its share of a batch, the rest waits for the next, so that other accounts get a turn.
    """

    def run(record: Dispatcher, message: Any, step: Step) -> None:
        board = Board.of(step)
        while board.has_due and board.work < WORK_PER_BATCH:
            _take_due(board)
        handler(record, message, board)
        while (is_unfinished := _has_work(board)) and board.work < WORK_PER_BATCH:
            _work_a_little(record, board)
        if is_unfinished and not board.has_deferred:
            board.has_deferred = True
            step.defer(Due())
        _set_timers(record, board)

    return run


def _has_work(board: Board) -> bool:
    return board.has_due or not board.seating.is_current or bool(board.seating.matchable)


def _work_a_little(record: Dispatcher, board: Board) -> None:
    """An offer is made only from a board that is up to date, so waiting changes no order."""
    if board.has_due:
        _take_due(board)
    elif not board.seating.is_current:
        board.work += board.seating.catch_up_a_little()
    else:
        _make_offer(record, board)


def _take_due(board: Board) -> None:
    row = board.take_due()
    board.work += WORK_OF_A_ROW
    if isinstance(row, Caller) and row.deadline is not None and row.deadline <= board.step.now:
        send_away(board, row, Kind.TIMED_OUT)


def recover(record: Dispatcher, message: Message, step: Step) -> None:
    """A step has raised: end the call that it was about, and leave its agent free for others."""
    board = Board.of(step)
    if isinstance(message, Request):
        refusal = Refusal(Reason.SWITCH_FAULT, "the dispatcher failed; see the switch's log")
        step.tell(message.client, Reply(refusal))
    elif isinstance(message, Presence):
        presence_changed(record, message, board)
    elif isinstance(message, FromVisit):
        step.send(message.visit, Leave(Kind.REFUSED, is_fault=True))
        caller_left(
            record, Left(message.visit, "", getattr(message, "outcome", Kind.REFUSED)), board
        )
        if isinstance(message, OfferEnded):
            _update_member(board, message.presence, message.offer)
    # What the step would have offered or timed out is tried again, but not in a tight loop.
    step.set_timer(record, Due, RETRY_AFTER_FAULT_MS)


def _make_offer(record: Dispatcher, board: Board) -> None:
    pool = min(board.seating.matchable, key=lambda each: each.callers[0])
    caller, queue = board.callers[pool.callers[0][1]], board.queues[pool.queue]
    record.serial += 1
    record.dice, chance = roll(record.dice, 0, 2**32)
    seats = choose_agents(pool.agents, caller, queue, chance)
    agents = tuple(seat[3] for seat in seats)
    board.work += len(board.seating.matchable) + WORK_OF_A_ROW * (len(agents) + 2)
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
    if board.deadlines and step.now < board.deadlines[0][0] < running.get(Due.__name__, 2**63):
        step.set_timer(record, Due, board.deadlines[0][0] - step.now)
    if record.unannounced and Announce.__name__ not in running:
        step.set_timer(record, Announce, ANNOUNCE_EVERY_MS)


def _publish(
    record: Dispatcher, board: Board, kind: Kind, caller: Caller, agent: str = "", wait_ms: int = 0
) -> None:
    queue = board.queues.get(caller.queue)
    in_time = kind == Kind.ANSWERED and bool(queue and wait_ms <= queue.settings.service_level_ms)
    who = (caller.queue, caller.call_id, caller.number, agent)
    key = queue.settings.exit_key if queue and kind == Kind.EXITED else ""
    event = QueueEvent(record.account, kind, *who, wait_ms, in_time, caller.traceparent)
    _count(board, replace(event, position=board.position(caller), key=key))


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
    ListFirst: views.list_first,
    Explain: views.explain,
    Due: nothing_more,
    Announce: announce,
}

DISPATCHER = Machine(
    "dispatcher",
    Dispatcher,
    [
        on(DispatcherState.OPEN, message, dispatching(handler))
        for message, handler in _HANDLERS.items()
    ],
    create=lambda address: Dispatcher(
        DispatcherState.OPEN, account=dispatcher_address.parse(address).account
    ),
    vacant=lambda record: not record.serial,
    trace_of=lambda record, message: getattr(message, "traceparent", ""),
    recover=recover,
    row=Row,
)
