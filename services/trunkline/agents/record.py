"""An agent's record. What they want, such as a pause, is kept apart from what they are doing."""

from trunkline.machine import NOWHERE, Address, Record
from trunkline.protocol.addresses import line_address
from trunkline.protocol.agents import (
    ConnectWin,
    Mode,
    Pause,
    State,
    Stats,
)
from trunkline.protocol.calls import Cause
from trunkline.protocol.lines import Availability, LineChanged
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
    watched_too: tuple[str, ...] = ()
    reports: tuple[LineChanged, ...] = ()
    """The last of each number that they follow, if there are several."""
    group: Address = NOWHERE
    """What rings their phones for this offer, if they have several."""
    third: str | None = None
    """Whom their phone talks with besides the caller."""
    end_cause: Cause | None = None
    is_logging_in: bool = False
    """Their phones have not reported since they logged in."""
    last_call: ConnectWin | None = None
    """Kept during its wrap-up."""

    @property
    def ringer(self) -> Address:
        """The phone's end of their offer."""
        return self.group or line_address(self.account, self.offer_phone)
