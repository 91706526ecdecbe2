"""Who holds a line or a trunk, and what happens while they are away."""

from collections.abc import Collection
from typing import TYPE_CHECKING

from msgspec.structs import replace

from trunkline.base.reasons import Reason
from trunkline.machine import ClientLost, Record, Step, Value
from trunkline.phones.groups.member import PATIENCE_MS
from trunkline.phones.groups.messages import Claimed, CloseEnd, Overdue, Unclaimed, Wish
from trunkline.phones.groups.naming import mixers_of
from trunkline.phones.messages import GraceOver
from trunkline.protocol.addresses import crew_address, leg_address
from trunkline.protocol.audio import Port
from trunkline.protocol.calls import Call
from trunkline.protocol.lines import Action, Attach, CallAction, Detach, Kept, Report, State
from trunkline.protocol.refusal import Refusal

DISPLACED_KEPT = 2
LINGER_MS = 3_600_000
"""How long a detached trunk or a deleted line remembers, so that a late resend repeats nothing."""


class Custody(Value, frozen=True):
    """What a group keeps with an endpoint."""

    group: str
    tenure: int
    call_id: str
    """Set for a trunk's call."""
    memo: bytes = b""
    is_orphan: bool = False
    wishes: tuple[Wish, ...] = ()
    """As the mixers have been told."""
    ports: tuple[Port, ...] = ()

    def shown(self, with_memo: bool = False) -> Kept:
        return Kept(self.call_id, self.tenure, self.ports, self.memo if with_memo else b"")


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

    if TYPE_CHECKING:
        # Stored fields can be added only at the end, so each subclass has its own.
        custody: Custody | None = None

    @property
    def name(self) -> str:
        return f"trunk {self.trunk}" if self.trunk else f"line {self.number}"

    def report(self, state: State) -> Report:
        report = Report(self.number, self.trunk, state, self.version, self.call, self.last_sequence)
        return replace(report, kept=self.custody.shown()) if self.custody else report

    def attached_report(self, state: State) -> Report:
        kept = self.custody and self.custody.shown(with_memo=True)
        return replace(self.report(state), attached=True, kept=kept)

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
    text = f"{endpoint.name} is not attached to this stream"
    turn_down(endpoint, action, Reason.NOT_ATTACHED, text, step)
    return False


def is_repeat(endpoint: Endpoint, action: Action) -> bool:
    """Whether an action was applied on an earlier stream.

    The last action is applied again if it is a detach, because resuming has undone it.
    """
    return 0 < action.sequence <= endpoint.last_sequence - (type(action) is Detach)


def take(endpoint: Endpoint, attach: Attach, step: Step) -> bool:
    """Give the endpoint to a new stream, or refuse. The newest attachment wins."""
    custody = endpoint.custody
    is_fellow = custody is not None and custody.group == attach.group
    if attach.is_adoption and not (custody and is_fellow and custody.is_orphan):
        return False
    is_same = attach.attachment_id == endpoint.attachment_id
    if is_same:
        if attach.generation < endpoint.generation:
            text = f"{endpoint.name} has moved to a newer stream of this client"
            turn_down(endpoint, attach, Reason.ATTACHMENT_REPLACED, text, step)
            return False
    else:
        reason = Reason.HANDED_OVER if is_fellow else Reason.ATTACHMENT_REPLACED
        text = f"another client has attached {endpoint.name}"
        if attach.resume and (endpoint.attached or attach.group):
            turn_down(endpoint, attach, reason, text, step)
            return False
        if endpoint.client != attach.client:
            tell_lost(endpoint, endpoint.state, Refusal(reason, text), step)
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
    if custody or attach.group:
        _pass_custody(endpoint, attach.group, is_same, step)
    return True


def _pass_custody(endpoint: Endpoint, group: str, is_same_client: bool, step: Step) -> None:
    """A tenure follows the clock, so it never repeats, even after the record has been forgotten."""
    custody = endpoint.custody
    if custody and custody.group == group:
        tenure = custody.tenure if is_same_client else max(custody.tenure + 1, step.now)
        _stop_searching(endpoint, step)
        endpoint.custody = replace(custody, tenure=tenure, is_orphan=False)
    else:
        end_custody(endpoint, step)
        endpoint.custody = Custody(group, step.now + 1, call_held(step)) if group else None


def end_custody(endpoint: Endpoint, step: Step) -> None:
    if endpoint.custody:
        _stop_searching(endpoint, step)
        close_ends(endpoint, step)
        endpoint.custody = None


def _stop_searching(endpoint: Endpoint, step: Step) -> None:
    step.cancel_timer(endpoint, Overdue)
    step.cancel_timer(endpoint, Unclaimed)
    if (custody := endpoint.custody) and custody.is_orphan:
        step.send(crew_address(endpoint.account, custody.group), Claimed(step.address))


def close_ends(endpoint: Endpoint, step: Step, but: Collection[str] = ()) -> None:
    if custody := endpoint.custody:
        mixers = mixers_of(endpoint.account, custody.group)
        for wish in custody.wishes:
            if wish.end.id not in but:
                step.send(mixers, CloseEnd(step.address, wish.end.id))
        wishes = tuple(each for each in custody.wishes if each.end.id in but)
        ports = tuple(each for each in custody.ports if each.id in but)
        endpoint.custody = replace(custody, wishes=wishes, ports=ports)


def turn_down(endpoint: Endpoint, action: Action, reason: Reason, text: str, step: Step) -> None:
    """Refuse a client that may not be the holder, and so is told nothing that is kept."""
    if type(action) is not Attach or not action.is_adoption:
        call_id = action.call_id if isinstance(action, CallAction) else call_held(step)
        report = replace(endpoint.report(endpoint.state), sequence=action.sequence)
        kept = Kept(call_held(step)) if call_held(step) else None
        step.tell(action.client, replace(report, refusal=Refusal(reason, text, call_id), kept=kept))


def call_held(step: Step) -> str:
    """The id of the call, if the machine is a leg."""
    return leg_address.parse(step.address).call_id if leg_address.matches(step.address) else ""


def tell_lost(endpoint: Endpoint, state: State, why: Refusal, step: Step) -> None:
    if endpoint.client and not endpoint.away:
        step.tell(endpoint.client, replace(endpoint.report(state), sequence=0, refusal=why))


def start_grace(endpoint: Endpoint, lost: ClientLost, step: Step) -> None:
    """A host repeats the loss when it loads the record, so our own outage does not count."""
    if lost.client == endpoint.client:
        endpoint.away = True
        step.set_timer(endpoint, GraceOver, endpoint.grace_ms)
        if endpoint.custody:
            patience_ms = 0 if lost.has_left else min(PATIENCE_MS, endpoint.grace_ms // 2)
            step.set_timer(endpoint, Overdue, patience_ms)


def let_go(endpoint: Endpoint, step: Step, keeps_memo: bool = False) -> None:
    """A memo outlasts the grace period, so that a gateway that comes late can tell the phone."""
    endpoint.attached, endpoint.away, endpoint.client = False, False, ""
    step.cancel_timer(endpoint, GraceOver)
    if keeps_memo and endpoint.custody:
        close_ends(endpoint, step)
        step.set_timer(endpoint, Unclaimed, LINGER_MS)
    else:
        end_custody(endpoint, step)
