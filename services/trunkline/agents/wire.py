"""Translates between the agents API and the machines' messages."""

from trunkline.agents.record import Agent
from trunkline.agents.settling import call_to_code, until
from trunkline.base.proto_times import duration, timestamp
from trunkline.protocol.agents import CodeGiven, Missed, State, StateChanged, Supervised, Updated
from trunkline.protocol.settings.agent import from_profile
from trunkline.v1 import agents_pb2 as pb


def to_agent(agent: Agent, now: int) -> pb.Agent:
    profile, since = agent.profile, agent.state_since or 0
    assert profile
    times = {state: agent.stats.time_in(state) for state in State}
    times[agent.state] += max(0, now - since)
    coded = call_to_code(agent, now)
    shown = pb.Agent(
        state=pb.Agent.State.Value(agent.state.name),
        state_start_time=timestamp(since),
        state_end_time=timestamp(until(agent, agent.state)),
        pause_reason=agent.pause.reason if agent.pause else "",
        pause_pending=bool(agent.pause) and agent.state != State.PAUSED,
        logout_pending=not agent.is_logged_in and agent.state != State.LOGGED_OUT,
        call_id=agent.offer.call_id if agent.offer else "",
        wrapup_codes=coded.terms.wrapup_codes if coded else (),
        next_caller_queue=agent.takes_one_of,
        stats=pb.AgentStats(
            answered=agent.stats.answered,
            misses=agent.stats.misses,
            state_durations={state.name.lower(): duration(ms) for state, ms in times.items()},
        ),
    )
    shown.MergeFrom(from_profile(agent.name, profile))
    return shown


def add_event(
    response: pb.WatchAgentEventsResponse,
    time: int,
    event: StateChanged | Missed | Supervised | Updated | CodeGiven,
) -> None:
    added = response.events.add(
        event_time=timestamp(time), agent=event.agent, call_id=event.call_id
    )
    if isinstance(event, StateChanged | Missed | CodeGiven):
        added.attributes.update(dict(event.attributes))
    if isinstance(event, CodeGiven):
        added.kind, added.wrapup_code = pb.AgentEvent.WRAPUP_CODE_GIVEN, event.code
    elif isinstance(event, Missed):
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
