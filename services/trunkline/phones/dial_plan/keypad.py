"""The other end of a call to a keypad code: it has the agent act, plays a tone, and hangs up."""

from enum import IntEnum

from trunkline.machine import NOWHERE, Address, Machine, Record, Step, Timeout, ignore, on
from trunkline.phones.media import Sound
from trunkline.protocol.addresses import dispatcher_address, keypad_address
from trunkline.protocol.agents import Toggle, Toggled
from trunkline.protocol.calls import (
    Accepted,
    Cause,
    Company,
    Held,
    Offer,
    Play,
    Pressed,
    Refused,
    Release,
    Released,
)
from trunkline.protocol.releasing import acknowledge_late

AGENT_WAIT_MS = 5_000
TONE_MS = 2_000


class State(IntEnum):
    ABSENT = 0
    ASKING = 1
    PLAYING = 2


ABSENT, ASKING, PLAYING = State


class Keypad(Record):
    state: State
    caller: Address = NOWHERE
    call_id: str = ""


def ask(keypad: Keypad, offer: Offer, step: Step) -> State:
    keypad.caller, keypad.call_id = offer.sender, offer.call_id
    dispatcher = dispatcher_address(keypad_address.parse(step.address).account)
    step.send(dispatcher, Toggle(step.address, offer.caller, offer.callee))
    step.set_timeout(AGENT_WAIT_MS)
    return ASKING


def tell(keypad: Keypad, outcome: Toggled | Timeout, step: Step) -> State:
    if isinstance(outcome, Timeout) or outcome.takes_calls is None:
        cause = Cause.SWITCH_FAULT if isinstance(outcome, Timeout) else Cause.REJECTED
        step.send(keypad.caller, Refused(keypad.call_id, cause, step.address))
        return ABSENT
    tone = Sound.RISING if outcome.takes_calls else Sound.FALLING
    step.send(keypad.caller, Accepted(keypad.call_id, sender=step.address))
    step.send(keypad.caller, Play(keypad.call_id, tone, step.address))
    step.set_timeout(TONE_MS)
    return PLAYING


def hang_up(keypad: Keypad, timeout: Timeout, step: Step) -> State:
    step.send(keypad.caller, Release(keypad.call_id, step.address, Cause.CALLEE_HUNG_UP))
    return ABSENT


def hung_up(keypad: Keypad, release: Release, step: Step) -> State:
    acknowledge_late(release, step)
    return ABSENT


KEYPAD = Machine(
    "keypad",
    Keypad,
    [
        on(ABSENT, Offer, ask, to=ASKING),
        on(ASKING, (Toggled, Timeout), tell, to=(PLAYING, ABSENT)),
        on(PLAYING, Timeout, hang_up, to=ABSENT),
        on(State, Release, hung_up, to=ABSENT),
        ignore(State, (Held, Pressed, Company, Released)),
        ignore((ABSENT, PLAYING), Toggled),
    ],
    create=lambda address: Keypad(ABSENT),
    vacant=lambda keypad: keypad.state == ABSENT,
)
