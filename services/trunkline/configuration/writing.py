"""Writes the API's messages as a configuration file, without the settings that are defaults."""

from collections.abc import Iterable
from typing import Any

import yaml

from trunkline.configuration.reading import OF_FLOWS
from trunkline.protocol.settings.account import ACCOUNT_SETTINGS
from trunkline.protocol.settings.agent import AGENT_SETTINGS
from trunkline.protocol.settings.carrier import CARRIER_SETTINGS
from trunkline.protocol.settings.queue import QUEUE_SETTINGS
from trunkline.v1.accounts_pb2 import AccountSettings
from trunkline.v1.agents_pb2 import Agent
from trunkline.v1.carriers_pb2 import Carrier
from trunkline.v1.hlr_pb2 import Number
from trunkline.v1.queues_pb2 import Queue


def to_text(
    numbers: Iterable[Number],
    queues: Iterable[Queue],
    agents: Iterable[Agent],
    carriers: Iterable[Carrier] = (),
    account: AccountSettings | None = None,
    **of_flows: Iterable[Any],
) -> str:
    """Each further argument is a section of the flows service."""
    in_order = sorted(agents, key=lambda agent: (agent.order, agent.name))
    queue_defaults, agent_defaults = (
        QUEUE_SETTINGS.written(Queue()),
        AGENT_SETTINGS.written(Agent()),
    )
    sections = {
        "numbers": {
            each.number: _without(number_settings(each), number_settings(Number()))
            for each in numbers
        },
        "queues": {
            each.name: _without(QUEUE_SETTINGS.written(each), queue_defaults) for each in queues
        },
        "agents": {
            each.name: _without(AGENT_SETTINGS.written(each), agent_defaults | {"order": place})
            for place, each in enumerate(in_order)
        },
        "carriers": {
            each.name: _without(carrier_settings(each), carrier_settings(Carrier(order=place)))
            | ({"password": each.password} if each.password else {})
            for place, each in enumerate(carriers)
        },
    }
    for section, entries in of_flows.items():
        table = OF_FLOWS[section][1]
        sections[section] = {each.name: table.brief(table.values(each)) for each in entries}
    own, usual = (ACCOUNT_SETTINGS.written(e or AccountSettings()) for e in (account, None))
    written = _without(own, usual) | {name: each for name, each in sections.items() if each}
    return yaml.dump(
        written,
        Dumper=_Dumper,
        sort_keys=False,
        allow_unicode=True,
        width=10_000,
        default_flow_style=None if any(sections.values()) or not written else False,
    )


def number_settings(number: Number) -> dict[str, Any]:
    given = (number.display_name, number.sip_password, number.caller_id)
    return {k: v or None for k, v in zip(("name", "sip_password", "caller_id"), given, strict=True)}


def carrier_settings(carrier: Carrier) -> dict[str, Any]:
    return CARRIER_SETTINGS.written(carrier) | {"password": None}


def _without(settings: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if value != defaults[name]}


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
