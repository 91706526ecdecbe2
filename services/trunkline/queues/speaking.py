"""What a visit tells its caller: their place, and what they hear while they wait."""

import re

from msgspec.structs import replace

from trunkline.base.spoken import MINUTES, POSITION, STOCK, words_of
from trunkline.machine import Step
from trunkline.protocol.audio import Cue, Programme
from trunkline.protocol.calls import Place, Queued
from trunkline.protocol.queues import AnnounceAgain, Placed
from trunkline.queues.record import Visit


def placed(visit: Visit, message: Placed, step: Step) -> None:
    place = Place(visit.queue, message.serial, visit.number) if message.serial else None
    visit.callback_key, visit.routing = message.callback_key, replace(visit.routing, place=place)
    before, visit.placed = visit.placed, message if message.voice else None
    if message.voice != (before and before.voice):
        _announce(visit, message, step)
    _tell(visit, message, step)


def announce_again(visit: Visit, timer: AnnounceAgain, step: Step) -> None:
    if visit.placed and not visit.is_callback:
        _announce(visit, visit.placed, step)
        _tell(visit, visit.placed, step)


def _announce(visit: Visit, message: Placed, step: Step) -> None:
    voice, visit.cue = message.voice, None
    step.cancel_timer(visit, AnnounceAgain)
    if voice and voice.announcement:
        minutes = max(1, round(message.estimated_wait_ms / 60_000))
        visit.cue = _filled(voice.announcement, message.position, minutes, step.now)
        if voice.every_ms:
            step.set_timer(visit, AnnounceAgain, voice.every_ms)


def _tell(visit: Visit, message: Placed, step: Step) -> None:
    if visit.peer:
        programme = message.voice and Programme(visit.cue, message.voice.music)
        wait = (message.position, message.estimated_wait_ms)
        told = Queued(visit.call_id, visit.queue, *wait, place=visit.routing.place)
        step.send(visit.peer, replace(told, programme=programme))


def _filled(template: Cue, position: int, minutes: int, now: int) -> Cue:
    say, clips, values = template.say, list[str](), {POSITION: position, MINUTES: minutes}
    for before, clip in zip(("", *template.clips), template.clips, strict=False):
        if clip in values:
            clips += [STOCK + word for word in words_of(values[clip])]
        elif (before, clip, minutes) == (MINUTES, f"{STOCK}minutes", 1):
            clips.append(f"{STOCK}minute")
        else:
            clips.append(clip)
    if minutes == 1:
        say = re.sub(rf"({re.escape(MINUTES)} minute)s\b", r"\1", say)
    for placeholder, value in values.items():
        say = say.replace(placeholder, str(value))
    return Cue(say, template.play, tuple(clips), now)
