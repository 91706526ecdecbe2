"""The Erlang C formula, for the one case that it describes."""

from math import exp

from trunkline.forecast.plan import Plan


def applies(plan: Plan) -> bool:
    """One queue that every agent serves, with nothing but waiting and talking."""
    if len(plan.demand) > 1:
        return False
    ((name, demand),) = plan.demand.items()
    queue = plan.queues[name]
    extras = (demand.patience_ms, plan.answer_ms, queue.wrapup_ms, queue.max_size, queue.steps)
    if any(extras) or any(name not in dict(each.tiers) for each in plan.agents):
        return False
    is_stable = plan.erlangs() < len(plan.agents)
    return is_stable and (
        not queue.max_wait_ms or answered_within(plan, queue.max_wait_ms) > 0.9999
    )


def figures(plan: Plan) -> dict[str, float]:
    (name,) = plan.demand
    return {
        "waited_share": waited_share(plan),
        "mean_wait_s": waited_share(plan) * _mean_delay_ms(plan) / 1_000,
        "service_level": answered_within(plan, plan.queues[name].service_level_ms),
        "occupancy": plan.erlangs() / len(plan.agents),
    }


def waited_share(plan: Plan) -> float:
    """By way of Erlang B's recurrence, which has no factorial to overflow."""
    load, agents, blocked = plan.erlangs(), len(plan.agents), 1.0
    for servers in range(1, agents + 1):
        blocked = load * blocked / (servers + load * blocked)
    return blocked / (1 - load / agents * (1 - blocked))


def answered_within(plan: Plan, wait_ms: float) -> float:
    return 1 - waited_share(plan) * exp(-wait_ms / _mean_delay_ms(plan))


def _mean_delay_ms(plan: Plan) -> float:
    """Of the callers who wait."""
    (demand,) = plan.demand.values()
    return demand.talk_ms / (len(plan.agents) - plan.erlangs())
