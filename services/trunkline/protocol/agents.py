"""What agents and supervisors are asked, answer and publish."""

from enum import IntEnum

from trunkline.machine import Address, Message, Timer, Value, tally
from trunkline.machine.tally import Tally
from trunkline.protocol.audio import Cue
from trunkline.protocol.calls import (
    Attributes,
    Cause,
    Company,
    Held,
    PeerChanged,
    Pressed,
    Recorded,
    Release,
    Routing,
)
from trunkline.protocol.refusal import Refusal
from trunkline.protocol.settings.agent import Profile


class State(IntEnum):
    """The values are those of `Agent.State` in the API."""

    LOGGED_OUT = 1
    SYNC = 2
    READY = 3
    RINGING = 4
    ANSWERED = 5
    WRAPUP = 6
    PAUSED = 7
    BUSY = 8
    UNREACHABLE = 9


class Mode(IntEnum):
    """The values are those of `Supervision.Mode` in the API."""

    LISTEN = 1
    WHISPER = 2
    BARGE = 3


class Presence(Message, frozen=True):
    """All that the dispatcher knows of an agent. A later version replaces it whole."""

    agent: str
    version: int
    profile: Profile | None
    """None once the agent is deleted."""
    state: State
    free_at: int | None
    """From when the agent can be rung if nothing else happens; None if time is not enough."""
    until: int | None
    pause_reason: str
    takes_one_of: str
    idle_since: int
    calls: int
    talk_ms: int
    won: int
    """The offer that the agent is talking on, or 0."""
    is_away: bool = False
    """Their phone was there, and has yet to be given up, as after a crash of the switch."""


class Stats(Value, frozen=True):
    answered: int = 0
    misses: int = 0
    state_ms: Tally = ()
    """The time spent in each `State`, up to the last change."""

    def time_in(self, state: State) -> int:
        return tally.of(self.state_ms, state)


# From a client.


class Request(Message, frozen=True):
    client: str
    """Who is told the answer; "" for nobody."""


class Configure(Request, frozen=True):
    profile: Profile


class Delete(Request, frozen=True):
    pass


class LogIn(Request, frozen=True):
    request_id: str = ""
    pause_reason: str | None = None
    """If not None, they are paused too."""


class LogOut(Request, frozen=True):
    request_id: str = ""


class Pause(Request, frozen=True):
    reason: str = ""
    duration_ms: int = 0
    request_id: str = ""


class Resume(Request, frozen=True):
    request_id: str = ""


class EndWrapup(Request, frozen=True):
    pass


class GiveCode(Request, frozen=True):
    code: str
    request_id: str = ""


class SetTier(Request, frozen=True):
    """Join a queue or, with no tier, leave it."""

    queue: str
    tier: int | None


class TakeOne(Request, frozen=True):
    queue: str
    request_id: str = ""


class Reply(Message, frozen=True):
    refusal: Refusal | None = None
    change: str = ""
    """For `Configure`: "created", "updated" or "unchanged"."""
    call_id: str = ""
    """For `Supervise`: the supervised call."""


class Toggle(Message, frozen=True):
    """A keypad code. The dispatcher passes it on to the agent whose phone has dialled it."""

    sender: Address
    number: str
    code: str


class Toggled(Message, frozen=True):
    takes_calls: bool | None
    """None if nothing was done."""


class WrapupOver(Timer, frozen=True):
    pass


class PauseOver(Timer, frozen=True):
    pass


# From a visit. The agent ends every offer with `ConnectRetry`, unless the visit confirms it.


class Terms(Value, frozen=True):
    """A queue's settings, as they were when it made the offer."""

    ring_timeout_ms: int
    retry_delay_ms: int
    wrapup_ms: int
    max_misses: int
    wrapup_codes: tuple[str, ...] = ()
    announcement: Cue | None = None
    records: bool = False


class OfferMessage(Message, frozen=True):
    visit: Address
    offer: int
    traceparent: str


class ConnectReq(OfferMessage, frozen=True):
    """Could you take a call?"""


class ConnectWin(OfferMessage, frozen=True):
    """Ring your phone."""

    call_id: str
    caller: str
    routing: Routing
    terms: Terms
    is_tentative: bool = False
    """Others ring too, or the caller has yet to be called back."""

    @property
    def room(self) -> str:
        """The id that the call's history goes by."""
        return self.routing.of_call or self.call_id


class ConnectCancel(OfferMessage, frozen=True):
    is_answered_elsewhere: bool = False


class ConnectConfirm(OfferMessage, frozen=True):
    """Your answer has won."""


class FromCaller(OfferMessage, frozen=True):
    signal: Held | Pressed | Release | Company | PeerChanged | Recorded


# Supervision.


class Supervise(Request, frozen=True):
    agent: str
    mode: Mode
    request_id: str
    """Names the call on the supervisor's phone, if this starts one."""


class Observe(Message, frozen=True):
    """From a supervisor. The agent answers with `Observable` or `Unobservable`."""

    number: str
    session: str
    """The id of the call on the supervisor's phone."""


class Observing(Message, frozen=True):
    """The supervisor is now heard in this way or, with no mode, has left."""

    number: str
    session: str
    mode: Mode | None


class Observable(Message, frozen=True):
    """Sent again as the parties change."""

    session: str
    call_id: str
    phone: str
    caller: str
    traceparent: str
    third: str | None = None


class Unobservable(Message, frozen=True):
    """There is no such call, or there no longer is."""

    session: str
    why: Refusal
    cause: Cause = Cause.CALLER_HUNG_UP


# Events.


class StateChanged(Message, frozen=True):
    account: str
    agent: str
    call_id: str
    state: State
    previous: State
    duration_ms: int
    pause_reason: str = ""
    traceparent: str = ""
    attributes: Attributes = ()


class Missed(Message, frozen=True):
    account: str
    agent: str
    call_id: str
    traceparent: str = ""
    attributes: Attributes = ()


class CodeGiven(Message, frozen=True):
    account: str
    agent: str
    call_id: str
    offer: int
    code: str
    attributes: Attributes = ()


class Supervised(Message, frozen=True):
    account: str
    agent: str
    call_id: str
    supervisor: str
    mode: Mode
    has_ended: bool
    traceparent: str = ""


class Updated(Message, frozen=True):
    """The agent's settings, or what they have asked for, have changed."""

    account: str
    agent: str
    call_id: str = ""


EVENTS = (StateChanged, Missed, Supervised, Updated, CodeGiven)


def counted(stats: Stats, event: StateChanged | Missed) -> Stats:
    """An agent's statistics are their events, folded by this and nothing else."""
    if isinstance(event, Missed):
        return Stats(stats.answered, stats.misses + 1, stats.state_ms)
    times = tally.added(stats.state_ms, event.previous, event.duration_ms)
    return Stats(stats.answered + (event.state == State.ANSWERED), stats.misses, times)
