"""How any machine says no to a client."""

from trunkline.base.reasons import Reason
from trunkline.machine import Value


class Refusal(Value, frozen=True):
    reason: Reason
    text: str
    call_id: str = ""
