"""Writes the API's messages as a configuration file, without the settings that are defaults."""

from collections.abc import Iterable
from typing import Any

import yaml

from trunkline.base import durations
from trunkline.v1.agents_pb2 import Agent
from trunkline.v1.hlr_pb2 import Number
from trunkline.v1.queues_pb2 import Queue

QUEUE_DEFAULTS: dict[str, Any] = {
    "number": None,
    "strategy": "most_idle",
    "ring_timeout": "15s",
    "retry_delay": "5s",
    "wrapup": "0s",
    "max_wait": "1h",
    "max_size": 0,
    "max_misses": 3,
    "enter_when_empty": True,
    "overflow": None,
    "exit_key": "#",
    "callback_key": None,
    "service_level": "20s",
    "steps": [],
}

_EMPTY: tuple[Any, ...] = (None, [], {})


def to_text(numbers: Iterable[Number], queues: Iterable[Queue], agents: Iterable[Agent]) -> str:
    in_order = sorted(agents, key=lambda agent: (agent.order, agent.name))
    sections = {
        "numbers": {each.number: _without(number_settings(each), {}) for each in numbers},
        "queues": {each.name: _without(queue_settings(each), QUEUE_DEFAULTS) for each in queues},
        "agents": {
            each.name: _without(agent_settings(each), {"order": place})
            for place, each in enumerate(in_order)
        },
    }
    written = {name: section for name, section in sections.items() if section}
    return yaml.dump(
        written,
        Dumper=_Dumper,
        sort_keys=False,
        allow_unicode=True,
        width=10_000,
        default_flow_style=None,
    )


def number_settings(number: Number) -> dict[str, Any]:
    return {"name": number.display_name or None, "sip_password": number.sip_password or None}


def queue_settings(queue: Any) -> dict[str, Any]:
    """Every setting, as it would be written."""
    settings = dict(QUEUE_DEFAULTS)
    for field, value in queue.ListFields():
        if field.name == "strategy":
            settings["strategy"] = Queue.Strategy.Name(value).lower()
        elif field.name == "steps":
            settings["steps"] = [_step(each) for each in value]
        elif field.name in settings and field.message_type:
            settings[field.name] = durations.written(value.ToMilliseconds())
        elif field.name in settings:
            settings[field.name] = None if value == "" else value
    return settings


def agent_settings(agent: Agent) -> dict[str, Any]:
    return {
        "phone": agent.phone,
        "queues": sorted(agent.queues),
        "tiers": {queue: tier for queue, tier in sorted(agent.tiers.items()) if tier != 1},
        "skills": dict(sorted(agent.skills.items())),
        "order": agent.order,
    }


def _step(step: Any) -> dict[str, Any]:
    lasts = {"for": durations.written(step.duration.ToMilliseconds())}
    return {
        "skills": dict(sorted(step.skills.items())),
        **(lasts if step.HasField("duration") else {}),
    }


def _without(settings: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    return {
        name: value
        for name, value in settings.items()
        if (value != defaults[name] if name in defaults else value not in _EMPTY)
    }


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_str(self, text: str) -> yaml.ScalarNode:
        """Quoted wherever any reader of YAML might take it for something else, or fold it."""
        node = super().represent_str(text)
        is_word = self.resolve(yaml.ScalarNode, text, (True, False)) == node.tag  # type: ignore[no-untyped-call]
        if not (is_word and text.isprintable() and any(map(str.isalpha, text))):
            node.style = '"'
        return node


_Dumper.add_representer(str, _Dumper.represent_str)
