"""What only the phones service's own machines send each other, and their timers."""

from trunkline.machine import Message, Timer
from trunkline.protocol.calls import Cause
from trunkline.protocol.lines import Report


class GraceOver(Timer, frozen=True):
    """The client has not come back."""


class Forget(Timer, frozen=True):
    """A deleted number's line has remembered its client's last action for long enough."""


# Between a trunk, its legs and the account's outbound route.


class Relay(Message, frozen=True):
    """A leg's report, for its trunk's client."""

    call_id: str
    report: Report
    asker: str = ""
    """The client whose action it answers, if any."""


class Unplug(Message, frozen=True):
    """The trunk cannot carry this leg's call."""

    cause: Cause


class SetOutbound(Message, frozen=True):
    trunk: str
    takes_calls: bool
