"""Translates between the agents API and the machines' messages."""

from trunkline.agents.record import Agent, until
from trunkline.base import names
from trunkline.base.proto_times import duration, timestamp
from trunkline.protocol.agents import (
    MAX_MEMBERSHIPS,
    Missed,
    Profile,
    State,
    StateChanged,
    Supervised,
    Updated,
)
from trunkline.v1 import agents_pb2 as pb

MAX_SETTINGS_BYTES = 6_144
"""So that a full page of agents fits in one gRPC message."""


def to_profile(agent: pb.Agent) -> Profile:
    where = f"agent {names.name(agent.name, 'agent')}: "
    names.check_batch(len(agent.queues), f"queues for agent {agent.name}", MAX_MEMBERSHIPS)
    settings = pb.Agent(queues=agent.queues, tiers=agent.tiers, skills=agent.skills)
    names.check_size(settings.ByteSize(), f"{where}queues and skills", MAX_SETTINGS_BYTES)
    tiers = dict.fromkeys(agent.queues, 1)
    if strays := sorted(set(agent.tiers) - set(tiers)):
        raise names.InvalidInputError(
            f"{where}{names.quoted(strays[0])} has a tier but is not in queues"
        )
    return Profile(
        names.number(agent.phone, f"{where}phone"),
        names.levels(tiers | dict(agent.tiers), f"{where}queue"),
        names.levels(agent.skills, f"{where}skill"),
        agent.order,
    )


def to_agent(agent: Agent, now: int) -> pb.Agent:
    profile, since = agent.profile, agent.state_since or 0
    assert profile
    times = dict(zip(State, agent.stats.state_ms, strict=True))
    times[agent.state] += max(0, now - since)
    return pb.Agent(
        name=agent.name,
        phone=profile.phone,
        queues=[queue for queue, _ in profile.tiers],
        tiers={queue: tier for queue, tier in profile.tiers if tier != 1},
        skills=dict(profile.skills),
        order=profile.order,
        state=pb.Agent.State.Value(agent.state.name),
        state_start_time=timestamp(since),
        state_end_time=timestamp(until(agent, agent.state)),
        pause_reason=agent.pause.reason if agent.pause else "",
        pause_pending=bool(agent.pause) and agent.state != State.PAUSED,
        logout_pending=not agent.is_logged_in and agent.state != State.LOGGED_OUT,
        call_id=agent.offer.call_id if agent.offer else "",
        next_caller_queue=agent.takes_one_of,
        stats=pb.AgentStats(
            answered=agent.stats.answered,
            misses=agent.stats.misses,
            state_durations={state.name.lower(): duration(ms) for state, ms in times.items()},
        ),
    )


def add_event(
    response: pb.WatchAgentEventsResponse,
    time: int,
    event: StateChanged | Missed | Supervised | Updated,
) -> None:
    added = response.events.add(
        event_time=timestamp(time), agent=event.agent, call_id=event.call_id
    )
    if isinstance(event, Missed):
        added.kind = pb.AgentEvent.MISSED
    elif isinstance(event, Updated):
        added.kind = pb.AgentEvent.UPDATED
    elif isinstance(event, StateChanged):
        added.kind, added.pause_reason = pb.AgentEvent.STATE_CHANGED, event.pause_reason
        added.state = pb.Agent.State.Value(event.state.name)
        added.previous_state = pb.Agent.State.Value(event.previous.name)
        added.duration.FromMilliseconds(event.duration_ms)
    else:
        added.kind = (
            pb.AgentEvent.SUPERVISION_ENDED if event.has_ended else pb.AgentEvent.SUPERVISED
        )
        mode = pb.Supervision.Mode.Value(event.mode.name)
        added.supervision.CopyFrom(
            pb.Supervision(
                supervisor=event.supervisor, agent=event.agent, mode=mode, call_id=event.call_id
            )
        )
