"""An account of Kazoo as a configuration, with Kazoo's defaults."""

from collections import defaultdict
from contextlib import suppress
from datetime import date
from pathlib import Path

from trunkline.base import time_zones
from trunkline.base.names import KEYS, InvalidInputError, quoted
from trunkline.importing import kazoo_documents
from trunkline.importing.draft import Draft
from trunkline.importing.kazoo_documents import Documents, get, nodes_of, part, report_others, texts
from trunkline.importing.kazoo_flows import Callflows
from trunkline.importing.kazoo_media import Media
from trunkline.importing.kazoo_people import People
from trunkline.importing.located_json import Document
from trunkline.importing.sounds import Sound, Sounds
from trunkline.importing.speech import announce, place_in_queue
from trunkline.v1.queues_pb2 import Queue
from trunkline.v1.sounds_pb2 import Prompt

_STRATEGIES = {
    "round_robin": Queue.ROUND_ROBIN,
    "most_idle": Queue.MOST_IDLE,
    "ring_all": Queue.RING_ALL,
}
_DURATIONS = {
    "agent_ring_timeout": ("ring_timeout", 15),
    "agent_wrapup_time": ("wrapup", 0),
    "connection_timeout": ("max_wait", 3_600),
}
_QUEUE_KEYS = {
    *_DURATIONS,
    *("strategy", "max_queue_size", "enter_when_empty", "caller_exit_key", "agents"),
    *("record_caller", "moh", "announcements", "ring_simultaneously"),
}
_HINTS = {
    "max_priority": "any priority may be given with a call",
    "announce": "nothing is played to the caller as an agent answers",
}


def read(paths: list[Path], sounds: Sounds | None = None, today: date | None = None) -> Draft:
    draft, sounds = Draft(), sounds or Sounds()
    folder = paths[0] if paths[0].is_dir() else paths[0].parent
    sounds.folders += [folder, folder / "media"]
    documents = kazoo_documents.read(paths, draft)
    media, people = Media(documents["media"], sounds, draft), People(documents, draft)
    queues = {key: _queue(each, media, draft) for key, each in documents["queue"].items()}
    people.add(_rosters(documents, queues, draft))
    callflows = Callflows(documents, queues, people, media, draft, today or date.today())
    callflows.add()
    if not (draft.queues or draft.numbers or draft.flows or draft.mailboxes):
        raise draft.lacking(paths[0], "it has no queue or user document, and no callflow")
    _set_time_zone(documents, draft)
    draft.finish(callflows.reached)
    return draft


def _rosters(
    documents: Documents, queues: dict[str, Queue], draft: Draft
) -> dict[str, list[Queue]]:
    """The queues of each user, which either side may list."""
    joined: dict[str, list[Queue]] = defaultdict(list)
    for key, user in documents["user"].items():
        for queue in texts(user, "queues"):
            if queue in queues:
                joined[key].append(queues[queue])
            else:
                draft.notice(user.places["queues"], f"queue {quoted(queue)} has no document")
    for key, queue_document in documents["queue"].items():
        for member in texts(queue_document, "agents"):
            joined[member].append(queues[key])
            if member not in documents["user"]:
                text = f"agent {quoted(member)} has no user document"
                draft.notice(queue_document.places["agents"], text)
    return joined


def _set_time_zone(documents: Documents, draft: Draft) -> None:
    nodes = (
        node for each in documents["callflow"].values() for node in nodes_of(part(each, "flow"))
    )
    routes = [part(e, "data") for e in nodes if get(e, "module", "") == "temporal_route"]
    for each in (*routes, *documents["account"].values()):
        with suppress(InvalidInputError):
            zone = time_zones.named(get(each, "timezone", "")).key
            draft.account.time_zone = draft.account.time_zone or zone
            if zone != draft.account.time_zone:
                text = f"an account has one time zone, which is now {draft.account.time_zone}"
                draft.notice(each.places["timezone"], text)
    if routes and not draft.account.time_zone:
        draft.notice(routes[0].place, "no time zone is given, so hours are in UTC: set time_zone")


def _queue(document: Document, media: Media, draft: Draft) -> Queue:
    if not (name := get(document, "name", "")):
        raise document.place.error("a queue needs a name")
    queue, places = draft.add_queue(name, document.places["name"]), document.places
    strategy = get(document, "strategy", "round_robin")
    queue.strategy = _STRATEGIES.get(strategy, Queue.ROUND_ROBIN)
    if strategy not in _STRATEGIES:
        draft.notice(
            places["strategy"], f"Kazoo does not know {quoted(strategy)}: it is round_robin"
        )
    elif strategy == "most_idle":
        draft.notice(
            places["strategy"], "an agent who has had no call is idle since login, not last"
        )
    for key, (setting, default_s) in _DURATIONS.items():
        getattr(queue, setting).FromSeconds(get(document, key, default_s))
    if not queue.ring_timeout.seconds:
        raise places["agent_ring_timeout"].error("agent_ring_timeout must be 1 or more")
    if "agent_ring_timeout" not in document:
        text = "agent_ring_timeout is unset, and gets the schema's 15 s; Kazoo may ring for 5 s"
        draft.notice(document.place, text)
    if not queue.max_wait.seconds:
        draft.notice(
            places["connection_timeout"], "0 is no limit; Kazoo's worker gives up after 1 h"
        )
    queue.max_size = get(document, "max_queue_size", 0)
    queue.enter_when_empty = get(document, "enter_when_empty", True)
    queue.exit_key = get(document, "caller_exit_key", "#")
    if queue.exit_key not in ("", *KEYS):
        raise places["caller_exit_key"].error("caller_exit_key must be one of 0-9, * and #")
    queue.retry_delay.FromSeconds(0)
    draft.notice_once(document.place, "an agent who misses 3 calls is paused, not logged out")
    if get(document, "record_caller", False):
        queue.record = True
    if (music := media.sound(document, "moh")) and music.prompt.play:
        queue.music.CopyFrom(music.prompt)
    told = part(document, "announcements")
    wanted = (
        get(told, f"{each}_announcements_enabled", False) for each in ("position", "wait_time")
    )
    if words := place_in_queue(*wanted):
        announce(queue, Sound(Prompt(say=words), 0), get(told, "interval", 30))
    report_others(document, _QUEUE_KEYS, draft, _HINTS)
    return queue
