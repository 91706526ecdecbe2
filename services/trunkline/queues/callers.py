"""The dispatcher's steps for callers who come, press keys and go, and the events of those."""

from msgspec.structs import replace

from trunkline.base.names import is_number
from trunkline.protocol.calls import Origin
from trunkline.protocol.queues import (
    CallBack,
    CallerBack,
    CallerChanged,
    KeyPressed,
    Kind,
    Leave,
    Left,
    MemberCall,
    OfferEnded,
    QueueEvent,
    Talked,
    counted,
)
from trunkline.queues.announcing import announce_soon, tell_place
from trunkline.queues.board import Board
from trunkline.queues.overflow import overflow_for, send_away
from trunkline.queues.rows import Caller, Dispatcher


def admit(record: Dispatcher, call: MemberCall, board: Board) -> None:
    step, queue = board.step, board.queues.get(call.queue)
    if queue is None:
        step.send(call.visit, Leave(None))
        return
    settings, record.serial = queue.settings, record.serial + 1
    deadline = step.now + settings.max_wait_ms if settings.max_wait_ms else None
    routing = call.routing
    earlier = routing.place if routing.origin == Origin.RETURN else None
    rank = (-routing.priority, earlier.serial if earlier else record.serial)
    who = (call.visit, call.queue, call.call_id, call.caller, rank)
    caller = Caller(*who, step.now, deadline, routing.timed_out_of, call.traceparent)
    caller = replace(caller, attributes=routing.attributes)
    _publish(record, board, Kind.ENTERED, caller)
    waiting = len(board.waiting.get(call.queue, ()))
    is_empty = not settings.enter_when_empty and board.staffing.is_empty(settings)
    is_full = 0 < settings.max_size <= waiting
    # One who comes back is turned away only if that gives them somewhere better to go.
    if (is_empty and settings.overflow) if earlier else (is_empty or is_full):
        _publish(record, board, Kind.REFUSED, caller)
        step.send(
            call.visit,
            Leave(Kind.REFUSED, overflow_for(board, caller, Kind.REFUSED, call.routing.refused_by)),
        )
        return
    board.put_caller(call.visit, caller)
    tell_place(board, caller)
    if board.position(caller) <= waiting:
        announce_soon(record, board, call.queue)


def key_pressed(record: Dispatcher, message: KeyPressed, board: Board) -> None:
    caller = board.callers.get(message.visit)
    if not caller or caller.is_leaving or caller.is_callback:
        return
    settings = board.queues[caller.queue].settings
    if message.key == settings.exit_key:
        send_away(board, caller, Kind.EXITED)
    elif message.key == settings.callback_key and is_number(caller.number):
        _publish(record, board, Kind.CALLBACK_REQUESTED, caller)
        _grant_callback(record, board, caller)


def _grant_callback(record: Dispatcher, board: Board, caller: Caller) -> None:
    """A caller id has one callback in a queue, at the earliest place that it has asked from."""
    kept = replace(caller, is_callback=True)
    if earlier := board.callbacks.get((caller.queue, caller.number)):
        new, old = kept, board.callers[earlier]
        # A try that is under way may be the last, and find the caller busy with this very call.
        kept, dropped = (new, old) if old.offered else (old, new)
        kept = replace(kept, rank=min(old.rank, new.rank), deadline=new.deadline)
        _drop_callback(board, dropped)
    board.put_caller(kept.visit, kept)
    board.step.send(kept.visit, CallBack())


def _drop_callback(board: Board, caller: Caller) -> None:
    board.put_caller(caller.visit, replace(caller, is_leaving=True))
    board.step.send(caller.visit, Leave(Kind.EXITED, has_callback=True))


def caller_changed(record: Dispatcher, message: CallerChanged, board: Board) -> None:
    if (caller := board.callers.get(message.visit)) and not caller.is_callback:
        board.put_caller(caller.visit, caller := replace(caller, number=message.caller))
        if not caller.is_leaving:
            # Whether the callback key works depends on the number.
            board.told.pop(caller.visit, None)
            tell_place(board, caller)


def caller_back(record: Dispatcher, message: CallerBack | OfferEnded, board: Board) -> None:
    if not (caller := board.callers.get(message.visit)):
        return
    if isinstance(message, CallerBack) and message.has_spent_a_try and not caller.is_leaving:
        rest_ms = board.queues[caller.queue].settings.callback_retry_ms
        caller = replace(caller, rests_until=board.step.now + rest_ms)
    board.put_caller(caller.visit, replace(caller, offered=()))


def caller_left(record: Dispatcher, message: Left, board: Board) -> None:
    if caller := board.callers.get(message.visit):
        _publish(
            record, board, message.outcome, caller, message.agent, board.step.now - caller.since
        )
        board.put_caller(caller.visit, None)
        twin = board.callbacks.get((caller.queue, caller.number))
        if twin and caller.is_callback and message.outcome == Kind.ANSWERED:
            # The try that was under way as they asked again has reached them after all.
            _drop_callback(board, board.callers[twin])
        announce_soon(record, board, caller.queue)


def talked(record: Dispatcher, talk: Talked, board: Board) -> None:
    who = (talk.queue, talk.call_id, talk.caller, talk.agent)
    event = QueueEvent(record.account, Kind.TALK_ENDED, *who, talk.talk_ms, False, talk.traceparent)
    event = replace(event, transferred_to=talk.transferred_to, ended_by=talk.ended_by)
    count(board, replace(event, is_attended=talk.is_attended, attributes=talk.attributes))
    announce_soon(record, board, talk.queue)


def _publish(
    record: Dispatcher, board: Board, kind: Kind, caller: Caller, agent: str = "", wait_ms: int = 0
) -> None:
    queue = board.queues.get(caller.queue)
    in_time = kind == Kind.ANSWERED and bool(queue and wait_ms <= queue.settings.service_level_ms)
    who = (caller.queue, caller.call_id, caller.number, agent)
    key = ""
    if queue and kind == Kind.EXITED:
        key = queue.settings.callback_key if caller.is_callback else queue.settings.exit_key
    event = QueueEvent(record.account, kind, *who, wait_ms, in_time, caller.traceparent)
    count(
        board,
        replace(event, position=board.position(caller), key=key, attributes=caller.attributes),
    )


def count(board: Board, event: QueueEvent) -> None:
    board.step.publish(event)
    if queue := board.queues.get(event.queue):
        board.put_queue(replace(queue, stats=counted(queue.stats, event)))
