"""A scenario's prompts, which are all one length, and which of them each phone has heard."""

from collections import defaultdict

from google.protobuf.message import Message

from trunkline.base.spoken import PAUSE
from trunkline.protocol.settings.prompt import prompts_in
from trunkline.v1.flows_pb2 import Mailbox
from trunkline.v1.phones_pb2 import Line

PROMPT_MS = 2_000


def stand_in(owner: Message) -> None:
    """So that it needs no voice, file or mail server."""
    for each in prompts_in(owner):
        each.clips[:] = [PAUSE]
        each.duration.FromMilliseconds(PROMPT_MS)
    if isinstance(owner, Mailbox):
        owner.ClearField("mail_to")


class Ears:
    def __init__(self) -> None:
        self.heard: dict[str, dict[str, None]] = defaultdict(dict)
        """By number: the words or the file of each prompt of its current call, or else its last."""
        self._calls: dict[str, str] = {}

    def follow(self, line: Line) -> None:
        if line.state in (Line.IDLE, Line.DISCONNECTED):
            self._calls.pop(line.number, None)
            return
        is_new = line.state != Line.CONNECTED and self._calls.get(line.number) != line.call_id
        if is_new:
            self.heard[line.number].clear()
        self._calls[line.number] = line.call_id
        if words := line.media.prompt.say or line.media.prompt.play:
            self.heard[line.number][words] = None
