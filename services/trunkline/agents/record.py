"""An agent's record, and how their state follows from it.

What the agent wants (to be logged in, to pause) is kept apart from what they are doing. Handlers
change those facts, and `settle` alone decides the state.
"""

from trunkline.machine import Record, Step
from trunkline.protocol.addresses import dispatcher_address, line_address
from trunkline.protocol.agents import (
    ConnectWin,
    Missed,
    Mode,
    Pause,
    PauseOver,
    Presence,
    State,
    StateChanged,
    Stats,
    counted,
)
from trunkline.protocol.lines import Availability, Watch
from trunkline.protocol.settings.agent import Profile

LOGGED_OUT, SYNC, READY, RINGING, ANSWERED, WRAPUP, PAUSED, BUSY, UNREACHABLE = State


class Agent(Record):
    state: State
    account: str = ""
    name: str = ""
    profile: Profile | None = None
    state_since: int | None = None
    stats: Stats = Stats()
    version: int = 0

    is_logged_in: bool = False
    pause: Pause | None = None
    pause_until: int | None = None
    takes_one_of: str = ""

    watched: str = ""
    """The number whose line reports to this agent."""
    phone: Availability | None = None
    wrapup_until: int = 0
    retry_until: int = 0
    misses_in_a_row: int = 0
    idle_since: int = 0
    calls: int = 0
    talk_ms: int = 0
    """These three count from the login."""

    offer: ConnectWin | None = None
    """The one offer or call that the agent has."""
    offer_phone: str = ""
    has_rung: bool = False
    has_accepted: bool = False
    is_confirmed: bool = False
    is_missed: bool = False
    is_releasing: bool = False
    """Set while the phone has yet to acknowledge our hang-up."""
    is_phone_done: bool = False
    observers: tuple[tuple[str, str, Mode], ...] = ()
    """Each supervisor's number, session and mode."""
    traceparent: str = ""
    """Of the last call, which its wrap-up belongs to."""
    request_ids: tuple[str, ...] = ()
    """Of the last few requests that had one."""


def state_of(agent: Agent, now: int) -> State:
    if agent.offer:
        return ANSWERED if agent.is_confirmed else RINGING
    if agent.state == BUSY and agent.phone == Availability.BUSY:
        return BUSY
    if not agent.is_logged_in:
        return LOGGED_OUT
    if agent.pause and (agent.pause_until is None or now < agent.pause_until):
        return PAUSED
    if now < agent.wrapup_until:
        return WRAPUP
    if agent.phone is None:
        return SYNC
    return {Availability.FREE: READY, Availability.BUSY: BUSY}.get(agent.phone, UNREACHABLE)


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
    if _watch(agent, agent.profile.phone if agent.profile and state != LOGGED_OUT else "", step):
        state = state_of(agent, step.now)
    if state != agent.state:
        reason = agent.pause.reason if agent.pause and state == PAUSED else ""
        lasted = step.now - (step.now if agent.state_since is None else agent.state_since)
        call_id = agent.offer.call_id if agent.offer else ""
        is_of_call = agent.offer or agent.state in (RINGING, ANSWERED, WRAPUP)
        change = (state, agent.state, lasted, reason, agent.traceparent if is_of_call else "")
        publish(agent, StateChanged(agent.account, agent.name, call_id, *change), step)
        agent.state_since = step.now
    # Counting from the time keeps versions rising when an agent is deleted and created again.
    agent.version = max(agent.version + 1, step.now * 1_000)
    presence = _presence(agent, state)
    step.send(dispatcher_address(agent.account), presence)
    return state, presence


def publish(agent: Agent, event: StateChanged | Missed, step: Step) -> None:
    step.publish(event)
    agent.stats = counted(agent.stats, event)


def until(agent: Agent, state: State) -> int | None:
    return {WRAPUP: agent.wrapup_until, PAUSED: agent.pause_until}.get(state)


def _presence(agent: Agent, state: State) -> Presence:
    free_at = None
    is_resting = state in (READY, WRAPUP) or (state == PAUSED and agent.pause_until is not None)
    if is_resting and agent.phone == Availability.FREE:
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
    )


def _watch(agent: Agent, number: str, step: Step) -> bool:
    """Follow this number's line and no other. Return whether that is a change."""
    if number == agent.watched:
        return False
    for each, watching in ((agent.watched, False), (number, True)):
        if each:
            step.send(line_address(agent.account, each), Watch(step.address, watching))
    agent.watched, agent.phone = number, None
    return True
