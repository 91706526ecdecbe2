"""Runs a scenario on the production machines, under lockstep."""

from collections.abc import Collection
from itertools import count
from typing import Any

from trunkline import lockstep
from trunkline.agents import wire as agents_wire
from trunkline.agents.machine import AGENT
from trunkline.agents.supervisor import SUPERVISOR
from trunkline.configuration.reading import OF_FLOWS
from trunkline.flows import messages as flows
from trunkline.flows import wire as flows_wire
from trunkline.flows.box import BOX
from trunkline.flows.catalogue import CATALOGUE
from trunkline.flows.walk import WALK
from trunkline.hlr.machine import ENTRY
from trunkline.machine import Address, ClientLost, Message
from trunkline.machine.addresses import service_of
from trunkline.phones import wire as phones_wire
from trunkline.phones.actions import Policy, StreamActions
from trunkline.phones.consultation import CONSULTATION
from trunkline.phones.controller import LEG, LINE
from trunkline.phones.dial_plan.keypad import KEYPAD
from trunkline.phones.dial_plan.machine import DIAL_PLAN
from trunkline.phones.dial_plan.servicer import account_change
from trunkline.phones.groups.mixers import MIXERS
from trunkline.phones.outbound import OUTBOUND
from trunkline.phones.ring_group import RING_GROUP
from trunkline.phones.trunk import TRUNK
from trunkline.protocol import agents, hlr, queues
from trunkline.protocol.addresses import (
    agent_address,
    box_address,
    catalogue_address,
    dispatcher_address,
    entry_address,
    plan_address,
)
from trunkline.protocol.lines import Report
from trunkline.protocol.settings.agent import to_profile
from trunkline.protocol.settings.queue import to_settings
from trunkline.protocol.verbs.calls import CALL_VERBS, CallVerb
from trunkline.protocol.verbs.verb import Values
from trunkline.queues import wire as queues_wire
from trunkline.queues.dispatcher import DISPATCHER
from trunkline.queues.visit import VISIT
from trunkline.rpc.access.grants import OPERATOR
from trunkline.scenario.actions import AGENT_ACTIONS, lacks_a_call, priority_in, values_for
from trunkline.scenario.expectations import ScenarioError, mismatch
from trunkline.scenario.prompts import Ears
from trunkline.scenario.script import Command, Scenario, ScriptLine
from trunkline.v1.accounts_pb2 import ConfigureAccountRequest
from trunkline.v1.agents_pb2 import Agent
from trunkline.v1.flows_pb2 import ConfigureFlowsRequest
from trunkline.v1.phones_pb2 import Action, AttachRequest, Line
from trunkline.v1.queues_pb2 import QueueStats

ACCOUNT = "scenario"
MACHINES = (
    ENTRY,
    LINE,
    LEG,
    TRUNK,
    OUTBOUND,
    DIAL_PLAN,
    KEYPAD,
    CONSULTATION,
    RING_GROUP,
    DISPATCHER,
    VISIT,
    AGENT,
    SUPERVISOR,
    CATALOGUE,
    WALK,
    BOX,
    MIXERS,
)
MAX_STEPS = 1_000_000

_POLICY = Policy(60_000, 15_000, lambda parent: ("", ""))
_DISPATCHER, _CATALOGUE = dispatcher_address(ACCOUNT), catalogue_address(ACCOUNT)
_SECTIONS = {f"set {kind}": section for section, (kind, _, _) in OF_FLOWS.items()}


def explore(scenario: Scenario, seeds: int) -> tuple[lockstep.Report, ScenarioError | None]:
    """Try this many schedules. Timers that are due together race, and only waits pass time."""
    failures: list[ScenarioError] = []

    async def body() -> None:
        system = VirtualSystem()
        try:
            await system.start(scenario)
            for line in scenario.lines:
                await system.run(line)
        except ScenarioError as error:
            failures.append(error)
            raise

    report = lockstep.explore(
        body, iterations=seeds, max_steps=MAX_STEPS, max_delay=0, shrink=False
    )
    return report, failures[0] if failures else None


class VirtualSystem:
    def __init__(self, **host_options: Any) -> None:
        self.host = lockstep.MachineHost(*MACHINES, on_tell=self._tell, **host_options)
        self.lines: dict[str, Line] = {}
        """What each phone was last told."""
        self.refusals: list[str] = []
        self._ears = Ears()
        self._stream = StreamActions(
            "phones", AttachRequest(account=ACCOUNT, attachment_id="s"), _POLICY, OPERATOR
        )
        self._request_ids = count(1)
        self._reply: Any = None

    async def start(self, scenario: Scenario) -> None:
        config = scenario.config
        if scenario.start_ms:
            await lockstep.sleep(scenario.start_ms / 1_000)
        if config.account.ListFields():
            request = ConfigureAccountRequest(settings=config.account)
            self.host.send(plan_address(ACCOUNT), account_change("script", request))
        if config.has_flows:
            self.configure_flows(**{each: getattr(config, each).values() for each in OF_FLOWS})
        for number in {**scenario.phones, **dict.fromkeys(each.number for each in config.numbers)}:
            self.host.send(entry_address(ACCOUNT, number), hlr.Put("", hlr.Profile()))
        for queue in config.queues.values():
            self.perform(Command("set queue", (queue,)))
        for agent in config.agents.values():
            self.perform(Command("set agent", (agent,)))
        await lockstep.settle()
        for number in scenario.phones:
            self.act(kind=Action.ATTACH, number=number)
        await lockstep.settle()

    async def run(self, line: ScriptLine) -> None:
        lockstep.note(f"line {line.number}: {line.text}")
        first, self.refusals = line.commands[0], []
        if first.verb.startswith("expect"):
            if problem := await mismatch(first, self):
                raise ScenarioError(line, problem)
            return
        if first.verb in ("wait", "at"):
            await lockstep.sleep(first.arguments[0] / 1_000)
        else:
            for command in line.commands:
                lockstep.spawn(self._perform_alone, command, dict(self.lines), name="script")
        await lockstep.settle()
        if self.refusals and not line.is_race:
            raise ScenarioError(line, f"it was refused: {self.refusals[0]}")

    def perform(self, command: Command, known: dict[str, Line] | None = None) -> None:
        verb, (subject, *rest) = command.verb, command.arguments
        if on_call := CALL_VERBS.get(verb):
            self._act_on_call((known or self.lines)[subject], on_call, values_for(on_call, rest))
        elif asked := AGENT_ACTIONS.get(verb):
            request = asked.new_request(subject, values_for(asked, rest))
            self.host.send(agent_address(ACCOUNT, subject), asked.message("script", request))
        elif verb == "dial":
            request_id, priority = str(next(self._request_ids)), priority_in(rest)
            self.act(
                kind=Action.DIAL,
                number=subject,
                callee=rest[0],
                request_id=request_id,
                priority=priority,
            )
        elif verb in ("plug", "unplug"):
            self.act(kind=Action.ATTACH if verb == "plug" else Action.DETACH, number=subject)
        elif verb == "set queue":
            self.host.send(_DISPATCHER, queues.Configure("script", (to_settings(subject),)))
        elif verb == "set agent":
            configure = agents.Configure("script", to_profile(subject))
            self.host.send(agent_address(ACCOUNT, subject.name), configure)
        elif verb in _SECTIONS:
            self.configure_flows(**{_SECTIONS[verb]: [subject]})
        elif verb == "schedule":
            self.host.send(_CATALOGUE, flows.Override("script", rest[0], flows.Mode(subject)))
        else:
            self._crash(subject)

    def configure_flows(self, **fields: Any) -> None:
        self.host.send(_CATALOGUE, flows_wire.to_configure(ConfigureFlowsRequest(**fields)))

    def act(self, **fields: Any) -> None:
        self.host.send(*self._stream.translate(Action(**fields)))

    # The view that expectations read.

    async def line(self, number: str) -> Line:
        return self.lines[number]

    async def heard(self, number: str) -> Collection[str]:
        return self._ears.heard[number]

    async def messages(self, mailbox: str) -> int:
        return len((await self.ask(flows.Look("script"), box_address(ACCOUNT, mailbox))).notes)

    async def agents(self) -> dict[str, Agent]:
        found = (each for key, each in self.host.records.items() if agent_address.matches(key))
        now = round(lockstep.now() * 1_000)
        return {each.name: agents_wire.to_agent(each, now) for each in found if each.profile}

    async def waiting(self, queue: str) -> list[str]:
        reply = await self.ask(queues.ListWaiting("script", queue, MAX_STEPS))
        return [visit.caller for visit in reply.visits]

    async def stats(self, queue: str) -> QueueStats:
        return queues_wire.to_queue(
            (await self.ask(queues.Describe("script", queue))).queues[0]
        ).stats

    async def ask(self, request: Message, address: Address = _DISPATCHER) -> Any:
        self.host.send(address, request)
        await lockstep.settle()
        return self._reply

    def _act_on_call(self, line: Line, verb: CallVerb, values: Values) -> None:
        if lacks_a_call(verb.word, line):
            self.refusals.append(f"phone {line.number} has no call")
            return
        action = verb.action(values)
        action.number, action.call_id = line.number, line.call_id
        self.host.send(*self._stream.translate(action))

    async def _perform_alone(self, command: Command, known: dict[str, Line]) -> None:
        self.perform(command, known)

    def _crash(self, service: str) -> None:
        """Machines come back from their stored form. Timers are set again, and so may repeat."""
        for address in list(self.host.records):
            if service in (service_of(address), "timers"):
                self.host.reload(address, is_told=service != "timers")
        if service == "phones":
            for name, address in list(self._stream.addresses.items()):
                self.host.send(address, ClientLost("phones"))
                where = (
                    {"number": name} if name in self.lines else {"trunk": name, "outbound": True}
                )
                self.act(kind=Action.RESUME, **where)

    def _tell(self, address: str, client: str, message: Any) -> None:
        if isinstance(message, flows.Erase):
            self.host.send(message.box, flows.Erased(message.id))
            return
        self._reply = message
        if message.refusal:
            self.refusals.append(message.refusal.text)
        elif isinstance(message, Report) and not message.trunk:
            self.lines[message.number] = phones_wire.to_line(message)
            self._ears.follow(self.lines[message.number])
