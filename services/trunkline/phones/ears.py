"""The ends by which programs and browsers speak for a line, or tap it. None outlasts its call."""

from enum import IntEnum
from typing import Protocol

from msgspec.structs import replace

from trunkline.base.names import call_id_of
from trunkline.base.reasons import Reason
from trunkline.machine import Address, Step, Value
from trunkline.phones.attachment import Custody
from trunkline.phones.audio import wish_for
from trunkline.phones.groups import naming
from trunkline.phones.groups.messages import CloseEnd, SendKey, SetEnd, Wish
from trunkline.phones.messages import CloseEars, EarNews, OpenEars
from trunkline.protocol.addresses import mixers_address
from trunkline.protocol.audio import Port, Tapped
from trunkline.protocol.calls import Call
from trunkline.protocol.lines import State
from trunkline.protocol.refusal import Refusal

MAX_TAPS = 4
WITHOUT_CALL = (State.DISCONNECTED, State.IDLE)
WITH_AUDIO = (State.CALLING, State.CONNECTING, State.CONNECTED)


class Side(IntEnum):
    VOICE = 0
    HEARD = 1
    SAID = 2
    CHECK = 3
    """It is in no call, and lasts until the line changes."""


class Ear(Value, frozen=True):
    client: str
    side: Side
    mixers: Address
    wish: Wish
    is_paused: bool = False


class Listened(Protocol):
    """A controller, as far as this needs one."""

    account: str
    number: str
    provisioned: bool
    state: State
    call: Call | None
    custody: Custody | None
    ears: tuple[Ear, ...]

    @property
    def name(self) -> str: ...


def may_open(line: Listened, request: OpenEars, step: Step) -> bool:
    call, taps = line.call, sum(each.side == Side.SAID for each in line.ears)
    if not request.call_id:
        if line.provisioned and line.state in WITHOUT_CALL:
            return True
        refusal = Refusal(Reason.LINE_BUSY, f"{line.name} has a call")
        if not line.provisioned:
            refusal = Refusal(Reason.NUMBER_NOT_FOUND, f"there is no {line.name}")
    elif not (line.state in WITH_AUDIO and call and request.call_id in (call.id, call.room)):
        refusal = Refusal(Reason.CALL_ENDED, f"{line.name} is not in call {request.call_id}")
    elif request.ends[1:] and taps == MAX_TAPS:
        refusal = Refusal(Reason.LIMIT_REACHED, f"{line.name} has {MAX_TAPS} taps")
    elif not request.ends[1:] and line.custody and line.custody.wishes:
        refusal = Refusal(Reason.WRONG_STATE, f"the audio of {line.name} is its gateway's")
    else:
        return True
    step.tell(request.client, EarNews(refusal=refusal))
    return False


def open_ears(line: Listened, request: OpenEars, step: Step) -> None:
    assert line.call
    sides, mixers = [Side.VOICE], mixers_address(line.account, naming.SHARED)
    if request.ends[1:]:
        sides = [Side.HEARD, Side.SAID]
        mixers = naming.mixers_of(line.account, line.custody.group) if line.custody else mixers
        step.publish(Tapped(line.account, line.call.room, request.actor))
    for old in (each for each in line.ears if each.side == Side.VOICE and sides == [each.side]):
        why = Refusal(Reason.ATTACHMENT_REPLACED, f"another stream speaks for {line.name}")
        _close(line, old.client, EarNews(refusal=why), step)
    for side, end in zip(sides, request.ends, strict=True):
        unsent = Wish(replace(end, call_id=line.call.id), "")
        line.ears += (Ear(request.client, side, mixers, unsent),)
    follow(line, line.state, "", step)


def open_check(line: Listened, request: OpenEars, step: Step) -> None:
    _close_all(line, step)
    room = call_id_of(line.number, "check")
    wish = Wish(replace(request.ends[0], call_id=room), room)
    line.ears = (
        Ear(request.client, Side.CHECK, mixers_address(line.account, naming.SHARED), wish),
    )
    step.send(line.ears[0].mixers, SetEnd(step.address, wish))


def is_open(line: Listened, request: CloseEars, step: Step) -> bool:
    return any(each.client == request.client for each in line.ears)


def close_ears(line: Listened, request: CloseEars, step: Step) -> None:
    _close(line, request.client, EarNews(is_over=True), step)


def follow(line: Listened, state: State, key: str, step: Step) -> None:
    """The line has changed, or its other end has pressed a key."""
    call = line.call
    if not call or state not in WITH_AUDIO or line.ears[0].side == Side.CHECK:
        _close_all(line, step)
        return
    is_paused, ears = bool(call.tape and call.tape.is_paused), []
    for ear in line.ears:
        wish = wish_for(call, line.number, state, ear.wish.end, None)
        if ear.side != Side.VOICE:
            wish = _for_tap(wish, ear.side, is_silent=is_paused or state != State.CONNECTED)
        if wish != ear.wish:
            step.send(ear.mixers, SetEnd(step.address, wish))
        if ear.side == Side.SAID and is_paused != ear.is_paused:
            step.tell(ear.client, EarNews(is_paused=is_paused))
        if key and wish.speaks:
            step.send(ear.mixers, SendKey(step.address, wish.end.id, key))
        ears.append(replace(ear, wish=wish, is_paused=is_paused and ear.side != Side.VOICE))
    line.ears = tuple(ears)


def place(line: Listened, port: Port, step: Step) -> None:
    for ear in (each for each in line.ears if each.wish.end.id == port.id):
        step.tell(ear.client, EarNews(port, ear.is_paused))


def fall_silent(line: Listened, end_id: str, step: Step) -> None:
    """Its edge has died, or cannot reach the media replica."""
    for ear in (each for each in line.ears if each.wish.end.id == end_id):
        why = Refusal(Reason.SERVICE_UNAVAILABLE, "the media replica gets no UDP from `phones`")
        _close(line, ear.client, EarNews(refusal=why), step)


def _for_tap(own: Wish, side: Side, is_silent: bool) -> Wish:
    if is_silent:
        return Wish(own.end, own.room)
    if side == Side.SAID:
        return Wish(own.end, own.room, hears=(own.number,))
    heard = (own.hears, own.playing, own.since, own.programme)
    return Wish(own.end, own.room, "", 0, False, *heard)


def _close_all(line: Listened, step: Step) -> None:
    for client in dict.fromkeys(each.client for each in line.ears):
        _close(line, client, EarNews(is_over=True), step)


def _close(line: Listened, client: str, news: EarNews, step: Step) -> None:
    for ear in (each for each in line.ears if each.client == client):
        step.send(ear.mixers, CloseEnd(step.address, ear.wish.end.id))
    line.ears = tuple(each for each in line.ears if each.client != client)
    step.tell(client, news)
