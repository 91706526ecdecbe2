"""Keeps the mixers told of what each of a line's RTP ends must hear."""

from collections.abc import Iterable

from msgspec.structs import replace

from trunkline.machine import Step
from trunkline.phones.attachment import Endpoint, close_ends
from trunkline.phones.groups.messages import SendKey, SetEnd, Wish
from trunkline.phones.groups.naming import mixers_of
from trunkline.phones.media import has_secret_keys, media_of, since_of
from trunkline.protocol.audio import End
from trunkline.protocol.calls import Call
from trunkline.protocol.lines import State


def set_ends(line: Endpoint, state: State, ends: Iterable[End], step: Step) -> None:
    assert line.custody
    told = {each.end.id: each for each in line.custody.wishes}
    wishes = tuple(wish_for(line.call, line.number, state, e, told.get(e.id)) for e in ends)
    if wishes != line.custody.wishes:
        close_ends(line, step, but=[each.end.id for each in wishes])
        line.custody = replace(line.custody, wishes=wishes)
        for wish in wishes:
            if wish != told.get(wish.end.id):
                step.send(mixers_of(line.account, line.custody.group), SetEnd(step.address, wish))


def follow(line: Endpoint, state: State, key: str, step: Step) -> None:
    """The line has changed, or its other end has pressed a key."""
    assert line.custody
    set_ends(line, state, [each.end for each in line.custody.wishes], step)
    for wish in line.custody.wishes if key else ():
        if wish.speaks and wish.end.peer and wish.end.peer.event_type is not None:
            mixers = mixers_of(line.account, line.custody.group)
            step.send(mixers, SendKey(step.address, wish.end.id, key))


def wish_for(call: Call | None, number: str, state: State, end: End, before: Wish | None) -> Wish:
    if not call or call.id != end.call_id:
        return (
            Wish(end, before.room, before.number, before.part) if before else Wish(end, end.call_id)
        )
    who = (end, call.room, number, call.start_time)
    if end.aside or not (media := media_of(state, call)):
        is_early = state == State.CONNECTING and call.features and call.features.is_early
        return Wish(*who, bool(is_early))
    since = since_of(call) if media.playing else 0
    wish = Wish(*who, state == State.CONNECTED, media.hears, media.playing, since, media.programme)
    if tape := call.tape:
        take = tape.take if tape.is_ours else None
        return replace(wish, take=take, has_secret_keys=has_secret_keys(call))
    return wish
