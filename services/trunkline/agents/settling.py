"""How an agent's state follows from their record. Handlers change facts, and `settle` decides."""

from trunkline.agents import phones
from trunkline.agents.record import (
    ANSWERED,
    BUSY,
    LOGGED_OUT,
    PAUSED,
    READY,
    RINGING,
    SYNC,
    UNREACHABLE,
    WRAPUP,
    Agent,
)
from trunkline.machine import Step
from trunkline.protocol.addresses import dispatcher_address
from trunkline.protocol.agents import (
    ConnectWin,
    Missed,
    PauseOver,
    Presence,
    State,
    StateChanged,
    counted,
)
from trunkline.protocol.lines import Availability


def state_of(agent: Agent, now: int) -> State:
    if agent.offer:
        return ANSWERED if agent.is_confirmed else RINGING
    phone = phones.availability(agent)
    if agent.state == BUSY and phone == Availability.BUSY:
        return BUSY
    if not agent.is_logged_in:
        return LOGGED_OUT
    if agent.pause and (agent.pause_until is None or now < agent.pause_until):
        return PAUSED
    if now < agent.wrapup_until:
        return WRAPUP
    if phone is None:
        return SYNC
    return {Availability.FREE: READY, Availability.BUSY: BUSY}.get(phone, UNREACHABLE)


def settle(agent: Agent, step: Step) -> tuple[State, Presence]:
    """Bring the state, the timers, the events and the dispatcher into line with the facts."""
    if agent.pause_until is not None and agent.pause_until <= step.now:
        agent.pause = agent.pause_until = None
    state = state_of(agent, step.now)
    if state == PAUSED and agent.pause and agent.pause.duration_ms and agent.pause_until is None:
        agent.pause_until = step.now + agent.pause.duration_ms
        step.set_timer(agent, PauseOver, agent.pause.duration_ms)
    if state == LOGGED_OUT:
        agent.pause, agent.pause_until, agent.takes_one_of = None, None, ""
    if agent.wrapup_until <= step.now:
        agent.last_call = None
    profile = agent.profile if state != LOGGED_OUT else None
    if phones.follow(
        agent, profile.phone if profile else "", profile.also_ring if profile else (), step
    ):
        state = state_of(agent, step.now)
    if state != agent.state:
        start_period(agent, state, step)
    # Counting from the time keeps versions rising when an agent is deleted and created again.
    agent.version = max(agent.version + 1, step.now * 1_000)
    presence = _presence(agent, state)
    step.send(dispatcher_address(agent.account), presence)
    return state, presence


def start_period(agent: Agent, state: State, step: Step) -> None:
    offer = agent.offer
    reason = agent.pause.reason if agent.pause and state == PAUSED else ""
    lasted = step.now - (step.now if agent.state_since is None else agent.state_since)
    is_of_call = offer or agent.state in (RINGING, ANSWERED, WRAPUP)
    call_id, attributes = (offer.room, offer.routing.attributes) if offer else ("", ())
    change = (state, agent.state, lasted, reason, agent.traceparent if is_of_call else "")
    publish(agent, StateChanged(agent.account, agent.name, call_id, *change, attributes), step)
    agent.state_since = step.now


def call_to_code(agent: Agent, now: int) -> ConnectWin | None:
    """The call that a wrap-up code would belong to."""
    if agent.offer:
        return agent.offer if agent.is_confirmed else None
    return agent.last_call if now < agent.wrapup_until else None


def publish(agent: Agent, event: StateChanged | Missed, step: Step) -> None:
    step.publish(event)
    agent.stats = counted(agent.stats, event)


def until(agent: Agent, state: State) -> int | None:
    return {WRAPUP: agent.wrapup_until, PAUSED: agent.pause_until}.get(state)


def _presence(agent: Agent, state: State) -> Presence:
    free_at, phone = None, phones.availability(agent)
    is_resting = state in (READY, WRAPUP) or (state == PAUSED and agent.pause_until is not None)
    if is_resting and phone == Availability.FREE:
        free_at = max(agent.wrapup_until, agent.retry_until, agent.pause_until or 0)
    return Presence(
        agent.name,
        agent.version,
        agent.profile,
        state,
        free_at,
        until(agent, state),
        agent.pause.reason if agent.pause else "",
        agent.takes_one_of,
        agent.idle_since,
        agent.calls,
        agent.talk_ms,
        agent.offer.offer if agent.offer and agent.is_confirmed else 0,
        phone == Availability.AWAY or (phone is None and not agent.is_logging_in),
    )
