"""Who holds a line or a trunk, and what happens while they are away."""

from msgspec.structs import replace

from trunkline.base.reasons import Reason
from trunkline.machine import ClientLost, Record, Step
from trunkline.phones.messages import GraceOver
from trunkline.protocol.calls import Call
from trunkline.protocol.lines import Action, Attach, CallAction, Detach, Report, State
from trunkline.protocol.refusal import Refusal

DISPLACED_KEPT = 2
LINGER_MS = 3_600_000
"""How long a detached trunk or a deleted line remembers, so that a late resend repeats nothing."""


class Endpoint(Record):
    """What lines, legs and trunks have in common."""

    state: State
    account: str = ""
    number: str = ""
    trunk: str = ""
    version: int = 0
    call: Call | None = None
    """The current call or, in a state that has none, the last one."""
    attached: bool = False
    away: bool = False
    """Attached, but with no stream: the grace timer is running."""
    attachment_id: str = ""
    generation: int = 0
    last_sequence: int = 0
    """Kept after a detach, with the id, so that a client that returns late repeats nothing."""
    grace_ms: int = 0
    displaced: tuple[tuple[str, int], ...] = ()
    """The id and last action of each of the few attachments before this one."""

    @property
    def name(self) -> str:
        return f"trunk {self.trunk}" if self.trunk else f"line {self.number}"

    def report(self, state: State) -> Report:
        return Report(self.number, self.trunk, state, self.version, self.call, self.last_sequence)

    def reply(self, client: str, call_id: str, report: Report, step: Step) -> None:
        step.tell(client, report)


def refuse(endpoint: Endpoint, action: Action, reason: Reason, text: str, step: Step) -> None:
    call_id = action.call_id if isinstance(action, CallAction) else ""
    refusal = Refusal(reason, text, call_id)
    report = replace(endpoint.report(endpoint.state), sequence=action.sequence, refusal=refusal)
    endpoint.reply(action.client, call_id, report, step)


def is_holder(endpoint: Endpoint, action: Action, step: Step) -> bool:
    """Whether an action comes from the stream that holds the endpoint. If not, it is refused."""
    if action.client == endpoint.client:
        return True
    refuse(
        endpoint,
        action,
        Reason.NOT_ATTACHED,
        f"{endpoint.name} is not attached to this stream",
        step,
    )
    return False


def is_repeat(endpoint: Endpoint, action: Action) -> bool:
    """Whether an action was applied on an earlier stream.

    The last action is applied again if it is a detach, because resuming has undone it.
    """
    return 0 < action.sequence <= endpoint.last_sequence - (type(action) is Detach)


def take(endpoint: Endpoint, attach: Attach, step: Step) -> bool:
    """Give the endpoint to a new stream, or refuse. The newest attachment wins."""
    if attach.attachment_id == endpoint.attachment_id:
        if attach.generation < endpoint.generation:
            text = f"{endpoint.name} has moved to a newer stream of this client"
            refuse(endpoint, attach, Reason.ATTACHMENT_REPLACED, text, step)
            return False
    else:
        text = f"another client has attached {endpoint.name}"
        if attach.resume and endpoint.attached:
            refuse(endpoint, attach, Reason.ATTACHMENT_REPLACED, text, step)
            return False
        if endpoint.client != attach.client:
            tell_lost(endpoint, endpoint.state, Refusal(Reason.ATTACHMENT_REPLACED, text), step)
        displaced = dict(endpoint.displaced)
        if endpoint.last_sequence:
            displaced[endpoint.attachment_id] = endpoint.last_sequence
        endpoint.attachment_id = attach.attachment_id
        endpoint.last_sequence = displaced.pop(attach.attachment_id, 0)
        endpoint.displaced = tuple(displaced.items())[-DISPLACED_KEPT:]
    # Actions that are sent again come after a resume, whose number must not make them repeats.
    if not attach.resume:
        endpoint.last_sequence = max(endpoint.last_sequence, attach.sequence)
    endpoint.attached, endpoint.away = True, attach.unary
    endpoint.client = "" if attach.unary else attach.client
    endpoint.generation, endpoint.grace_ms = attach.generation, attach.grace_ms
    if attach.unary:
        step.set_timer(endpoint, GraceOver, attach.grace_ms)
    else:
        step.cancel_timer(endpoint, GraceOver)
    return True


def tell_lost(endpoint: Endpoint, state: State, why: Refusal, step: Step) -> None:
    if endpoint.client and not endpoint.away:
        step.tell(endpoint.client, replace(endpoint.report(state), sequence=0, refusal=why))


def start_grace(endpoint: Endpoint, lost: ClientLost, step: Step) -> None:
    """A host repeats the loss when it loads the record, so our own outage does not count."""
    if lost.client == endpoint.client:
        endpoint.away = True
        step.set_timer(endpoint, GraceOver, endpoint.grace_ms)


def let_go(endpoint: Endpoint, step: Step) -> None:
    endpoint.attached, endpoint.away, endpoint.client = False, False, ""
    step.cancel_timer(endpoint, GraceOver)
