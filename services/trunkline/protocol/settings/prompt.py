"""What is played to people: a prompt, a queue's music and its announcement."""

from collections.abc import Iterator
from typing import Any

from google.protobuf.message import Message

from trunkline.base import names, proto_times, spoken
from trunkline.base import yaml_nodes as nodes
from trunkline.base.names import InvalidInputError, quoted
from trunkline.machine import Value
from trunkline.protocol.audio import Cue
from trunkline.protocol.settings.kinds import Kind, Time, object_of
from trunkline.protocol.settings.table import Nested, Table
from trunkline.v1 import queues_pb2
from trunkline.v1 import sounds_pb2 as pb

MAX_SAY_LENGTH, MAX_PATH_LENGTH, MAX_CLIPS = 1_000, 255, 100
LEAST_EVERY_MS = 5_000

_KEYS = ("say", "play", "sound")


class Prompt(Value, frozen=True):
    say: str = ""
    play: str = ""
    clips: tuple[str, ...] = ()
    duration_ms: int = 0

    def cue(self, since: int) -> Cue:
        return Cue(self.say, self.play, self.clips, since)


class Spoken(Kind[Prompt | None, pb.Prompt | None]):
    def __init__(self, is_inline: bool = False, placeholders: tuple[str, ...] = ()) -> None:
        self.inline_keys = _KEYS if is_inline else ()
        self._placeholders = placeholders

    def read(self, node: nodes.Node, where: str) -> Prompt | None:
        if isinstance(node, nodes.Scalar) and not node.is_null:
            raise InvalidInputError(f"{where} must be {{say: TEXT}} or {{play: FILE}}")
        if not (given := nodes.fields(node, where, _KEYS)):
            return None
        say, play, sound = (_words(given.get(each), f"{where}.{each}") for each in _KEYS)
        clips = [names.sound_id(sound, f"{where}.sound")] if sound and play else []
        return self.from_api(pb.Prompt(say=" ".join(say.split()), play=play, clips=clips), where)

    def from_api(self, given: pb.Prompt | None, where: str) -> Prompt:
        assert given is not None
        where = where.removesuffix(".prompt")
        if bool(given.say) == bool(given.play):
            raise InvalidInputError(f"{where} needs either words in `say` or a file in `play`")
        names.text(given.say, f"{where}.say", MAX_SAY_LENGTH)
        names.text(given.play, f"{where}.play", MAX_PATH_LENGTH)
        for each in spoken.around_placeholders(given.say)[1::2]:
            if each not in self._placeholders:
                hint = f"a queue's announce may have {' and '.join(spoken.PLACEHOLDERS)}"
                text = f"{where} has the unknown placeholder {quoted(each)}: only {hint}"
                raise InvalidInputError(text)
        names.check_count(len(given.clips), f"{where}.clips", MAX_CLIPS)
        for each in given.clips:
            if not (each in self._placeholders or spoken.is_stock(each)):
                names.sound_id(each, f"{where}.clips")
        duration_ms = proto_times.milliseconds(given.duration, f"{where}.duration")
        return Prompt(given.say, given.play, tuple(given.clips), duration_ms)

    def to_api(self, value: Prompt | None) -> pb.Prompt | None:
        if value is None:
            return None
        lasts = proto_times.duration(value.duration_ms) if value.duration_ms else None
        return pb.Prompt(say=value.say, play=value.play, clips=value.clips, duration=lasts)

    def schema(self) -> dict[str, Any]:
        return object_of({each: {"type": "string"} for each in _KEYS})

    def written(self, value: Prompt | None) -> dict[str, str] | None:
        """`sound` lets an exported file be applied where the audio file is not."""
        if value is None or value.say:
            return {"say": value.say} if value else None
        is_one_sound = len(value.clips) == 1 and not spoken.is_stock(value.clips[0])
        return {"play": value.play} | ({"sound": value.clips[0]} if is_one_sound else {})


class Music(Spoken):
    def read(self, node: nodes.Node, where: str) -> Prompt | None:
        is_bare = isinstance(node, nodes.Scalar) and not node.is_null
        return super().read(nodes.mapping_of([("play", node)]) if is_bare else node, where)

    def from_api(self, given: pb.Prompt | None, where: str) -> Prompt:
        if (prompt := super().from_api(given, where)).say or len(prompt.clips) > 1:
            raise InvalidInputError(f"{where} must be one audio file")
        return prompt

    def schema(self) -> dict[str, Any]:
        return {"anyOf": [{"type": "string"}, super().schema()]}


def _words(node: nodes.Node | None, where: str) -> str:
    if node is not None and not isinstance(node, nodes.Scalar):
        hint = "put it in quotes if it starts with a brace, or has a colon"
        raise nodes.LineError(node.line, f"{where} must be text: {hint}")
    return "" if node is None or node.is_null else node.value


_ANNOUNCE = Table(queues_pb2.Announcement)


# fmt: off
class Announcement(Value, frozen=True):
    prompt: Prompt | None = _ANNOUNCE.add(
        "prompt", Spoken(True, spoken.PLACEHOLDERS), None,
        lambda a: a.prompt, lambda v: queues_pb2.Announcement(prompt=v))
    every_ms: int = _ANNOUNCE.add(
        "every", Time(), 0, lambda a: a.every, lambda v: queues_pb2.Announcement(every=v))
# fmt: on


def _check_announcement(announcement: Announcement, where: str) -> None:
    if not announcement.prompt:
        raise InvalidInputError(f"{where} needs `say` or `play`")
    least_ms = max(LEAST_EVERY_MS, announcement.prompt.duration_ms)
    if 0 < announcement.every_ms < least_ms:
        raise InvalidInputError(f"{where}.every must be at least {-(-least_ms // 1_000)}s")


ANNOUNCEMENT = Nested(_ANNOUNCE, Announcement, _check_announcement)


def prompts_in(message: Message) -> Iterator[pb.Prompt]:
    """They are the message's own, so a change to one changes it."""
    if isinstance(message, pb.Prompt):
        yield message
        return
    for field, value in message.ListFields():
        if field.message_type and not field.message_type.GetOptions().map_entry:
            for each in value if field.is_repeated else [value]:
                yield from prompts_in(each)


def check_prepared(request: Message) -> None:
    for each in prompts_in(request):
        if not (each.clips and each.HasField("duration")):
            text = f"the prompt {quoted(each.say or each.play)} needs its clips and its duration"
            raise InvalidInputError(text)
