"""Translates between the queues API and the machines' messages."""

from functools import lru_cache
from typing import Any

from trunkline.base import names
from trunkline.base.proto_times import duration, timestamp
from trunkline.protocol.queues import OUTCOMES, Kind, QueueEvent, QueueView, VisitView
from trunkline.protocol.settings.queue import from_settings
from trunkline.v1 import queues_pb2 as pb

_from_settings = lru_cache(4 * names.MAX_QUEUES)(from_settings)


def to_queue(view: QueueView) -> pb.Queue:
    queue = pb.Queue(stats=_to_stats(view))
    queue.MergeFrom(_from_settings(view.settings))
    return queue


def _to_stats(view: QueueView) -> pb.QueueStats:
    stats = view.stats
    outcomes: Any = {kind.name.lower(): stats.count(kind) for kind in OUTCOMES}
    answered = outcomes["answered"]
    admitted = sum(outcomes.values()) - outcomes["refused"]
    return pb.QueueStats(
        waiting=view.waiting,
        misses=stats.count(Kind.MISSED),
        service_level=stats.within_service_level / admitted if admitted else None,
        mean_wait=duration(stats.answered_wait_ms // answered) if answered else None,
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
        attended=event.is_attended,
        attributes=dict(event.attributes),
    )
