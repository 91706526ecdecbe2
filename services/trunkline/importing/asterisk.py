"""Asterisk's `queues.conf` as a configuration. What is unset has Asterisk's default."""

import re
from pathlib import Path

from trunkline.base.names import InvalidInputError, quoted
from trunkline.importing import asterisk_syntax
from trunkline.importing.asterisk_syntax import Section, Setting
from trunkline.importing.draft import MAX_SECONDS, MAX_WHOLE, Draft, Place, as_number
from trunkline.v1.agents_pb2 import Agent
from trunkline.v1.queues_pb2 import Queue

LONGEST_RING_S = 3_600

_TRUE = ("yes", "true", "y", "t", "1", "on")
_STRATEGIES = {
    "ringall": (Queue.RING_ALL, ""),
    "leastrecent": (Queue.MOST_IDLE, "an agent who has had no call is idle since login"),
    "fewestcalls": (Queue.FEWEST_CALLS, "calls are counted since login, and in all queues"),
    "random": (Queue.RANDOM, ""),
    "wrandom": (Queue.RANDOM, "penalties no longer weigh the choice, and are left out"),
    "rrmemory": (Queue.ROUND_ROBIN, ""),
    "roundrobin": (Queue.ROUND_ROBIN, ""),
    "rrordered": (Queue.ROUND_ROBIN, "the order is that of the agents, the same in every queue"),
    "linear": (Queue.LINEAR, ""),
}
_ALWAYS = {
    "autofill": (True, "every free agent is always offered a caller"),
    "persistentmembers": (True, "memberships always survive a restart"),
    "shared_lastcall": (True, "wrap-up always holds across queues"),
    "force_longest_waiting_caller": (True, "the longest wait always goes first, across queues"),
    "ringinuse": (False, "an agent who has a call is never rung"),
    "leavewhenempty": (False, "callers stay when the last agent leaves; set max_wait"),
}
"""Settings of which we have only one side, with what to say if the other is chosen."""
_HINTS = {
    "weight": "give the callers a priority",
    "context": "set exit_key and overflow",
    "defaultrule": "widen the choice of agents with steps",
    **dict.fromkeys(("music", "musicclass", "musiconhold"), "the SIP gateway has --hold-music"),
}
_DEVICE = re.compile(r"(?:hint:|[A-Za-z0-9]+/)([^@/]+)(?:([@/])(.*))?")


def read(paths: list[Path]) -> Draft:
    draft = Draft()
    sections = asterisk_syntax.read(paths, draft.notice)
    members = _Members(draft)
    for section in (each for each in sections if not each.is_template):
        if section.name.lower() == "general":
            _Settings(section, draft).report_unused()
        else:
            members.add(_queue(section, draft), section)
    if not draft.queues:
        raise InvalidInputError(f"{paths[0]}: it has no queue, such as [support]")
    members.finish()
    draft.finish()
    return draft


class _Settings:
    """A section's last value of each key. Whatever is not taken is reported."""

    def __init__(self, section: Section, draft: Draft) -> None:
        self._all = {each.key: each for each in section.settings if each.key != "member"}
        self._unused = dict(self._all)
        self._draft = draft

    def text(self, key: str, default: str) -> str:
        return self._unused.pop(key).value.lower() if key in self._unused else default

    def whole(self, key: str, default: int) -> int:
        text = self.text(key, str(default))
        if str(number := _atoi(text)) != text:
            self.changes(key, f"it is read as {number}, as Asterisk would")
        return number

    def changes(self, key: str, how: str) -> None:
        if how and (setting := self._all.get(key)):
            self._draft.notice(setting.place, f"{key} = {quoted(setting.value)}: {how}")

    def report_unused(self) -> None:
        for key, setting in self._unused.items():
            if key not in _ALWAYS:
                hint = f"; {_HINTS[key]}" if key in _HINTS else ""
                self._draft.notice(setting.place, f"{quoted(key)} has no equivalent{hint}")
            elif _is_on(setting.value) != _ALWAYS[key][0]:
                self.changes(key, _ALWAYS[key][1])


def _queue(section: Section, draft: Draft) -> Queue:
    queue, given = draft.add_queue(section.name, section.place), _Settings(section, draft)
    if number := as_number(section.name):
        queue.number = number
        draft.notice(section.place, f"queue {number}'s name is taken as its number, as in FreePBX")
    unknown = (Queue.RING_ALL, "Asterisk does not know it, and uses ringall")
    queue.strategy, how = _STRATEGIES.get(given.text("strategy", "ringall"), unknown)
    given.changes("strategy", how)

    ring_s = given.whole("timeout", 15)
    given.changes("timeout", "" if ring_s else f"a ring needs a limit, and gets {LONGEST_RING_S} s")
    retry_s, wrapup_s = given.whole("retry", 5), given.whole("wrapuptime", 0)
    given.changes("retry", "it delays only the agent who missed the call; the next is rung at once")
    given.changes("wrapuptime", "wrap-up holds across all of an agent's queues" * (wrapup_s > 0))
    for duration, seconds in (
        (queue.ring_timeout, 15 if ring_s < 0 else ring_s or LONGEST_RING_S),
        (queue.retry_delay, retry_s if retry_s > 0 else 5),
        (queue.wrapup, wrapup_s),
        (queue.service_level, given.whole("servicelevel", 0)),
        (queue.max_wait, 0),
    ):
        duration.FromSeconds(min(max(seconds, 0), MAX_SECONDS))
    queue.max_size, queue.exit_key = min(max(given.whole("maxlen", 0), 0), MAX_WHOLE), ""

    autopause = given.text("autopause", "no")
    queue.max_misses = int(autopause == "all" or autopause in _TRUE)
    given.changes("autopause", "the pause holds in every queue" * (autopause in _TRUE))
    queue.enter_when_empty = given.text("joinempty", "yes") in (*_TRUE, "")
    if not queue.enter_when_empty:
        given.changes("joinempty", "a queue is empty only when none of its agents is logged in")
    given.report_unused()
    text = "a caller's time limit and where they go next are in the dialplan"
    draft.notice(section.place, f"queue {queue.name}: {text}; set max_wait and overflow")
    return queue


class _Members:
    """One phone is one agent, in however many queues and by whichever interface."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._lines: dict[str, list[Setting]] = {}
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
            penalties[device] = max(0, _atoi(penalty)), setting.place
            self._report(*others, place=setting.place)
        if not penalties:
            text = f"queue {queue.name} has no members here; dynamic ones are not in this file"
            self._draft.notice(section.place, text)
        self._queues.append((queue, section, penalties))

    def finish(self) -> None:
        agents = {device: self._agent(device, lines) for device, lines in self._lines.items()}
        for queue, section, penalties in self._queues:
            strategy = {each.key: each.value.lower() for each in section.settings}.get("strategy")
            tiers = {device: penalty + 1 for device, (penalty, _) in penalties.items()}
            turns = sorted(tiers, key=tiers.__getitem__)
            if strategy == "wrandom":
                tiers = dict.fromkeys(tiers, 1)
            elif strategy == "linear" and turns != sorted(
                turns, key=lambda d: (tiers[d], agents[d].order)
            ):
                tiers = {device: turn for turn, device in enumerate(turns, 1)}
                self._draft.notice(section.place, f"queue {queue.name} keeps its order by tiers")
            elif len(set(tiers.values())) > 1:
                text = "penalties are tiers: a caller whom one tier misses goes on to the next"
                self._draft.notice(section.place, f"queue {queue.name}: {text}")
            for device, (_, place) in penalties.items():
                self._draft.join(agents[device], queue, tiers[device], place)
        if self._lines:
            place = next(iter(self._lines.values()))[0].place
            self._draft.notice(place, "unlike static members, agents take calls once they log in")

    def _agent(self, device: str, lines: list[Setting]) -> Agent:
        named = [(name, each.place) for each in lines if (name := _fields(each)[2])]
        shown, place = named[0] if named else ("", lines[0].place)
        agent = self._draft.add_agent(shown or device, as_number(device), shown, place)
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
        match = _DEVICE.fullmatch(interface)
        if not match:
            return interface
        name, mark, rest = match.groups()
        is_local = interface.lower().startswith("local/")
        if mark and not is_local:
            name = as_number(rest) or f"{name}-{rest}"
            self._draft.notice(
                place, f"{quoted(interface)} goes through a trunk; a phone must attach"
            )
        if is_local and not as_number(name) and (state := _DEVICE.fullmatch(state_interface)):
            return as_number(state[1]) or name
        return name

    def _report(self, ring_in_use: str, wrapup: str, paused: str, *, place: Place) -> None:
        if _is_on(ring_in_use):
            self._draft.notice(place, f"a member's ringinuse: {_ALWAYS['ringinuse'][1]}")
        if _atoi(wrapup):
            self._draft.notice(place, "a member's own wrapuptime has no equivalent")
        if _is_on(paused):
            self._draft.notice(place, "a member cannot be configured as paused")


def _fields(member: Setting) -> list[str]:
    """Interface, penalty, name, state interface, ringinuse, wrapuptime and paused."""
    fields = [""]
    for index, part in enumerate(member.value.split('"')):
        first, *others = [part] if index % 2 else part.split(",")
        fields[-1] += first
        fields += others
    return [each.strip() for each in (fields + [""] * 7)[:7]]


def _is_on(value: str) -> bool:
    return value.lower() not in ("", "no", "false", "n", "f", "0", "off")


def _atoi(text: str) -> int:
    match = re.match(r"[+-]?[0-9]{1,10}", text)
    return int(match[0]) if match else 0
