"""The rows that every line, leg and trunk has for the members of a group."""

from collections.abc import Iterable

from msgspec.structs import replace

from trunkline.base.reasons import Reason
from trunkline.machine import Step, on
from trunkline.machine.table import Transition
from trunkline.phones import attachment, audio
from trunkline.phones.attachment import Endpoint
from trunkline.phones.groups.messages import Orphaned, Overdue, Receipt, SpeaksEarly, Unclaimed
from trunkline.protocol.addresses import crew_address
from trunkline.protocol.audio import End
from trunkline.protocol.lines import Keep, Kept, MemberAction, Recall, State


def act(endpoint: Endpoint, message: MemberAction, step: Step) -> None:
    """What a member decided before another had the endpoint must not overwrite what that did."""
    action, custody = message.action, endpoint.custody
    if not (custody and (action.client, message.tenure) == (endpoint.client, custody.tenure)):
        text = f"this stream does not hold {endpoint.name} in tenure {message.tenure}"
        attachment.turn_down(endpoint, action, Reason.NOT_ATTACHED, text, step)
    elif attachment.is_repeat(endpoint, action):
        step.tell(action.client, endpoint.report(endpoint.state))
    else:
        if message.memo is not None:
            endpoint.custody = replace(custody, memo=message.memo)
        receipt = Receipt(action.client, action.sequence, message.ends)
        if type(action) is not Keep:
            step.then(action, receipt)
        elif endpoint.state == State.CONNECTING and any(e.early for e in message.ends or ()):
            step.then(receipt, SpeaksEarly())
        else:
            step.then(receipt)


def give_receipt(endpoint: Endpoint, receipt: Receipt, step: Step) -> None:
    """The audio is set after the action, which may have begun the call that it is for."""
    if custody := endpoint.custody:
        told: Iterable[End] = (each.end for each in custody.wishes)
        audio.set_ends(
            endpoint, endpoint.state, told if receipt.ends is None else receipt.ends, step
        )
        endpoint.last_sequence = max(endpoint.last_sequence, receipt.sequence)
        step.tell(receipt.client, endpoint.report(endpoint.state))


def recall(endpoint: Endpoint, action: Recall, step: Step) -> None:
    custody = endpoint.custody
    memo = custody.memo if custody and custody.group == action.group else b""
    kept = Kept(attachment.call_held(step), memo=memo, recalled=True)
    report = endpoint.report(endpoint.state)
    step.tell(action.client, replace(report, sequence=action.sequence, kept=kept))


def seek_member(endpoint: Endpoint, timer: Overdue, step: Step) -> None:
    assert endpoint.custody
    endpoint.custody = replace(endpoint.custody, is_orphan=True)
    step.send(crew_address(endpoint.account, endpoint.custody.group), Orphaned(step.address))


def give_up(endpoint: Endpoint, timer: Unclaimed, step: Step) -> None:
    attachment.end_custody(endpoint, step)


def table(states: Iterable[State]) -> list[list[Transition]]:
    states = tuple(states)
    return [
        on(states, MemberAction, act),
        on(states, Receipt, give_receipt),
        on(states, Recall, recall),
        on(states, Overdue, seek_member),
        on(states, Unclaimed, give_up),
    ]
