"""Turns the arguments of `trunkline forecast` into a plan."""

from argparse import Namespace
from collections.abc import Collection
from math import ceil
from typing import Any

from msgspec.structs import replace

from trunkline.base.names import InvalidInputError, is_of_flows, quoted
from trunkline.base.yaml_nodes import suggestion
from trunkline.configuration import reading, references
from trunkline.forecast.plan import Demand, Plan, kind_of
from trunkline.protocol.settings.agent import Profile, to_profile
from trunkline.protocol.settings.queue import Settings, to_settings

MIN_CALLS_OF_A_QUEUE = 30


def read_plan(arguments: Namespace) -> tuple[Plan, Profile | None]:
    """Also return the kind of agent to vary, if only one is."""
    queues, agents = read_centre(arguments)
    for name, queue in queues.items():
        if arguments.answer >= queue.ring_timeout_ms:
            raise InvalidInputError(f"--answer is not within the ring_timeout of {name}")
    demand = _demand(arguments, queues)
    rarest = min(demand, key=lambda name: demand[name].calls_per_hour)
    share = demand[rarest].calls_per_hour / sum(each.calls_per_hour for each in demand.values())
    if share * arguments.calls < MIN_CALLS_OF_A_QUEUE:
        needed = ceil(MIN_CALLS_OF_A_QUEUE / share)
        raise InvalidInputError(f"{rarest} would get too few calls to judge: give --calls {needed}")
    kinds = {kind_of(each): name for name, each in reversed(agents.items())}
    how = (arguments.answer, arguments.calls, arguments.seed)
    plan = Plan(queues, demand, tuple(agents.values()), *how, kinds)
    like = agents.get(arguments.like)
    if arguments.like and not like:
        hint = suggestion(arguments.like, agents)
        raise InvalidInputError(f"there is no agent {quoted(arguments.like)}: {hint}")
    if arguments.agents and arguments.agents < plan.fewest_possible(like):
        raise InvalidInputError(
            f"{plan.fewest_possible(like)} agents are not like {arguments.like}"
        )
    return plan.staffed(arguments.agents, like) if arguments.agents else plan, like


def read_centre(arguments: Namespace) -> tuple[dict[str, Settings], dict[str, Profile]]:
    queues, agents = _centre(arguments)
    for name, value in _by_queue(arguments, "service_level", queues).items():
        queues[name] = replace(queues[name], service_level_ms=value)
    for name, value in _by_queue(arguments, "wrapup", queues).items():
        queues[name] = replace(queues[name], wrapup_ms=value)
    return queues, agents


def _centre(arguments: Namespace) -> tuple[dict[str, Settings], dict[str, Profile]]:
    if not arguments.file:
        if not (arguments.agents or arguments.goal):
            raise InvalidInputError("give --agents, a --goal, or a configuration file")
        queue = Settings("queue", max_wait_ms=0, ring_timeout_ms=arguments.answer + 15_000)
        return {"queue": queue}, {"agent": Profile("", (("queue", 1),))}
    config = reading.read(arguments.file)
    references.check(config)
    if not (config.queues and (config.agents or arguments.replay is not None)):
        raise InvalidInputError(f"{arguments.file} needs at least one queue and one agent")
    queues = {name: _unspoken(to_settings(each)) for name, each in config.queues.items()}
    return queues, {name: to_profile(each) for name, each in config.agents.items()}


def _unspoken(queue: Settings) -> Settings:
    """What callers hear changes no wait. One who overflows to a flow or a mailbox is gone."""
    overflow = "" if is_of_flows(queue.overflow) else queue.overflow
    silent = replace(queue, music=None, announce=None, agent_announcement=None, record=False)
    return replace(silent, overflow=overflow)


def _demand(arguments: Namespace, queues: Collection[str]) -> dict[str, Demand]:
    rates, talk, patience = (
        _by_queue(arguments, flag, queues) for flag in ("calls_per_hour", "talk", "patience")
    )
    if not (dialled := [name for name in queues if rates.get(name)]):
        raise InvalidInputError("no queue gets any calls")
    for name in dialled:
        if name not in talk:
            raise InvalidInputError(f"give --talk for {name} too")
    return {name: Demand(rates[name], talk[name], patience.get(name)) for name in dialled}


def _by_queue(arguments: Namespace, flag: str, queues: Collection[str]) -> dict[str, Any]:
    """A value without a queue is for each queue that has none of its own."""
    given = dict(getattr(arguments, flag) or ())
    shared = dict.fromkeys(queues, given.pop("")) if "" in given else {}
    for name in given:
        if name not in queues:
            raise InvalidInputError(f"there is no queue {quoted(name)}: {suggestion(name, queues)}")
    return shared | given
