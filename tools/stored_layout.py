"""Lists what stored data relies on, one fact to a line. A compatible change only adds lines."""

from collections.abc import Iterator
from typing import Any

from msgspec import inspect

from trunkline.agents.service import AGENTS
from trunkline.flows.service import FLOWS
from trunkline.hlr.service import HLR
from trunkline.phones.service import PHONES
from trunkline.queues.service import QUEUES
from trunkline.simulator.service import SIMULATOR

_OWNERS = {
    "hlr": "hlr",
    "audio": "phones",
    "calls": "phones",
    "lines": "phones",
    "refusal": "phones",
    "settings.account": "phones",
    "settings.carrier": "phones",
    "queues": "queues",
    "settings.queue": "queues",
    "agents": "agents",
    "settings.agent": "agents",
    "flows": "flows",
    "settings.flow": "flows",
    "settings.mailbox": "flows",
    "settings.prompt": "flows",
    "settings.schedule": "flows",
}
"""By module of `protocol`."""


def stored_layout() -> set[str]:
    return layout_of(_stored_types())


def stored_classes() -> set[type]:
    layout_of(_stored_types(), found := set())
    return found


def _stored_types() -> dict[str, Any]:
    decoders = {}
    for service in (HLR, PHONES, QUEUES, AGENTS, FLOWS, SIMULATOR):
        decoders[f"{service.name} notification"] = service._mail
        decoders[f"{service.name} event"] = service._events
        for kind, machine in service.machines.items():
            for part in ("record", "message", "row"):
                if decode := getattr(machine, f"decode_{part}"):
                    decoders[f"{service.name}/{kind} {part}"] = decode.__self__
    return {place: decoder.type for place, decoder in decoders.items()}


def layout_of(types: dict[str, Any], seen: set[type] | None = None) -> set[str]:
    """`types` has, for each place in the store, what it is decoded as."""
    seen = set() if seen is None else seen
    return {
        fact
        for place, each in types.items()
        for fact in _facts(place, inspect.type_info(each), seen)
    }


def _facts(place: str, info: inspect.Type, seen: set[type]) -> Iterator[str]:
    if isinstance(info, inspect.UnionType):
        for each in info.types:
            yield from _facts(place, each, seen)
    elif isinstance(info, inspect.EnumType):
        yield from (f"{place}: {each.name} = {each.value}" for each in info.cls)
    elif isinstance(info, inspect.StructType):
        yield f"{place}: {_name_of(info.cls)}"
        if info.cls not in seen:
            seen.add(info.cls)
            yield from _fields(info, seen)
    elif parts := _parts(info):
        for label, each in parts:
            yield from _facts(f"{place}[{label}]", each, seen)
    else:
        yield f"{place}: {type(info).__name__.removesuffix('Type').lower()}"


def _fields(info: inspect.StructType, seen: set[type]) -> Iterator[str]:
    name, required = _name_of(info.cls), sum(field.required for field in info.fields)
    for count in range(required, len(info.fields) + 1):
        yield f"{name} opens with {count} of its fields"
    for position, field in enumerate(info.fields):
        yield from _facts(f"{name}.{position}.{field.name}", field.type, seen)


def _parts(info: inspect.Type) -> list[tuple[str, inspect.Type]]:
    if isinstance(info, inspect.CollectionType):
        return [("", info.item_type)]
    if isinstance(info, inspect.TupleType):
        return [(f"{i + 1} of {len(info.item_types)}", t) for i, t in enumerate(info.item_types)]
    if isinstance(info, inspect.DictType):
        return [("key", info.key_type), ("value", info.value_type)]
    return []


def _name_of(stored: type) -> str:
    """Its service and its name in the data, wherever its module is and whatever it is called."""
    _, package, *rest = stored.__module__.split(".")
    owner = _OWNERS[".".join(rest)] if package == "protocol" else package
    return f"{owner}.{stored.__struct_config__.tag or stored.__name__}"


if __name__ == "__main__":
    print(*sorted(stored_layout()), sep="\n")
