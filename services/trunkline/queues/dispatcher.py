"""Pairs an account's callers with its agents, across all of its queues."""

from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from trunkline.base.reasons import Reason
from trunkline.machine import Machine, Message, Step, on
from trunkline.machine.dice import roll
from trunkline.machine.table import Handler
from trunkline.protocol.addresses import dispatcher_address, visit_address
from trunkline.protocol.agents import Presence, Terms, Toggle
from trunkline.protocol.queues import (
    Announce,
    AskIfEmpty,
    CallerBack,
    CallerChanged,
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
)
from trunkline.protocol.refusal import Refusal
from trunkline.queues import tracing, views
from trunkline.queues.administering import configure, delete, pass_code_on
from trunkline.queues.announcing import ANNOUNCE_EVERY_MS, announce, announce_soon
from trunkline.queues.board import Board
from trunkline.queues.callers import (
    admit,
    caller_back,
    caller_changed,
    caller_left,
    count,
    key_pressed,
    talked,
)
from trunkline.queues.overflow import send_away, turn_callers_out, turns_callers_out
from trunkline.queues.rows import Caller, Dispatcher, DispatcherState, Member, Row
from trunkline.queues.staffing import queues_affected
from trunkline.queues.strategies import choose_agents

RETRY_AFTER_FAULT_MS = 1_000
WORK_PER_BATCH = 20_000
"""Counted in seats, each of which takes about a microsecond."""
WORK_OF_A_ROW = 25


# Agents.


def presence_changed(record: Dispatcher, presence: Presence, board: Board) -> None:
    """An agent whose answer has won says so, and that ends their reservation."""
    _update_member(record, board, presence, presence.won)


def offer_ended(record: Dispatcher, message: OfferEnded, board: Board) -> None:
    _update_member(record, board, message.presence, message.offer)
    agent, caller = message.presence.agent, board.callers.get(message.visit)
    if message.missed:
        _, queue, call_id, _ = visit_address.parse(message.visit)
        who = (queue, call_id, caller.number if caller else "", agent)
        event = QueueEvent(record.account, Kind.MISSED, *who, traceparent=message.traceparent)
        count(board, replace(event, attributes=caller.attributes if caller else ()))
    if message.missed and caller:
        misses = dict(caller.misses)
        misses[agent] = misses.get(agent, 0) + 1
        board.put_caller(caller.visit, replace(caller, misses=tuple(misses.items())))
    if message.is_caller_back:
        caller_back(record, message, board)


def _update_member(record: Dispatcher, board: Board, presence: Presence, ended_offer: int) -> None:
    before = board.members.get(presence.agent)
    member = before or Member(presence)
    if presence.version > member.presence.version:
        member = replace(member, presence=presence)
    if ended_offer == member.reserved:
        member = Member(member.presence)
    is_gone = member.presence.profile is None and not member.reserved
    affected = queues_affected(before.presence if before else None, member.presence)
    affected = [name for name in affected if name in board.waiting]
    staffed = [name for name in affected if not turns_callers_out(board, name)]
    board.put_member(presence.agent, None if is_gone else member)
    for name in staffed:
        if turns_callers_out(board, name):
            turn_callers_out(board, name)
    announce_soon(record, board, *affected)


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
        tracing.max_wait_passed(row, board.step)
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
            _update_member(record, board, message.presence, message.offer)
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
        board.put_member(agent, Member(board.members[agent].presence, record.serial, caller.visit))
    board.put_caller(caller.visit, replace(caller, offered=agents))
    board.put_queue(replace(queue, last_offered=seats[-1][2:]))
    given = queue.settings
    times = (given.ring_timeout_ms, given.retry_delay_ms, given.wrapup_ms)
    cue = given.agent_announcement.cue(0) if given.agent_announcement else None
    terms = Terms(*times, given.max_misses, given.wrapup_codes, cue, given.record)
    board.step.send(caller.visit, Candidates(record.serial, agents, terms))


def _set_timers(record: Dispatcher, board: Board) -> None:
    """One timer serves every deadline, and moves only to an earlier one, so none pile up."""
    step, running = board.step, dict(record.timers)
    if board.deadlines and step.now < board.deadlines[0][0] < running.get(Due.__name__, 2**63):
        step.set_timer(record, Due, board.deadlines[0][0] - step.now)
    if record.unannounced and Announce.__name__ not in running:
        step.set_timer(record, Announce, ANNOUNCE_EVERY_MS)


_HANDLERS: dict[Any, Callable[[Dispatcher, Any, Board], None]] = {
    MemberCall: admit,
    KeyPressed: key_pressed,
    CallerChanged: caller_changed,
    CallerBack: caller_back,
    Left: caller_left,
    Talked: talked,
    Presence: presence_changed,
    OfferEnded: offer_ended,
    Configure: configure,
    Delete: delete,
    Toggle: pass_code_on,
    AskIfEmpty: views.tell_if_empty,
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
    trace_of=tracing.of_dispatcher,
    recover=recover,
    row=Row,
)
