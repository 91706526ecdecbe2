"""Runs a scenario on a running system, through the public API, in real time."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from trunkline.client import Agent, Client, Line, Phone, TrunklineError
from trunkline.client.verbs import act_as_agent, act_on_call
from trunkline.protocol.verbs.calls import CALL_VERBS
from trunkline.scenario.actions import AGENT_ACTIONS, lacks_a_call, priority_in, values_for
from trunkline.scenario.expectations import ScenarioError, mismatch
from trunkline.scenario.script import Command, Scenario, ScriptLine
from trunkline.v1.queues_pb2 import QueueStats

PATIENCE_S = 3.0
"""How long an expectation is tried again, and a phone's action waits for its call."""
POLL_S = 0.04


async def run_live(scenario: Scenario, client: Client) -> None:
    """Raises `ScenarioError`. Whatever it creates in the client's account, it deletes again."""
    system, config = _LiveSystem(scenario, client), scenario.config
    numbers = {**scenario.phones, **dict.fromkeys(each.number for each in config.numbers)}
    try:
        await client.provision_numbers(numbers)
        await client.queues.configure(config.queues.values())
        await client.agents.configure(config.agents.values())
        for number in scenario.phones:
            system.phones[number] = await client.phone(number)
        for line in scenario.lines:
            await system.run(line)
    finally:
        with suppress(TrunklineError):
            await asyncio.gather(*map(client.agents.delete, config.agents))
            await asyncio.gather(*map(client.queues.delete, config.queues))
            await asyncio.gather(*map(client.delete_number, numbers))


class _LiveSystem:
    def __init__(self, scenario: Scenario, client: Client) -> None:
        self.phones: dict[str, Phone] = {}
        self._queues = scenario.config.queues
        self._client = client

    async def run(self, line: ScriptLine) -> None:
        first, deadline = line.commands[0], time.monotonic() + PATIENCE_S
        if first.verb.startswith("expect"):
            while problem := await mismatch(first, self):
                if time.monotonic() > deadline:
                    raise ScenarioError(line, problem)
                await asyncio.sleep(POLL_S)
            return
        while not line.is_race and self._lacks_a_call(first):
            if time.monotonic() > deadline:
                raise ScenarioError(line, f"it was refused: phone {first.arguments[0]} has no call")
            await asyncio.sleep(POLL_S)
        actions = [self._action(each) for each in line.commands if not self._lacks_a_call(each)]
        for result in await asyncio.gather(*actions, return_exceptions=True):
            if (
                isinstance(result, TrunklineError)
                and result.reason
                and result.code.name != "UNAVAILABLE"
            ):
                if not line.is_race:
                    raise ScenarioError(line, f"it was refused: {result}")
            elif isinstance(result, BaseException):
                raise result
        await self._settle()

    async def line(self, number: str) -> Line:
        return self.phones[number].line

    async def agents(self) -> dict[str, Agent]:
        return {each.name: each async for each in self._client.agents.list()}

    async def waiting(self, queue: str) -> list[str]:
        return [visit.caller async for visit in self._client.queues.waiting(queue)]

    async def stats(self, queue: str) -> QueueStats:
        return (await self._client.queues.get(queue)).stats

    def _lacks_a_call(self, command: Command) -> bool:
        verb, subject = command.verb, command.arguments[0]
        return verb in CALL_VERBS and lacks_a_call(verb, self.phones[subject].line)

    def _action(self, command: Command) -> Awaitable[Any]:
        word, (subject, *rest), client = command.verb, command.arguments, self._client
        if asked := AGENT_ACTIONS.get(word):
            return act_as_agent(client, subject, asked, values_for(asked, rest))
        if verb := CALL_VERBS.get(word):
            phone = self.phones[subject]
            return act_on_call(phone, verb, values_for(verb, rest), phone.line.call_id)
        actions: dict[str, Callable[[], Awaitable[Any]]] = {
            "set queue": lambda: client.queues.configure([subject]),
            "set agent": lambda: client.agents.configure([subject]),
            "wait": lambda: asyncio.sleep(subject / 1_000),
            "plug": lambda: self._plug(subject),
            "unplug": lambda: self.phones[subject].detach(),
            "dial": lambda: self.phones[subject].dial(rest[0], priority=priority_in(rest)),
        }
        return actions[word]()

    async def _plug(self, number: str) -> None:
        self.phones[number] = await self._client.phone(number)

    async def _settle(self) -> None:
        """Wait until two looks at the system show the same, but only for a moment."""
        seen, deadline = None, time.monotonic() + PATIENCE_S
        while seen != (seen := await self._look()) and time.monotonic() < deadline:
            await asyncio.sleep(POLL_S)

    async def _look(self) -> object:
        agents = [(each.state, each.call_id) for each in (await self.agents()).values()]
        waiting = [await self.waiting(queue) for queue in self._queues]
        return agents, waiting, [(p.line.state, p.line.call_id) for p in self.phones.values()]
