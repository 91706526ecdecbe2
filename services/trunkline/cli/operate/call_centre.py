"""The commands for queues, agents and supervisors."""

import asyncio
from argparse import Namespace
from collections.abc import AsyncIterator
from datetime import UTC, datetime
from typing import Any

from trunkline.cli.exits import OK
from trunkline.cli.operate import flows
from trunkline.cli.operate.listings import local_time, show_list
from trunkline.cli.results import show_result
from trunkline.cli.running import client_for, run_command
from trunkline.cli.tables import print_table
from trunkline.client import Agent, Client, Queue, Supervision, Visit
from trunkline.client.verbs import act_as_agent
from trunkline.protocol.verbs.agents import AGENT_VERBS
from trunkline.protocol.verbs.verb import QUEUE


def queues(arguments: Namespace) -> int:
    return run_command(show_list(arguments, "queues", lambda c: c.queues.list(), _queue_row, None))


def agents(arguments: Namespace) -> int:
    return run_command(show_list(arguments, "agents", lambda c: c.agents.list(), _agent_row, None))


def waiting(arguments: Namespace) -> int:
    async def visits(client: Client) -> AsyncIterator[Visit]:
        names = (
            [arguments.queue] if arguments.queue else [q.name async for q in client.queues.list()]
        )
        for name in names:
            async for visit in client.queues.waiting(name):
                yield visit

    return run_command(show_list(arguments, "waiting callers", visits, _visit_row, None))


def why(arguments: Namespace) -> int:
    def show(answer: Any) -> None:
        visit, waited = answer.visit, _since(answer.visit.enter_time)
        print(f"{visit.caller} is number {visit.position} in {visit.queue}, after {waited}")
        for each in answer.reasons:
            print(f"  {each.agent}: {each.reason}")
        if not answer.reasons:
            print("  the queue has no agents")

    return show_result(arguments, lambda client: client.queues.explain(arguments.caller), show)


def agent(arguments: Namespace) -> int:
    async def act(client: Client) -> Agent:
        name, verb, values = arguments.agent, AGENT_VERBS[arguments.action], vars(arguments)
        for each in verb.parameters:
            if each.form is QUEUE:
                await client.queues.get(values[each.name])
        acted = await act_as_agent(client, name, verb, values)
        for _ in range(20):
            if acted.state != Agent.SYNC:
                break
            await asyncio.sleep(0.05)
            acted = await client.agents.get(name)
        return acted

    return show_result(arguments, act, lambda acted: print_table([_agent_row(acted)]))


def delete(arguments: Namespace) -> int:
    async def act(client: Client) -> Any:
        name = arguments.name
        if arguments.kind == "number":
            deleted = await client.get_number(name)
            await client.delete_number(name)
            return deleted
        if arguments.kind in ("flow", "schedule", "mailbox"):
            return await flows.delete(client, arguments.kind, name)
        resources = getattr(client, f"{arguments.kind}s")
        found = await resources.get(name)
        await resources.delete(name)
        return found

    return show_result(
        arguments, act, lambda _: print(f"deleted {arguments.kind} {arguments.name}")
    )


def supervise(arguments: Namespace) -> int:
    mode = Supervision.Mode.Value(arguments.mode.upper())
    return show_result(
        arguments,
        lambda client: client.agents.supervise(arguments.agent, arguments.phone, mode),
        lambda begun: print(
            f"{arguments.mode}: answer phone {begun.supervisor} to be in call {begun.call_id}"
        ),
    )


def events(arguments: Namespace) -> int:
    async def follow(watch: AsyncIterator[Any]) -> None:
        async for response in watch:
            for event in response.events:
                print(_event_line(event), flush=True)

    async def run() -> int:
        async with client_for(arguments) as client:
            await anext(client.queues.list(), None)
            watches: list[AsyncIterator[Any]] = [client.queues.watch(), client.agents.watch()]
            watches += [client.flows.watch()] if await flows.are_used(client) else []
            await asyncio.gather(*map(follow, watches))
        return OK

    return run_command(run(), on_signal=OK)


def _queue_row(queue: Queue) -> dict[str, str]:
    stats = queue.stats
    counts = ("waiting", "answered", "abandoned", "timed_out", "exited", "refused", "misses")
    return {
        "QUEUE": queue.name,
        "NUMBER": queue.number or "-",
        "AGENTS": str(stats.logged_in_agents),
        **{name.upper(): str(getattr(stats, name)) for name in counts},
        "LEVEL": f"{stats.service_level:.0%}" if stats.HasField("service_level") else "-",
        "MEAN_WAIT": f"{stats.mean_wait.seconds}s" if stats.HasField("mean_wait") else "-",
        "LONGEST_EVER": f"{stats.longest_wait.seconds}s",
        "LONGEST_NOW": f"{stats.longest_current_wait.seconds}s",
    }


def _agent_row(agent: Agent) -> dict[str, str]:
    notes = [
        agent.pause_reason,
        "pause pending" * agent.pause_pending,
        "logout pending" * agent.logout_pending,
    ]
    return {
        "AGENT": agent.name,
        "PHONE": agent.phone,
        "STATE": Agent.State.Name(agent.state).lower(),
        "FOR": _since(agent.state_start_time),
        "QUEUES": ",".join(agent.queues) or "-",
        "ANSWERED": str(agent.stats.answered),
        "MISSES": str(agent.stats.misses),
        "TALK": f"{agent.stats.state_durations['answered'].seconds}s",
        "NOTE": ", ".join(filter(None, notes)),
    }


def _visit_row(visit: Visit) -> dict[str, str]:
    return {
        "QUEUE": visit.queue,
        "POSITION": str(visit.position),
        "CALLER": visit.caller or "anonymous",
        "WAITED": _since(visit.enter_time),
        "ESTIMATE": f"{visit.estimated_wait.seconds}s",
        "PRIORITY": str(visit.priority or ""),
        "RINGING": ",".join(visit.offered_agents),
        "NOTE": "callback" * visit.callback,
    }


def _event_line(event: Any) -> str:
    what = type(event).Kind.Name(event.kind).lower()
    if hasattr(event, "queue"):
        parts = [f"queue {event.queue}", what, event.caller, event.agent]
    elif hasattr(event, "destination"):
        step = f"step {event.step}" if event.step else ""
        parts = [event.destination.replace(":", " "), step, what, event.key, event.target]
    elif event.HasField("supervision"):
        mode = Supervision.Mode.Name(event.supervision.mode).lower()
        parts = [f"agent {event.agent}", what, event.supervision.supervisor, mode]
    else:
        parts = [
            f"agent {event.agent}",
            Agent.State.Name(event.state).lower() if event.state else what,
            event.pause_reason,
            event.wrapup_code,
        ]
    return "  ".join(filter(None, [local_time(event.event_time), *parts, event.call_id]))


def _since(time: Any) -> str:
    return f"{max(0, (datetime.now(UTC) - time.ToDatetime(UTC)).total_seconds()):.0f}s"
