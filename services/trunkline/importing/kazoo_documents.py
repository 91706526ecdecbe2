"""Unwraps Kazoo's documents, sorts them by type, and reads their fields."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from trunkline.base.names import quoted
from trunkline.importing import located_json
from trunkline.importing.draft import MAX_SECONDS, Draft, Place
from trunkline.importing.located_json import Document

Documents = dict[str, dict[str, Document]]
"""By type, and then by id."""

_SIGNS = {
    "callflow": {"flow", "numbers"},
    "device": {"device_type", "sip", "mac_address"},
    "vmbox": {"mailbox"},
    "temporal_rule": {"cycle"},
    "temporal_rule_set": {"temporal_rules"},
    "group": {"endpoints"},
    "menu": {"retries", "hunt", "max_extension_length", "record_pin", "media_greeting"},
    "media": {"media_source", "streamable", "content_type", "tts"},
    "account": {"realm"},
    "conference": {"conference_numbers", "moderator"},
    "user": {"first_name", "last_name", "username", "queues", "priv_level"},
    "queue": {"name"},
}
"""How a document without `pvt_type` is known, unless a callflow says what it is."""
_BY_MODULE = {"menu": "menu", "device": "device", "voicemail": "vmbox", "play": "media"}
_KINDS = {int: "a whole number of 0 or more", str: "text", bool: "true or false", list: "a list"}
_BOOKKEEPING = ("id", "name", "ui_metadata", "ui_flags", "features", "flags")


def read(paths: list[Path], draft: Draft) -> Documents:
    files = (
        e for path in paths for e in (sorted(path.glob("*.json")) if path.is_dir() else [path])
    )
    values = (each for path in files for each in located_json.read(path, draft.notice))
    documents = [each for value, place in values for each in _unwrapped(value, place, draft)]
    named = {
        get(part(node, "data"), "id", ""): _BY_MODULE[module]
        for each in documents
        for node in nodes_of(part(each, "flow"))
        if (module := get(node, "module", "")) in _BY_MODULE
    }
    found: Documents = defaultdict(dict)
    for document in documents:
        key = get(document, "id", "") or get(document, "_id", "") or str(id(document))
        signed = (kind for kind, signs in _SIGNS.items() if signs & document.keys())
        kind = get(document, "pvt_type", "") or named.get(key) or next(signed, "")
        if document.get("pvt_deleted"):
            draft.notice(document.places["pvt_deleted"], "this document is deleted, and left out")
        elif kind not in _SIGNS or kind == "conference":
            what = (
                f"a document of the type {quoted(kind)}" if kind else "a document of no known type"
            )
            draft.notice_once(document.place, f"{what} is left out")
        elif earlier := found[kind].get(key):
            draft.notice(document.place, f"this adds to the {kind} at {earlier.place}")
            earlier.update(document)
            earlier.places.update(document.places)
        else:
            found[kind][key] = document
    return found


def _unwrapped(value: Any, place: Place, draft: Draft) -> Iterator[Document]:
    """Out of a list, a REST reply, or a reply of CouchDB."""
    if isinstance(value, list):
        for each in value:
            yield from _unwrapped(each, place, draft)
        return
    if not isinstance(value, Document):
        raise place.error("expected a document, a list of them, or a reply that holds them")
    if value.get("status") == "error" or value.keys() == {"error", "reason"}:
        raise value.place.error("this is an error reply, and holds no document")
    wrapper = next((k for k in ("data", "rows", "docs", "doc") if value.get(k) is not None), None)
    if value.keys() & {"pvt_type", "name", "first_name"} or not (wrapper or "key" in value):
        yield value
    elif wrapper:
        _warn_of_pages(value, draft)
        yield from _unwrapped(value[wrapper], value.places[wrapper], draft)
    elif (summary := part(value, "value")).keys() - {"rev", "deleted"}:
        summary.setdefault("id", value.get("id"))
        summary.places.setdefault("id", value.place)
        text = "a view's row has only some of its document: fetch it with include_docs=true"
        draft.notice_once(value.place, text)
        yield summary
    else:
        draft.notice_once(value.place, "this row has no document: fetch it with include_docs=true")


def _warn_of_pages(reply: Document, draft: Draft) -> None:
    rows, total, offset = reply.get("rows"), reply.get("total_rows"), reply.get("offset") or 0
    if reply.get("next_start_key"):
        text = "this reply has further pages: give those too, or fetch it with paginate=false"
        draft.notice(reply.places["next_start_key"], text)
    elif (
        isinstance(rows, list) and type(total) is type(offset) is int and offset + len(rows) < total
    ):
        text = f"this is {len(rows):,} of the view's {total:,} rows: there may be further pages"
        draft.notice(reply.places["total_rows"], text)


def nodes_of(root: Document) -> Iterator[Document]:
    unvisited = [root] if root else []
    for node in unvisited:
        yield node
        unvisited += branches(node).values()


def branches(node: Document) -> dict[str, Document]:
    return {k: v for k, v in part(node, "children").items() if isinstance(v, Document) and v}


def part(document: Document, key: str) -> Document:
    """An object within it, or an empty one."""
    if isinstance(found := document.get(key), Document):
        return found
    empty = Document()
    empty.place, empty.places = document.place, {}
    return empty


def report_others(
    document: Document, used: Collection[str], draft: Draft, hints: Mapping[str, str] = {}
) -> None:
    """By name alone, since a value may be a secret. What is off or empty loses nothing."""
    for key, place in document.places.items():
        is_own = key in _BOOKKEEPING or key.startswith(("_", "pvt_"))
        if not (key in used or is_own) and _is_set(document[key]):
            hint = f"; {hints[key]}" if key in hints else ""
            draft.notice_once(place, f"{quoted(key)} has no equivalent{hint}")


def _is_set(value: Any) -> bool:
    if isinstance(value, dict):
        return value.get("enabled") is not False and any(map(_is_set, value.values()))
    return bool(value) and value != "false"


def get(document: Document, key: str, default: Any) -> Any:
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
    if kind is int and isinstance(value, float) and value.is_integer():
        return int(value)
    if kind is bool and value in ("true", "false"):
        return value == "true"
    if kind is str and type(value) in (int, str):
        return str(value).encode(errors="replace").decode()
    return value


def texts(document: Document, key: str) -> list[str]:
    return [str(each) for each in get(document, key, [])]
