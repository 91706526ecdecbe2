"""Messages in flight, the nodes that they travel between, and the cuts that stop them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from trunkline.lockstep.errors import UsageError
from trunkline.lockstep.events import Channel, Clock, Event
from trunkline.lockstep.process import MAIN_NODE, Pid

CutMode = Literal["drop", "defer"]
NODE_LANE, TIMER_LANE = "node of ", "sent later by "


@dataclass
class Node:
    boot: Callable[[], Any] | None = None
    is_up: bool = True
    state: dict[Any, Any] = field(default_factory=dict)
    watchers: list[Pid] = field(default_factory=list)


class Network:
    """Keeps each channel in `enabled` for as long as its first message can arrive."""

    def __init__(self, enabled: dict[str, Event], clock: Clock) -> None:
        self.nodes = {MAIN_NODE: Node()}
        self.cuts: dict[frozenset[str], CutMode] = {}
        self.channels: dict[str, Channel] = {}
        self._enabled = enabled
        self._clock = clock

    def node(self, name: str) -> Node:
        if name not in self.nodes:
            raise UsageError(f"there is no node {name!r}: start it with start_node()")
        return self.nodes[name]

    def cut_between(self, one: str, other: str) -> CutMode | None:
        return self.cuts.get(frozenset((one, other))) if self.cuts else None

    def reaches(self, one: str, other: str) -> bool:
        return self.nodes[other].is_up and self.cut_between(one, other) != "drop"

    def post(self, sender: Pid, receiver: Pid, message: Any, lane: str = "") -> None:
        """A `lane` is a channel of its own. `NODE_LANE` starts at the receiver's node."""
        sender = receiver if lane == NODE_LANE else sender
        key = f"{lane}{sender.id} > {receiver.id}"
        channel = self.channels.get(key)
        if channel is None:
            channel = self.channels[key] = Channel(key, sender, receiver)
        cut = self.cut_between(channel.sender.node, receiver.node)
        if cut != "drop":
            channel.messages.append((self._clock.now, message))
            if not cut and key not in self._enabled:
                channel.since, self._enabled[key] = self._clock.now, channel

    def take(self, channel: Channel) -> Any:
        _, message = channel.messages.popleft()
        del self._enabled[channel.key]
        if channel.messages:
            channel.since = max(channel.since, channel.messages[0][0])
            self._enabled[channel.key] = channel
        return message

    def truncate(self, channel: Channel, kept: int) -> None:
        while len(channel.messages) > kept:
            channel.messages.pop()
        if not kept:
            self._enabled.pop(channel.key, None)

    def count_held(self) -> int:
        return sum(
            len(each.messages) for key, each in self.channels.items() if key not in self._enabled
        )

    def apply_cuts(self) -> None:
        """Bring what is in flight into line with `cuts`."""
        for key, channel in self.channels.items():
            cut = self.cut_between(channel.sender.node, channel.actor.node)
            if cut:
                self._enabled.pop(key, None)
            if cut == "drop":
                channel.messages.clear()
            elif not cut and channel.messages and key not in self._enabled:
                channel.since, self._enabled[key] = self._clock.now, channel
