"""Runs a scenario on a running system, through the public API, in real time."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Collection
from contextlib import suppress
from typing import Any

from msgspec.structs import astuple

from trunkline.client import AccountSettings, Agent, Client, Line, Phone, TrunklineError
from trunkline.client.verbs import act_as_agent, act_on_call
from trunkline.configuration.reading import OF_FLOWS, Configuration
from trunkline.protocol.settings.account import ACCOUNT_SETTINGS, Customs
from trunkline.protocol.verbs.calls import CALL_VERBS
from trunkline.scenario.actions import AGENT_ACTIONS, lacks_a_call, priority_in, values_for
from trunkline.scenario.expectations import ScenarioError, mismatch
from trunkline.scenario.prompts import Ears
from trunkline.scenario.script import Command, Scenario, ScriptLine
from trunkline.v1.queues_pb2 import QueueStats

PATIENCE_S = 3.0
"""How long an expectation is tried again, and a phone's action waits for its call."""
POLL_S = 0.04

_USUAL = astuple(Customs())


async def run_live(scenario: Scenario, client: Client) -> None:
    """Raises `ScenarioError`. Whatever it creates in the client's account, it deletes again."""
    system, config = _LiveSystem(scenario, client), scenario.config
    numbers = {**scenario.phones, **dict.fromkeys(each.number for each in config.numbers)}
    try:
        await client.provision_numbers(numbers)
        if config.account.ListFields():
            await client.configure_account(config.account)
        if config.has_flows:
            await client.flows.configure(**{k: getattr(config, k).values() for k in OF_FLOWS})
        await client.queues.configure(config.queues.values())
        await client.agents.configure(config.agents.values())
        for number in scenario.phones:
            await system.plug(number)
        for line in scenario.lines:
            await system.run(line)
    finally:
        for task in system.listening:
            task.cancel()
        with suppress(TrunklineError):
            await asyncio.gather(*map(client.agents.delete, config.agents))
            await asyncio.gather(*map(client.queues.delete, config.queues))
            await asyncio.gather(*map(client.delete_number, numbers))
            if config.has_flows:
                await _delete_flows(config, client)
            if config.account.ListFields():
                await client.configure_account(ACCOUNT_SETTINGS.fill(AccountSettings(), _USUAL))


async def _delete_flows(config: Configuration, client: Client) -> None:
    for mailbox in config.mailboxes:
        async for message in client.messages.list(mailbox):
            await client.messages.delete(message.id)
    await client.flows.configure(**{f"delete_{k}": getattr(config, k) for k in OF_FLOWS})


class _LiveSystem:
    def __init__(self, scenario: Scenario, client: Client) -> None:
        self.phones: dict[str, Phone] = {}
        self.listening: list[asyncio.Task[None]] = []
        self._ears = Ears()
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

    async def heard(self, number: str) -> Collection[str]:
        return self._ears.heard[number]

    async def messages(self, mailbox: str) -> int:
        return len([each async for each in self._client.messages.list(mailbox)])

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
            "set flow": lambda: client.flows.configure([subject]),
            "set schedule": lambda: client.flows.configure(schedules=[subject]),
            "set mailbox": lambda: client.flows.configure(mailboxes=[subject]),
            "schedule": lambda: client.flows.override_schedule(rest[0], subject),
            "wait": lambda: asyncio.sleep(subject / 1_000),
            "plug": lambda: self.plug(subject),
            "unplug": lambda: self.phones[subject].detach(),
            "dial": lambda: self.phones[subject].dial(rest[0], priority=priority_in(rest)),
        }
        return actions[word]()

    async def plug(self, number: str) -> None:
        self.phones[number] = await self._client.phone(number)
        self.listening.append(asyncio.create_task(self._listen(self.phones[number])))

    async def _listen(self, phone: Phone) -> None:
        with suppress(TrunklineError):
            async for line in phone.changes():
                self._ears.follow(line)

    async def _settle(self) -> None:
        """Wait until two looks at the system show the same, but only for a moment."""
        seen, deadline = None, time.monotonic() + PATIENCE_S
        while seen != (seen := await self._look()) and time.monotonic() < deadline:
            await asyncio.sleep(POLL_S)

    async def _look(self) -> object:
        agents = [(each.state, each.call_id) for each in (await self.agents()).values()]
        waiting = [await self.waiting(queue) for queue in self._queues]
        lines = (each.line for each in self.phones.values())
        return agents, waiting, [(e.state, e.call_id, e.flow, e.media.prompt_time) for e in lines]
