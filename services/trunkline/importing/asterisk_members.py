"""The members of Asterisk's queues as agents. One phone is one agent, in however many queues."""

import re
from collections.abc import Mapping

from trunkline.base.names import quoted
from trunkline.importing.asterisk_syntax import Section, Setting, atoi, is_on
from trunkline.importing.draft import Draft, Place, as_number
from trunkline.v1.agents_pb2 import Agent
from trunkline.v1.queues_pb2 import Queue

NEVER_RUNG_IN_USE = "an agent who has a call is never rung"

_DEVICE = re.compile(r"(hint:|[A-Za-z0-9]+/)([^@/]+)(?:([@/])(.*))?")
_POOLED = re.compile(r"agent[/:]([^@/]+)", re.IGNORECASE)
_WITHOUT_NUMBERS = ("dahdi/", "zap/", "misdn/", "dongle/", "console/")
"""Their figures count ports."""


class Members:
    def __init__(self, draft: Draft, phones: Mapping[str, str]) -> None:
        """`phones` has the number of each SIP endpoint, by its name."""
        self._draft, self._phones = draft, phones
        self._lines: dict[str, list[Setting]] = {}
        self._pooled: set[str] = set()
        self._queues: list[tuple[Queue, Section, dict[str, tuple[int, Place]]]] = []

    def add(self, queue: Queue, section: Section) -> None:
        penalties: dict[str, tuple[int, Place]] = {}
        for setting in (each for each in section.settings if each.key == "member"):
            interface, penalty, _, state_interface, *others = _fields(setting)
            if not interface:
                self._draft.notice(setting.place, "Asterisk ignores a member with no interface")
                continue
            device = self._device(interface, state_interface, setting.place)
            self._lines.setdefault(device, []).append(setting)
            penalties[device] = max(0, atoi(penalty)), setting.place
            self._report(*others, place=setting.place)
        if not penalties:
            text = f"queue {queue.name} has no members here; dynamic ones are not in this file"
            self._draft.notice(section.place, text)
        self._queues.append((queue, section, penalties))

    def finish(self) -> None:
        agents = {device: self._agent(device, lines) for device, lines in self._lines.items()}
        for queue, section, penalties in self._queues:
            has_tiers = section.get("strategy").lower() != "wrandom"
            members = [(agents[k], 1 + v * has_tiers, at) for k, (v, at) in penalties.items()]
            if self._draft.join_in_turn(queue, members):
                self._draft.notice(section.place, f"queue {queue.name} keeps its order by tiers")
            elif len({tier for _, tier, _ in members}) > 1:
                text = "penalties are tiers: a caller whom one tier misses goes on to the next"
                self._draft.notice_once(section.place, text)

    def _agent(self, device: str, lines: list[Setting]) -> Agent:
        named = [(name, each.place) for each in lines if (name := _fields(each)[2])]
        shown, place = named[0] if named else ("", lines[0].place)
        agent = self._draft.add_agent(shown or device, as_number(device), shown, place)
        agent.always_on = device not in self._pooled
        kinds = {_fields(each)[0].partition("/")[0].upper() for each in lines} - {"LOCAL"}
        if len(kinds) > 1:
            listed = " and ".join(f"{each}/{device}" for each in sorted(kinds))
            self._draft.notice(lines[-1].place, f"{quoted(listed)} are taken for one agent")
        for name, place in named:
            if name != shown:
                self._draft.notice(place, f"{quoted(name)} has the phone of agent {agent.name}")
        return agent

    def _device(self, interface: str, state_interface: str, place: Place) -> str:
        """The number that an interface rings or, if it shows none, its name."""
        if pooled := _POOLED.fullmatch(interface) or _POOLED.fullmatch(state_interface):
            self._pooled.add(device := f"agent-{pooled[1]}")
            text = "is a login and no phone: give that agent the phone that they use"
            self._draft.notice(place, f"{quoted(pooled[0])} {text}")
            return device
        if not (match := _DEVICE.fullmatch(interface)):
            return interface
        kind, name, mark, rest = match[1].lower(), *match.groups()[1:]
        if mark and kind != "local/":
            self._draft.notice(
                place, f"{quoted(interface)} goes through a trunk; a phone must attach"
            )
            return as_number(rest if mark == "/" else name) or f"{name}-{rest}"
        if kind in _WITHOUT_NUMBERS:
            return f"{kind[:-1]}-{name}"
        if kind != "local/":
            return self._phones.get(name, name)
        if not as_number(name) and (state := _DEVICE.fullmatch(state_interface)):
            return self._phones.get(state[2]) or as_number(state[2]) or name
        return name

    def _report(self, ring_in_use: str, wrapup: str, paused: str, *, place: Place) -> None:
        if is_on(ring_in_use):
            self._draft.notice_once(place, f"a member's ringinuse: {NEVER_RUNG_IN_USE}")
        if atoi(wrapup):
            self._draft.notice_once(place, "a member's own wrapuptime has no equivalent")
        if is_on(paused):
            self._draft.notice(place, "a member cannot be configured as paused")


def _fields(member: Setting) -> list[str]:
    """Interface, penalty, name, state interface, ringinuse, wrapuptime and paused."""
    fields = [""]
    for index, part in enumerate(member.value.split('"')):
        first, *others = [part] if index % 2 else part.split(",")
        fields[-1] += first
        fields += others
    return [each.strip() for each in (fields + [""] * 7)[:7]]
