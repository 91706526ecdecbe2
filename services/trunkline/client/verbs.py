"""Carries out any verb of the tables, for the edges that take verbs by name. It is not public."""

import secrets
from typing import Any

from trunkline.client.client import Client
from trunkline.client.handsets import CallEnd
from trunkline.protocol.verbs.agents import AgentVerb
from trunkline.protocol.verbs.calls import CallVerb, copy_alike
from trunkline.protocol.verbs.verb import Values
from trunkline.v1.agents_pb2 import Agent
from trunkline.v1.phones_pb2 import Line


async def act_on_call(end: CallEnd, verb: CallVerb, values: Values, call_id: str = "") -> Line:
    action = verb.action(values)
    action.call_id = call_id
    return await end._perform(action)


async def act_on_line(
    client: Client, number: str, verb: CallVerb, values: Values, call_id: str
) -> Line:
    """Whichever client the line's phone is attached to."""
    action = verb.action(values)
    action.number, action.call_id = number, call_id
    line: Line = await client._connection.invoke(verb.method, copy_alike(action, verb.request()))
    return line


async def act_as_agent(
    client: Client, agent: str, verb: AgentVerb[Any], values: Values, request_id: str = ""
) -> Agent:
    request = verb.new_request(agent, values, request_id or secrets.token_hex(8))
    acted: Agent = await client._connection.invoke(verb.method, request)
    return acted
