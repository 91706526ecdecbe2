"""Kazoo's queue, user and callflow documents as a configuration, with Kazoo's defaults."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from trunkline.base.names import KEYS, InvalidInputError, quoted
from trunkline.importing import located_json
from trunkline.importing.draft import MAX_SECONDS, Draft, Place, as_number
from trunkline.importing.located_json import Document
from trunkline.v1.queues_pb2 import Queue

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
    *("id", "name", "strategy", "max_queue_size", "enter_when_empty", "caller_exit_key", "agents"),
}
_USER_KEYS = {"id", "first_name", "last_name", "username", "queues", "presence_id"}
_SIGNS = {
    "callflow": {"flow", "numbers"},
    "device": {"device_type", "sip"},
    "user": {"first_name", "last_name", "username", "queues", "priv_level"},
    "queue": {"name"},
}
"""How a document without `pvt_type` is known."""
_HINTS = {
    "max_priority": "any priority may be given with a call",
    "ring_simultaneously": "it has no effect in Kazoo either",
    "moh": "the SIP gateway has --hold-music",
}
_KINDS = {int: "a whole number of 0 or more", str: "text", bool: "true or false", list: "a list"}


def read(paths: list[Path]) -> Draft:
    draft = Draft()
    documents = _by_type(paths, draft)
    if not (documents["queue"] or documents["user"]):
        raise InvalidInputError(f"{paths[0]}: it has no queue or user document")
    dialled = _dialled(documents["callflow"].values(), draft)
    queues = {key: _queue(each, draft) for key, each in documents["queue"].items()}
    rosters: dict[str, list[str]] = defaultdict(list)
    for key, document in documents["queue"].items():
        queues[key].number = dialled.get(key, "")
        for member in _texts(document, "agents"):
            rosters[member].append(key)
            if member not in documents["user"]:
                draft.notice(
                    document.places["agents"], f"agent {quoted(member)} has no user document"
                )
    for key, user in documents["user"].items():
        joined = []
        for queue in (*_texts(user, "queues"), *rosters[key]):
            if queue in queues:
                joined.append(queues[queue])
            else:
                draft.notice(user.places["queues"], f"queue {quoted(queue)} has no document")
        _user(user, dialled.get(key, ""), joined, draft)
    draft.finish()
    return draft


def _by_type(paths: list[Path], draft: Draft) -> dict[str, dict[str, Document]]:
    """By type, and then by id."""
    found: dict[str, dict[str, Document]] = {"queue": {}, "user": {}, "callflow": {}}
    values = (each for path in paths for each in located_json.read(path))
    for document in (each for value, place in values for each in _documents(value, place)):
        signed = (kind for kind, signs in _SIGNS.items() if signs & document.keys())
        kind = _get(document, "pvt_type", "") or next(signed, "")
        key = _get(document, "id", "") or _get(document, "_id", "") or str(id(document))
        if document.get("pvt_deleted"):
            draft.notice(document.places["pvt_deleted"], "this document is deleted, and left out")
        elif kind not in found:
            draft.notice(document.place, "this is no queue, user or callflow, and is left out")
        elif earlier := found[kind].get(key):
            draft.notice(document.place, f"this adds to the {kind} at {earlier.place}")
            earlier.update(document)
            earlier.places.update(document.places)
        else:
            found[kind][key] = document
    return found


def _documents(value: Any, place: Place) -> Iterator[Document]:
    """Out of a list, a REST reply, or a reply of CouchDB."""
    if isinstance(value, list):
        for each in value:
            yield from _documents(each, place)
    elif not isinstance(value, Document):
        raise place.error("expected a document, a list of them, or a reply that holds them")
    elif value.get("status") == "error":
        raise value.place.error("this is an error reply, and holds no document")
    elif wrapper := next((k for k in ("data", "rows", "docs", "doc") if k in value), None):
        is_document = value.keys() & {"pvt_type", "name", "first_name"}
        yield from [value] if is_document else _documents(value[wrapper], value.places[wrapper])
    else:
        yield value


def _dialled(callflows: Iterable[Document], draft: Draft) -> dict[str, str]:
    """The shortest number that leads to each queue or user, by id."""
    found = [(*each, flow.place) for flow in callflows for each in _numbers(flow, draft)]
    dialled: dict[str, str] = {}
    for key, number, place in sorted(found, key=lambda each: len(each[1])):
        if dialled.setdefault(key, number) != number:
            draft.notice(place, f"{number} is left out: it leads to the same as {dialled[key]}")
    return dialled


def _numbers(callflow: Document, draft: Draft) -> Iterator[tuple[str, str]]:
    """Yield the id of the queue or user that a callflow leads to, and its shortest number."""
    node, given = callflow.get("flow"), _texts(callflow, "numbers")
    numbers = sorted(filter(as_number, given), key=len)
    while isinstance(node, Document):
        data, children = node.get("data"), node.get("children")
        if node.get("module") in ("acdc_member", "user") and isinstance(data, Document) and numbers:
            yield _get(data, "id", ""), numbers[0]
            if children or len(given) > 1 or node is not callflow["flow"] or "priority" in data:
                draft.notice(
                    callflow.place, f"of this callflow, only the number {numbers[0]} is used"
                )
            return
        node = children.get("_") if isinstance(children, Document) else None
    draft.notice(callflow.place, "this callflow gives no queue or user a number, and is left out")


def _queue(document: Document, draft: Draft) -> Queue:
    if not (name := _get(document, "name", "")):
        raise document.place.error("a queue needs a name")
    queue, places = draft.add_queue(name, document.places["name"]), document.places
    strategy = _get(document, "strategy", "round_robin")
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
        getattr(queue, setting).FromSeconds(_get(document, key, default_s))
    if not queue.ring_timeout.seconds:
        raise places["agent_ring_timeout"].error("agent_ring_timeout must be 1 or more")
    if "agent_ring_timeout" not in document:
        text = "agent_ring_timeout is unset, and gets the schema's 15 s; Kazoo may ring for 5 s"
        draft.notice(document.place, text)
    if not queue.max_wait.seconds:
        draft.notice(
            places["connection_timeout"], "0 is no limit; Kazoo's worker gives up after 1 h"
        )
    queue.max_size = _get(document, "max_queue_size", 0)
    queue.enter_when_empty = _get(document, "enter_when_empty", True)
    queue.exit_key = _get(document, "caller_exit_key", "#")
    if queue.exit_key not in ("", *KEYS):
        raise places["caller_exit_key"].error("caller_exit_key must be one of 0-9, * and #")
    queue.retry_delay.FromSeconds(0)
    text = "an agent who misses 3 calls is paused, not logged out; set overflow for a next step"
    draft.notice(document.place, f"queue {queue.name}: {text}")
    _report_others(document, _QUEUE_KEYS, draft)
    return queue


def _user(user: Document, dialled: str, queues: list[Queue], draft: Draft) -> None:
    shown = f"{_get(user, 'first_name', '')} {_get(user, 'last_name', '')}".strip()
    username, caller_id = _get(user, "username", ""), user.get("caller_id")
    internal = caller_id.get("internal") if isinstance(caller_id, Document) else None
    candidates = (
        dialled,
        str(user.get("presence_id", "")).partition("@")[0],
        str(internal.get("number", "")) if isinstance(internal, Document) else "",
        username,
    )
    phone = next(filter(as_number, candidates), "")
    if queues and any(phone == each.phone != "" for each in draft.agents.values()):
        draft.notice(user.place, f"another agent has the number {phone}")
        phone = ""
    if queues:
        agent = draft.add_agent(username or shown or phone, phone, shown, user.place)
        for queue in queues:
            draft.join(agent, queue, 1, user.place)
    elif phone:
        draft.add_number(phone, shown)
        draft.notice(user.place, f"this user is in no queue, and becomes only the number {phone}")
    else:
        draft.notice(user.place, "this user is in no queue, has no number, and is left out")
    _report_others(user, _USER_KEYS, draft)


def _report_others(document: Document, used: set[str], draft: Draft) -> None:
    """By name alone, since a value may be a secret. Kazoo's own bookkeeping is no setting."""
    for key, place in document.places.items():
        if key not in used and not key.startswith(("_", "pvt_")):
            hint = f"; {_HINTS[key]}" if key in _HINTS else ""
            draft.notice(place, f"{quoted(key)} has no equivalent{hint}")


def _get(document: Document, key: str, default: Any) -> Any:
    value: Any = document.get(key)
    kind = type(default)
    if value is None:
        return default
    value = _converted(value, kind)
    if type(value) is not kind or (isinstance(value, int) and not 0 <= value <= MAX_SECONDS):
        limit = f", up to {MAX_SECONDS:,}" if kind is int else ""
        raise document.places[key].error(f"{key} must be {_KINDS[kind]}{limit}")
    return value


def _converted(value: Any, kind: type) -> Any:
    """As Kazoo's own readers would."""
    if kind is int and isinstance(value, str) and value.isascii() and value.isdigit():
        return int(value[:20])
    if kind is bool and value in ("true", "false"):
        return value == "true"
    if kind is str and type(value) in (int, str):
        return str(value).encode(errors="replace").decode()
    return value


def _texts(document: Document, key: str) -> list[str]:
    return [str(each) for each in _get(document, key, [])]
