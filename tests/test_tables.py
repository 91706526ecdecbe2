"""The tables of settings and verbs cover the API, and each row survives every conversion."""

import pytest
import yaml

from trunkline.base import yaml_document
from trunkline.protocol.settings.agent import AGENT_SETTINGS, from_profile, to_profile
from trunkline.protocol.settings.carrier import CARRIER_SETTINGS, from_contract, to_contract
from trunkline.protocol.settings.queue import QUEUE_SETTINGS, from_settings, to_settings
from trunkline.protocol.verbs.calls import BY_KIND, CALL_VERBS
from trunkline.v1.agents_pb2 import Agent
from trunkline.v1.carriers_pb2 import Carrier
from trunkline.v1.phones_pb2 import Action
from trunkline.v1.queues_pb2 import Queue

QUEUE = {
    "number": "700",
    "strategy": "ring_all",
    "ring_timeout": "1s",
    "retry_delay": "2s",
    "wrapup": "3s",
    "max_wait": "4s",
    "max_size": 5,
    "max_misses": 0,
    "enter_when_empty": False,
    "overflow": "queue:other",
    "exit_key": None,
    "callback_key": "6",
    "service_level": "7s",
    "steps": [{"skills": {"spanish": 3}, "for": "8s"}, {"skills": {}}],
    "numbers": ["703", "702"],
    "empty_when": ["logged_out", "paused"],
    "leave_when_empty": True,
    "callback_retry": "2m",
    "wrapup_codes": ["sale", "no sale"],
    "music": {"play": "tune.mp3", "sound": "0123456789abcdef" * 2},
    "announce": {"say": "You are number {position}.", "every": "30s"},
    "agent_announcement": {"say": "Sales call."},
    "record": True,
}
AGENT = {"phone": "201", "queues": ["a", "b"], "tiers": {"b": 0}, "skills": {"x": 2}, "order": -3}
AGENT |= {"also_ring": ["211", "+15550100"], "always_on": True}
CARRIER = {"host": "a.example:5061", "transport": "tls", "user": "1", "password": "p", "order": 2}
CARRIER |= {"register": True, "from": ["192.0.2.0/24"], "media_from": ["192.0.2.7"], "login": "l"}
CARRIER |= {"caller_id": "+15550100", "allow": ["+44"], "deny": ["*"], "max_calls": 3}
CARRIER |= {"domain": "b.example", "number_format": "national"}


@pytest.mark.parametrize(
    ("table", "message", "given", "through_the_store"),
    [
        (QUEUE_SETTINGS, Queue, QUEUE, lambda queue: from_settings(to_settings(queue))),
        (AGENT_SETTINGS, Agent, AGENT, lambda agent: from_profile("x", to_profile(agent))),
        (CARRIER_SETTINGS, Carrier, CARRIER, lambda c: from_contract(to_contract(c), True)),
    ],
)
def test_each_setting_comes_back_as_it_was_written(table, message, given, through_the_store):
    defaults, resource = table.written(message()), message(name="x")
    assert [name for name in defaults if given[name] == defaults[name]] == []
    for name, value in given.items():
        table.read(resource, name, yaml_document.parse(yaml.safe_dump(value), name), "x")
    assert table.written(through_the_store(resource)) == given


def test_every_action_on_a_call_is_a_verb():
    others = {"KIND_UNSPECIFIED", "ATTACH", "RESUME", "DETACH", "DIAL", "KEEP", "RECALL"}
    assert {name for name, kind in Action.Kind.items() if kind not in BY_KIND} == others


@pytest.mark.parametrize("word", CALL_VERBS)
def test_a_unary_request_says_nothing_that_an_action_cannot(word):
    def fields(message):
        return {(f.name, f.type, f.is_repeated) for f in message.DESCRIPTOR.fields}

    assert [name for name, *_ in fields(CALL_VERBS[word].request) - fields(Action)] == ["account"]
