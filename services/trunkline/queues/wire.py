"""Translates between the queues API and the machines' messages."""

from typing import Any

from trunkline.base import names
from trunkline.base.names import InvalidInputError
from trunkline.base.proto_times import duration, milliseconds, timestamp
from trunkline.protocol.queues import (
    OUTCOMES,
    Kind,
    QueueEvent,
    QueueView,
    Settings,
    SkillStep,
    Strategy,
    VisitView,
)
from trunkline.v1 import queues_pb2 as pb

MAX_STEPS = 20
MAX_STEPS_BYTES = 6_144
"""So that all of an account's queues fit in one gRPC message."""

_DURATIONS = ("ring_timeout", "retry_delay", "wrapup", "max_wait", "service_level")


def to_settings(queue: Any) -> Settings:
    name = names.name(queue.name, "queue")
    where = f"queue {name}: "
    given: dict[str, Any] = {
        f"{field}_ms": milliseconds(getattr(queue, field), where + field)
        for field in _DURATIONS
        if queue.HasField(field)
    }
    for field in ("max_misses", "enter_when_empty", "exit_key"):
        if queue.HasField(field):
            given[field] = getattr(queue, field)
    for field in ("number", "overflow"):
        given[field] = getattr(queue, field) and names.number(getattr(queue, field), where + field)
    if queue.strategy not in pb.Queue.Strategy.values():
        raise InvalidInputError(f"{where}strategy is {queue.strategy}: expected a Queue.Strategy")
    names.check_batch(len(queue.steps), f"steps in queue {name}", MAX_STEPS)
    names.check_size(sum(step.ByteSize() for step in queue.steps), f"{where}steps", MAX_STEPS_BYTES)
    settings = Settings(
        name,
        strategy=Strategy(queue.strategy or Strategy.MOST_IDLE),
        max_size=queue.max_size,
        callback_key=queue.callback_key,
        steps=tuple(_to_step(step, where) for step in queue.steps),
        **given,
    )
    _check(settings, where)
    return settings


def _to_step(step: pb.SkillStep, where: str) -> SkillStep:
    lasts = milliseconds(step.duration, f"{where}a step") if step.HasField("duration") else None
    return SkillStep(names.levels(step.skills, f"{where}skill"), lasts)


def _check(settings: Settings, where: str) -> None:
    for field in ("exit_key", "callback_key"):
        if key := getattr(settings, field):
            names.key(key, where + field)
    if settings.callback_key and settings.callback_key == settings.exit_key:
        raise InvalidInputError(f"{where}exit_key and callback_key are both {settings.exit_key!r}")
    if not settings.ring_timeout_ms:
        raise InvalidInputError(f"{where}ring_timeout must be longer than zero")
    if min(settings.max_size, settings.max_misses) < 0:
        raise InvalidInputError(f"{where}max_size and max_misses may not be negative")


def to_queue(view: QueueView) -> pb.Queue:
    settings = view.settings
    durations: Any = {field: duration(getattr(settings, f"{field}_ms")) for field in _DURATIONS}
    return pb.Queue(
        name=settings.name,
        number=settings.number,
        strategy=pb.Queue.Strategy.Value(settings.strategy.name),
        max_size=settings.max_size,
        max_misses=settings.max_misses,
        enter_when_empty=settings.enter_when_empty,
        overflow=settings.overflow,
        exit_key=settings.exit_key,
        callback_key=settings.callback_key,
        steps=[
            pb.SkillStep(
                skills=dict(step.skills),
                duration=None if step.duration_ms is None else duration(step.duration_ms),
            )
            for step in settings.steps
        ],
        stats=_to_stats(view),
        **durations,
    )


def _to_stats(view: QueueView) -> pb.QueueStats:
    stats = view.stats
    outcomes: Any = {kind.name.lower(): stats.count(kind) for kind in OUTCOMES}
    admitted = sum(outcomes.values()) - outcomes["refused"]
    return pb.QueueStats(
        waiting=view.waiting,
        misses=stats.count(Kind.MISSED),
        service_level=stats.within_service_level / admitted if admitted else None,
        mean_wait=duration(stats.answered_wait_ms // (outcomes["answered"] or 1)),
        longest_wait=duration(stats.longest_wait_ms),
        longest_current_wait=duration(view.current_wait_ms),
        total_talk=duration(stats.talk_ms),
        logged_in_agents=view.logged_in,
        **outcomes,
    )


def to_visit(view: VisitView) -> pb.Visit:
    return pb.Visit(
        call_id=view.call_id,
        caller=view.caller,
        queue=view.queue,
        position=view.position,
        priority=-view.rank[0],
        enter_time=timestamp(view.since),
        estimated_wait=duration(view.estimated_wait_ms),
        offered_agents=view.offered,
        callback=view.is_callback,
    )


def add_event(response: pb.WatchQueueEventsResponse, time: int, event: QueueEvent) -> None:
    response.events.add(
        kind=event.kind.value,
        event_time=timestamp(time),
        queue=event.queue,
        call_id=event.call_id,
        caller=event.caller,
        agent=event.agent,
        duration=duration(event.duration_ms),
        within_service_level=event.within_service_level,
        position=event.position,
        key=event.key,
        transferred_to=event.transferred_to,
        ended_by=event.ended_by and event.ended_by.value,
    )
