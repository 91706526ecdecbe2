"""The agent's table, and what a person can ask of it."""

from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from trunkline.agents import observers, offers, phones, tracing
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
from trunkline.agents.settling import call_to_code, settle, start_period
from trunkline.base.names import LOGIN_CODE, PAUSE_CODE, quoted
from trunkline.base.reasons import Reason
from trunkline.machine import Address, Loaded, Machine, Message, Step, Timeout, on
from trunkline.machine.table import Handler
from trunkline.protocol import hlr
from trunkline.protocol.addresses import agent_address, entry_address
from trunkline.protocol.agents import (
    CodeGiven,
    Configure,
    ConnectCancel,
    ConnectConfirm,
    ConnectReq,
    ConnectWin,
    Delete,
    EndWrapup,
    FromCaller,
    GiveCode,
    LogIn,
    LogOut,
    Observe,
    Observing,
    OfferMessage,
    Pause,
    PauseOver,
    Reply,
    Request,
    Resume,
    SetTier,
    State,
    Stats,
    TakeOne,
    Toggle,
    Toggled,
    Updated,
    WrapupOver,
)
from trunkline.protocol.calls import (
    Accepted,
    Company,
    Held,
    Pressed,
    Recorded,
    Redirect,
    Refused,
    Release,
    Released,
    Ringing,
    Signal,
)
from trunkline.protocol.lines import LineChanged
from trunkline.protocol.refusal import Refusal
from trunkline.protocol.settings.agent import MAX_MEMBERSHIPS

REQUEST_IDS_KEPT = 8


def admit(agent: Agent, request: Request, step: Step) -> bool:
    """Whether a request is one for the table. If not, it is refused here."""
    refusal, request_id = None, getattr(request, "request_id", "")
    if request_id in agent.request_ids:
        step.tell(request.client, Reply())
        return False
    if agent.profile is None:
        if type(request) is not Configure:
            refusal = Refusal(Reason.AGENT_NOT_FOUND, f"there is no agent {agent.name}")
    elif type(request) in (Pause, TakeOne) and not agent.is_logged_in:
        refusal = Refusal(Reason.AGENT_LOGGED_OUT, f"agent {agent.name} is logged out")
    elif type(request) is LogOut and agent.profile.always_on:
        text = f"agent {agent.name} is always on: pause them instead"
        refusal = Refusal(Reason.AGENT_ALWAYS_ON, text)
    elif type(request) is GiveCode:
        refusal = _refusal_of_code(agent, request.code, step.now)
    elif type(request) is SetTier and len(_tiers(agent, request)) > MAX_MEMBERSHIPS:
        refusal = Refusal(Reason.LIMIT_REACHED, f"an agent may be in {MAX_MEMBERSHIPS} queues")
    if request.client and (refusal or type(request) is not Configure):
        step.tell(request.client, Reply(refusal))
    if request_id and not refusal:
        agent.request_ids = (*agent.request_ids, request_id)[-REQUEST_IDS_KEPT:]
    return not refusal


def configure(agent: Agent, request: Configure, step: Step) -> None:
    before, agent.profile = agent.profile, request.profile
    if before is None or before.phone != request.profile.phone:
        entry = entry_address(agent.account, request.profile.phone)
        step.send(entry, hlr.Create("", hlr.Profile()))
    if before is None:
        agent.state_since, agent.stats = step.now, Stats()
    if request.profile.always_on and not agent.is_logged_in:
        log_in(agent, LogIn(""), step)
    change = "created" if before is None else "unchanged" if before == agent.profile else "updated"
    if request.client:
        step.tell(request.client, Reply(change=change))


def delete(agent: Agent, request: Delete, step: Step) -> None:
    agent.profile = agent.phone = None
    log_out(agent, request, step)


def log_in(agent: Agent, request: LogIn, step: Step) -> None:
    agent.is_logged_in = True
    if agent.state == LOGGED_OUT:
        agent.idle_since, agent.calls, agent.talk_ms, agent.misses_in_a_row = step.now, 0, 0, 0
    if request.pause_reason is not None:
        pause(agent, Pause("", request.pause_reason), step)


def log_out(agent: Agent, request: LogOut | Delete, step: Step) -> None:
    agent.is_logged_in, agent.takes_one_of = False, ""
    resume(agent, request, step)


def pause(agent: Agent, request: Pause, step: Step) -> None:
    is_new_period = agent.state == PAUSED and agent.pause and agent.pause.reason != request.reason
    agent.pause, agent.pause_until = replace(request, client="", request_id=""), None
    agent.misses_in_a_row = 0
    step.cancel_timer(agent, PauseOver)
    if is_new_period:
        start_period(agent, PAUSED, step)


def resume(agent: Agent, request: Request, step: Step) -> None:
    agent.pause = agent.pause_until = None
    step.cancel_timer(agent, PauseOver)


def toggle(agent: Agent, message: Toggle, step: Step) -> None:
    takes_calls = None
    if message.code == LOGIN_CODE and agent.profile and not agent.profile.always_on:
        if takes_calls := not agent.is_logged_in:
            log_in(agent, LogIn(""), step)
        else:
            log_out(agent, LogOut(""), step)
    elif message.code == PAUSE_CODE and agent.is_logged_in:
        if takes_calls := agent.pause is not None:
            resume(agent, Resume(""), step)
        else:
            pause(agent, Pause(""), step)
    step.send(message.sender, Toggled(takes_calls))


def end_wrapup(agent: Agent, request: EndWrapup | GiveCode, step: Step) -> None:
    agent.wrapup_until = min(agent.wrapup_until, step.now)
    step.cancel_timer(agent, WrapupOver)


def give_code(agent: Agent, request: GiveCode, step: Step) -> None:
    call = call_to_code(agent, step.now)
    assert call
    who = (agent.account, agent.name, call.room, call.offer)
    step.publish(CodeGiven(*who, request.code, call.routing.attributes))
    end_wrapup(agent, request, step)


def set_tier(agent: Agent, request: SetTier, step: Step) -> None:
    assert agent.profile
    agent.profile = replace(agent.profile, tiers=_tiers(agent, request))


def take_one(agent: Agent, request: TakeOne, step: Step) -> None:
    agent.takes_one_of = request.queue


def time_passed(agent: Agent, timer: WrapupOver | PauseOver, step: Step) -> None:
    """The state follows from the time."""


def ask_the_phone_again(agent: Agent, message: Loaded, step: Step) -> None:
    phones.ask_again(agent, step)
    if agent.state == READY:
        agent.phone = None


def _refusal_of_code(agent: Agent, code: str, now: int) -> Refusal | None:
    if (call := call_to_code(agent, now)) is None:
        text = f"agent {agent.name} is neither in a queue's call nor in its wrap-up"
        return Refusal(Reason.AGENT_NOT_IN_CALL, text)
    if code in call.terms.wrapup_codes:
        return None
    codes = ", ".join(call.terms.wrapup_codes) or "none"
    text = f"{quoted(code)} is not a wrap-up code of queue {call.routing.queue}, which has {codes}"
    return Refusal(Reason.INVALID_INPUT, text)


def _tiers(agent: Agent, request: SetTier) -> tuple[tuple[str, int], ...]:
    assert agent.profile
    tiers = dict(agent.profile.tiers) | {request.queue: request.tier}
    return tuple(sorted((queue, tier) for queue, tier in tiers.items() if tier is not None))


def _wishes(agent: Agent) -> tuple[object, ...]:
    return agent.is_logged_in, agent.pause, agent.takes_one_of


def _settling(change: Callable[[Agent, Any, Step], None]) -> Handler:
    def run(agent: Agent, message: Message, step: Step) -> State:
        profile, wishes = agent.profile, _wishes(agent)
        change(agent, message, step)
        state = settle(agent, step)[0]
        # A wish that takes effect at once shows as a change of state.
        if profile != agent.profile or (wishes != _wishes(agent) and state == agent.state):
            step.publish(Updated(agent.account, agent.name))
        return state

    return run


def _new_agent(address: Address) -> Agent:
    account, name = agent_address.parse(address)
    return Agent(LOGGED_OUT, account=account, name=name)


_ON_A_CALL = (RINGING, ANSWERED)
_RESTING = (LOGGED_OUT, SYNC, READY, WRAPUP, PAUSED, BUSY, UNREACHABLE)
_FACTS: dict[type[Message], Callable[[Agent, Any, Step], None]] = {
    Configure: configure,
    Delete: delete,
    LogIn: log_in,
    LogOut: log_out,
    Pause: pause,
    Resume: resume,
    EndWrapup: end_wrapup,
    GiveCode: give_code,
    SetTier: set_tier,
    TakeOne: take_one,
    Toggle: toggle,
    LineChanged: phones.take_report,
    WrapupOver: time_passed,
    PauseOver: time_passed,
    Loaded: ask_the_phone_again,
}

AGENT = Machine(
    "agent",
    Agent,
    [
        # These change a fact. Off a call, `record.state_of` then says which state follows.
        *(
            on(_RESTING, message, _settling(change), to=_RESTING)
            for message, change in _FACTS.items()
        ),
        *(on(_ON_A_CALL, message, _settling(change)) for message, change in _FACTS.items()),
        on(_RESTING, ConnectReq, offers.consider, to=_RESTING),
        on(_RESTING, ConnectWin, offers.ring, to=(RINGING, *_RESTING)),
        on(_ON_A_CALL, ConnectReq, offers.consider),
        on(_ON_A_CALL, ConnectWin, offers.ring),
        on(State, ConnectCancel, offers.cancel, to=_RESTING),
        on(RINGING, Accepted, offers.accepted),
        on(RINGING, (Refused, Redirect), offers.refused, to=_RESTING),
        on(RINGING, ConnectConfirm, offers.confirm, to=ANSWERED),
        on(RINGING, Ringing, offers.ringing),
        on(_ON_A_CALL, FromCaller, offers.from_caller, to=_RESTING),
        on(_ON_A_CALL, (Held, Pressed, Company, Recorded), offers.to_caller),
        on(_ON_A_CALL, Release, offers.hung_up, to=_RESTING),
        on(_ON_A_CALL, Released, offers.released, to=_RESTING),
        on(_ON_A_CALL, Timeout, offers.time_out, to=_RESTING),
        on(State, Observe, observers.observe),
        on(State, Observing, observers.observing),
    ],
    create=_new_agent,
    vacant=lambda agent: agent.profile is None and agent.state == LOGGED_OUT,
    guards={
        Request: admit,
        Signal: offers.is_current_signal,
        OfferMessage: offers.is_current_offer,
    },
    recover=offers.recover,
    trace_of=tracing.trace_of,
    spans=tracing.spans,
    listings=lambda agent: [(agent.account, agent.name)] if agent.profile else [],
)
