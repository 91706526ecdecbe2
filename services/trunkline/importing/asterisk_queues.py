"""The queues of `queues.conf`. What is unset has Asterisk's default."""

from collections.abc import Callable, Mapping

from trunkline.base.names import quoted
from trunkline.importing.asterisk_members import NEVER_RUNG_IN_USE, Members
from trunkline.importing.asterisk_syntax import Section, atoi, is_on
from trunkline.importing.draft import MAX_SECONDS, MAX_WHOLE, Draft, Place, as_number
from trunkline.importing.sounds import Sound, Sounds
from trunkline.importing.speech import BUSY, announce, place_in_queue
from trunkline.v1.agents_pb2 import Agent
from trunkline.v1.queues_pb2 import Queue
from trunkline.v1.sounds_pb2 import Prompt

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
    "persistentmembers": (True, "memberships always survive a restart"),
    "shared_lastcall": (True, "wrap-up always holds across queues"),
    "force_longest_waiting_caller": (True, "the longest wait always goes first, across queues"),
}
"""Settings of which we have only one side, with what to say if the other is chosen."""
_HINTS = {
    "weight": "give the callers a priority",
    "context": "set exit_key and overflow",
    "defaultrule": "widen the choice of agents with steps",
}
_OF_NO_EFFECT = ("monitor-type", "monitor-join", "eventwhencalled", "eventmemberstatus")
_OF_POSITION = ("announce-", "min-announce-", "queue-")
_OF_PERIODIC = ("periodic-announce", "random-periodic", "relative-periodic")
_ABSENCES = {
    "strict": {"paused", "unavailable"},
    "loose": set[str](),
    "usual": {"paused"},
}
_OURS = {"paused": Agent.PAUSED, "unavailable": Agent.UNREACHABLE}
_AS_LOGGED_OUT = {"penalty", "invalid"}


def add(
    sections: list[Section],
    music: list[Section],
    phones: Mapping[str, str],
    sounds: Sounds,
    draft: Draft,
) -> None:
    members, seen = Members(draft, phones), set[str]()
    classes = {each.name.lower(): each for each in music}
    generals = [_Settings(each, draft) for each in sections if each.name.lower() == "general"]
    autofill = "".join([each.text("autofill", "") for each in generals][-1:])
    for each in generals:
        each.report_unused()
    for section in (each for each in sections if each.name.lower() != "general"):
        name = section.name
        if name.lower() in seen:
            draft.notice(
                section.place, f"Asterisk skips this second [{name}]; [{name}](+) would add to it"
            )
        # FreePBX and many hand-written files have one that nothing uses.
        elif section.settings or name.lower() != "default":
            seen.add(name.lower())
            queue, given = draft.add_queue(name, section.place), _Settings(section, draft)
            _set_routing(queue, given, autofill)
            _set_emptiness(queue, given)
            _set_music(queue, given, classes, sounds)
            _set_announcements(queue, given, sounds)
            given.report_unused()
            members.add(queue, section)
    members.finish()


class _Settings:
    """A section's last value of each key. Whatever is on, and is not taken, is reported."""

    def __init__(self, section: Section, draft: Draft) -> None:
        self.section, self.draft = section, draft
        self._all = {each.key: each for each in section.settings if each.key != "member"}
        self._unused = dict(self._all)

    def exact(self, key: str) -> str:
        return self._unused.pop(key).value if key in self._unused else ""

    def text(self, key: str, default: str) -> str:
        return self.exact(key).lower() if key in self._unused else default

    def whole(self, key: str, default: int) -> int:
        text = self.text(key, str(default))
        if str(number := atoi(text)) != text and text:
            self.changes(key, f"it is read as {number}, as Asterisk would")
        return number

    def place_of(self, key: str) -> Place:
        return self._all[key].place if key in self._all else self.section.place

    def changes(self, key: str, how: str) -> None:
        if how and (setting := self._all.get(key)):
            self.draft.notice(setting.place, f"{key} = {quoted(setting.value)}: {how}")

    def pass_over(self, prefixes: tuple[str, ...]) -> None:
        self._unused = {k: v for k, v in self._unused.items() if not k.startswith(prefixes)}

    def report_unused(self) -> None:
        for key, setting in self._unused.items():
            if key in _ALWAYS:
                self.changes(key, _ALWAYS[key][1] * (is_on(setting.value) != _ALWAYS[key][0]))
            elif is_on(setting.value) and key not in _OF_NO_EFFECT:
                hint = f"; {_HINTS[key]}" if key in _HINTS else ""
                self.draft.notice_once(setting.place, f"{quoted(key)} has no equivalent{hint}")


def _set_routing(queue: Queue, given: _Settings, autofill: str) -> None:
    section, draft = given.section, given.draft
    if number := as_number(section.name):
        queue.number = number
        draft.notice_once(section.place, "a queue's name is taken as its number, as in FreePBX")
    unknown = (Queue.RING_ALL, "Asterisk does not know it, and uses ringall")
    queue.strategy, how = _STRATEGIES.get(given.text("strategy", "ringall"), unknown)
    given.changes("strategy", how)

    ring_s = given.whole("timeout", 15)
    given.changes("timeout", "" if ring_s else f"a ring needs a limit, and gets {LONGEST_RING_S} s")
    retry_s, wrapup_s = given.whole("retry", 5), given.whole("wrapuptime", 0)
    for duration, seconds in (
        (queue.ring_timeout, 15 if ring_s < 0 else ring_s or LONGEST_RING_S),
        (queue.retry_delay, retry_s if retry_s > 0 else 5),
        (queue.wrapup, wrapup_s),
        (queue.max_wait, 0),
    ):
        duration.FromSeconds(min(max(seconds, 0), MAX_SECONDS))
    if (level_s := given.whole("servicelevel", 0)) > 0:
        queue.service_level.FromSeconds(min(level_s, MAX_SECONDS))
    queue.max_size, queue.exit_key = min(max(given.whole("maxlen", 0), 0), MAX_WHOLE), ""
    autopause = given.text("autopause", "no")
    queue.max_misses = int(autopause == "all" or autopause in _TRUE)
    given.changes("autopause", "the pause holds in every queue" * (autopause in _TRUE))
    if is_on(given.text("monitor-format", "")):
        queue.record = True

    for key, holds, text in (
        (
            "retry",
            section.get("retry"),
            "delays only the agent who missed the call; the next is rung at once",
        ),
        ("wrapuptime", wrapup_s > 0, "holds across all of an agent's queues"),
        ("servicelevel", level_s <= 0, "is not set, so service_level has our default of 20 s"),
        (
            "autofill",
            not is_on(given.text("autofill", autofill)),
            "is off, but here every free agent is offered a caller at once",
        ),
        (
            "ringinuse",
            is_on(given.text("ringinuse", "yes")),
            f"is on, but here {NEVER_RUNG_IN_USE}",
        ),
    ):
        if holds:
            draft.notice_once(given.place_of(key), f"{key} {text}")
    text = "a caller's time limit and where they go next are in the dialplan"
    draft.notice_once(section.place, f"{text}; set max_wait and overflow")


def _set_emptiness(queue: Queue, given: _Settings) -> None:
    """Asterisk has a list of conditions for joining and one for leaving, and we have one."""
    joining = _conditions(given, "joinempty", is_refusing=lambda word: not is_on(word))
    leaving = _conditions(given, "leavewhenempty", is_refusing=lambda word: word in _TRUE)
    # A caller who would leave at once may as well be refused.
    queue.enter_when_empty = joining is None and leaving is None
    if leaving is not None:
        queue.leave_when_empty = True
    if lists := [each for each in (joining, leaving) if each is not None]:
        shared = lists[0] & lists[-1]
        queue.empty_when.extend([Agent.LOGGED_OUT, *(_OURS[each] for each in sorted(shared))])
        if lists[0] != lists[-1]:
            text = "one list serves for joining and leaving, so it has only what both of these have"
            given.changes("leavewhenempty", text)


def _conditions(given: _Settings, key: str, is_refusing: Callable[[str], bool]) -> set[str] | None:
    """The states in which a member does not count. None if callers never mind an empty queue."""
    if not (value := given.text(key, "")):
        return None
    if value in _ABSENCES or is_refusing(value):
        return _ABSENCES.get(value, _ABSENCES["usual"])
    if value in _TRUE or not is_on(value):
        return None
    listed = {each.strip() for each in value.split(",")}
    if others := sorted(listed - _OURS.keys() - _AS_LOGGED_OUT):
        given.changes(key, f"an agent counts as there even when {' or '.join(others)}")
    return listed & _OURS.keys()


def _set_music(queue: Queue, given: _Settings, classes: dict[str, Section], sounds: Sounds) -> None:
    keys = [each for each in ("music", "musiconhold", "musicclass") if given.section.get(each)]
    names = [given.exact(each) for each in keys]
    if not names or (names[-1].lower() == "default" and "default" not in classes):
        return
    notify, known = given.draft.notice, classes.get(names[-1].lower())
    place = known.place if known else given.place_of(keys[-1])
    if known and (entries := known.all_of("entry")):
        found = sounds.find(entries, place, notify)
    elif known and not known.get("directory"):
        found = None
        notify(place, f"the music {quoted(known.name)} is no file, so the usual music plays")
    else:
        found = sounds.first_in(
            known.get("directory") if known else f"moh/{names[-1]}", place, notify
        )
    if found:
        queue.music.CopyFrom(found.prompt)


def _set_announcements(queue: Queue, given: _Settings, sounds: Sounds) -> None:
    def sound(key: str, name: str) -> Sound | None:
        return sounds.find([name.partition("&")[0]], given.place_of(key), given.draft.notice)

    if (name := given.exact("announce")) and (found := sound("announce", name)):
        queue.agent_announcement.CopyFrom(found.prompt)
    every_s, periodic_s = (given.whole(f"{e}announce-frequency", 0) for e in ("", "periodic-"))
    position, wait = (given.text(f"announce-{each}", "yes") for each in ("position", "holdtime"))
    words = place_in_queue(is_on(position), is_on(wait)) if every_s > 0 else ""
    files = [each.strip() for each in given.exact("periodic-announce").split(",") if each.strip()]
    if words:
        every_s = max(every_s, given.whole("min-announce-frequency", 15))
        given.changes(
            "announce-position", "every position is told" * (position in ("limit", "more"))
        )
        given.changes("announce-holdtime", "the wait is told each time" * (wait == "once"))
        given.pass_over(("queue-",))
        given.draft.notice_once(
            given.place_of("announce-frequency"),
            "positions and waits are told in our English voice",
        )
    else:
        given.pass_over(_OF_POSITION)
    if periodic_s <= 0:
        given.pass_over(_OF_PERIODIC)
    elif files in ([], ["queue-periodic-announce"]):
        words, every_s = (
            f"{words} {BUSY}".strip(),
            min(every_s, periodic_s) if words else periodic_s,
        )
    elif words:
        given.changes("periodic-announce", "a queue has one announcement, and it is the position")
    elif found := sound("periodic-announce", files[0]):
        given.changes("periodic-announce", "only the first is played" * bool(files[1:]))
        announce(queue, found, periodic_s)
    if words:
        announce(queue, Sound(Prompt(say=words), 0), every_s)
