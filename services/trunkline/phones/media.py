"""What each end of a call must hear. Gateways follow this, and have no rule of their own."""

from enum import IntEnum
from typing import NamedTuple

from trunkline.protocol.audio import Programme
from trunkline.protocol.calls import Call, Features, Stage
from trunkline.protocol.lines import State


class Sound(IntEnum):
    """The values are those of `Media.Sound` in the API."""

    NONE = 0
    RINGING = 1
    MUSIC = 2
    RISING = 3
    FALLING = 4


class Media(NamedTuple):
    hears: tuple[str, ...]
    """The numbers of other ends in the call's room."""
    playing: Sound
    programme: Programme | None = None


_RINGING = Media((), Sound.RINGING)


def media_of(state: State, call: Call) -> Media | None:
    features = call.features
    if state == State.CALLING:
        if features and features.is_early:
            return Media((call.peer_number,), Sound.NONE)
        if features and (features.position or features.programme):
            return Media((), _sound_in(features.programme), features.programme)
        return _RINGING
    if state != State.CONNECTED:
        return None
    if features is None:
        return Media((call.peer_number,), Sound.NONE)
    if features.is_tentative:
        return _RINGING
    hears = [party.number for party in features.also_hears]
    if not (features.held or features.holding):
        hears[:0] = [call.peer_number] + ([] if features.third is None else [features.third])
    consulting = features.consulting
    if consulting and (consulting.is_answered or consulting.is_early):
        if not (consulting.held or holds_consulted(features)):
            hears.append(consulting.number)
        hears += [party.number for party in consulting.also_hears]
    is_aside = consulting and consulting.stage != Stage.ENDED and not holds_consulted(features)
    programme = consulting.programme if consulting and is_aside else features.programme
    return Media(tuple(dict.fromkeys(hears)), sound_of(features), programme)


def has_secret_keys(call: Call | None) -> bool:
    """They are secret in a pause of the recording, unless a queue or a flow must read them."""
    if not (call and call.tape and call.tape.is_paused):
        return False
    features = call.features or Features()
    consulting = features.consulting
    if consulting and consulting.stage != Stage.ENDED and not holds_consulted(features):
        return consulting.stage != Stage.WAITING
    return not (features.position or (features.programme and features.programme.flow))


def since_of(call: Call) -> int:
    """When what is playing began."""
    return (call.features and call.features.sound_since) or call.start_time


def sound_of(features: Features) -> Sound:
    """Of a connected end. Music never drowns a conference."""
    consulting = features.consulting
    if not consulting or consulting.stage == Stage.ENDED or holds_consulted(features):
        return Sound.MUSIC if features.held else Sound(features.tone)
    if consulting.stage == Stage.JOINED:
        return Sound.MUSIC if features.held and consulting.held else Sound.NONE
    if consulting.stage == Stage.RINGING:
        return Sound.NONE if consulting.is_early else Sound.RINGING
    if consulting.stage == Stage.WAITING:
        return _sound_in(consulting.programme)
    return Sound.MUSIC if consulting.held else Sound.NONE


def _sound_in(programme: Programme | None) -> Sound:
    """Between the prompts of a queue or a flow."""
    if programme and programme.flow:
        return Sound.RINGING if programme.rings else Sound.NONE
    return Sound.MUSIC


def holds_consulted(features: Features) -> bool:
    """Whether a line that has a consultation has swapped back to its first call."""
    consulting = features.consulting
    return consulting is not None and consulting.stage != Stage.JOINED and not features.holding
