"""The queues, agents and tiers of `callcenter.conf.xml`, with mod_callcenter's defaults."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping

from trunkline.base.names import quoted
from trunkline.importing.draft import Draft, Place, as_number
from trunkline.importing.freeswitch_xml import Element
from trunkline.importing.sounds import Sound, Sounds
from trunkline.importing.speech import announce
from trunkline.v1.agents_pb2 import Agent
from trunkline.v1.queues_pb2 import Queue

LONGEST_S = 86_400

_STRATEGIES = {
    "longest-idle-agent": (Queue.MOST_IDLE, ""),
    "agent-with-least-talk-time": (Queue.LEAST_TALK_TIME, "talk is counted since login"),
    "agent-with-fewest-calls": (Queue.FEWEST_CALLS, "calls are counted since login"),
    "sequentially-by-agent-order": (Queue.LINEAR, ""),
    "top-down": (Queue.LINEAR, ""),
    "round-robin": (Queue.ROUND_ROBIN, ""),
    "random": (Queue.RANDOM, ""),
    "ring-all": (Queue.RING_ALL, ""),
    "ring-progressively": (Queue.RING_ALL, "every phone of a tier rings from the start"),
}
_OF_AGENTS = {"wrap-up-time": "wrapup", "no-answer-delay-time": "retry_delay"}
_OF_NO_EFFECT = (
    *("time-base-score", "ring-progressively-delay", "discard-abandoned-after"),
    *("max-wait-time-with-no-agent-time-reached", "skip-agents-with-external-calls"),
    *("tier-rule-wait-second", "tier-rule-wait-multiply-level", "tier-rule-no-agent-no-wait"),
)
_RING_TIME = re.compile(r"(?:leg|call|originate)_timeout=(\d{1,5})")
_CONTACT = re.compile(
    r"(?:\$\{sofia_contact\((?:[^/)]*/)?|user/|loopback/|sofia/(gateway/)?[^/]+/(?:sip:)?)([^@%/)]+)"
)


def add(root: Element, phones: Mapping[str, str], sounds: Sounds, draft: Draft) -> None:
    settings = (param for each in root.within("settings") for param in each.children)
    timeouts = [e.get("value") for e in settings if e.get("name") == "agent-originate-timeout"]
    ring_s = _seconds("".join(timeouts[-1:])) or 60
    queues: dict[str, tuple[Queue, Element]] = {}
    for each in root.within("queue"):
        if each.get("name") in queues:
            draft.notice(each.place, "this second queue of the same name is left out")
        else:
            queues[each.get("name")] = _queue(each, sounds, draft), each
    tiers = sorted(root.within("tier"), key=lambda each: _seconds(each.get("position") or "1"))
    turns = {name: turn for turn, name in reversed(list(enumerate(e.get("agent") for e in tiers)))}
    listed = sorted(root.within("agent"), key=lambda each: turns.get(each.get("name"), len(tiers)))
    agents = {each.get("name"): (_agent(each, phones, draft), each) for each in listed}
    members: dict[str, list[Element]] = defaultdict(list)
    for tier in tiers:
        if missing := [
            k for k, known in (("queue", queues), ("agent", agents)) if tier.get(k) not in known
        ]:
            draft.notice(
                tier.place,
                f"there is no {missing[0]} {quoted(tier.get(missing[0]))} in these files",
            )
        else:
            members[tier.get("queue")].append(tier)
    for name, (queue, element) in queues.items():
        own = [(*agents[each.get("agent")], each) for each in members[name]]
        levels = [(agent, _seconds(tier.get("level") or "1"), tier.place) for agent, _, tier in own]
        if draft.join_in_turn(queue, levels):
            draft.notice(element.place, f"queue {queue.name} keeps its order by tiers")
        if not own:
            text = (
                f"queue {queue.name} has no tiers here; those in the database are not in this file"
            )
            draft.notice(element.place, text)
        _take_from_agents(queue, [agent for _, agent, _ in own], ring_s, element.place, draft)


def _queue(element: Element, sounds: Sounds, draft: Draft) -> Queue:
    queue = draft.add_queue(element.get("name").partition("@")[0], element.place)
    unused = {each.get("name").lower(): each for each in element.within("param")}
    places = defaultdict(lambda: element.place, {k: v.place for k, v in unused.items()})

    def take(name: str) -> str:
        return unused.pop(name).get("value") if name in unused else ""

    def sound(name: str) -> Sound | None:
        given = re.sub(r"^\$\$?\{\w+_(dir|prefix)\}", "", take(name))
        if given and "://" not in given and "${" not in given:
            return sounds.find([given], places[name], draft.notice)
        if given and given not in ("$${hold_music}", "local_stream://moh"):
            draft.notice(places[name], f"{name} is a stream or a variable, and is left out")
        return None

    unknown = (Queue.LINEAR, "mod_callcenter does not know it, and rings the agents in order")
    queue.strategy, how = _STRATEGIES.get(
        strategy := take("strategy").lower() or "longest-idle-agent", unknown
    )
    if how:
        draft.notice(places["strategy"], f"strategy {quoted(strategy)}: {how}")
    queue.number, queue.exit_key = as_number(queue.name), ""
    queue.max_wait.FromSeconds(_seconds(take("max-wait-time")))
    if _seconds(take(name := "max-wait-time-with-no-agent")):
        queue.enter_when_empty, queue.leave_when_empty = False, True
        draft.notice(places[name], f"{name}: callers leave as soon as no agent is logged in")
    if _is_true(take(name := "tier-rules-apply")):
        text = "a higher level is rung as soon as the lower ones have nobody free; see `steps`"
        draft.notice(places[name], f"{name}: {text}")
    if take("record-template"):
        queue.record = True
    if music := sound("moh-sound"):
        queue.music.CopyFrom(music.prompt)
    if (every_s := _seconds(take("announce-frequency"))) and (told := sound("announce-sound")):
        announce(queue, told, every_s)
    for name in unused.keys() - {*_OF_NO_EFFECT, "announce-sound"}:
        if unused[name].get("value").lower() not in ("", "false", "0"):
            draft.notice_once(places[name], f"{quoted(name)} has no equivalent")
    text = "a queue's number and where its callers go next are in the dialplan; set overflow"
    draft.notice_once(element.place, text)
    return queue


def _agent(element: Element, phones: Mapping[str, str], draft: Draft) -> Agent:
    name, place = element.get("name").partition("@")[0], element.place
    contact = _CONTACT.search(element.get("contact"))
    is_outside, rung = (bool(contact[1]), contact[2]) if contact else (False, "")
    agent = draft.add_agent(
        name, "" if is_outside else phones.get(rung) or as_number(rung), "", place
    )
    if is_outside and as_number(rung):
        agent.also_ring.append(rung)
    if element.get("type") == "uuid-standby":
        draft.notice_once(place, "no agent waits on an open line: each call rings their phone")
    if element.get("status").lower().startswith("available"):
        agent.always_on = True
        draft.notice_once(
            place, "an agent who starts as Available is always_on: they pause, and do not log out"
        )
    for key in ("reject-delay-time", "busy-delay-time"):
        if _seconds(element.get(key)) not in (0, _seconds(element.get("no-answer-delay-time"))):
            draft.notice_once(place, f"{key}: one retry_delay holds for every kind of miss")
    return agent


def _take_from_agents(
    queue: Queue, agents: list[Element], ring_s: int, place: Place, draft: Draft
) -> None:
    """These are an agent's settings there, and a queue's here."""

    def usual(what: str, values: list[int], default: int = 0) -> int:
        [(value, _), *others] = Counter(values or [default]).most_common()
        if others:
            draft.notice(
                place, f"the agents of {queue.name} differ in {what}: all now have {value}"
            )
        return value

    for theirs, ours in _OF_AGENTS.items():
        getattr(queue, ours).FromSeconds(usual(theirs, [_seconds(e.get(theirs)) for e in agents]))
    queue.max_misses = usual("max-no-answer", [_seconds(e.get("max-no-answer")) for e in agents])
    rings = (_RING_TIME.search(each.get("contact")) for each in agents)
    seconds = [(each and _seconds(each[1])) or ring_s for each in rings]
    queue.ring_timeout.FromSeconds(usual("how long they ring", seconds, ring_s))


def _seconds(text: str) -> int:
    match = re.match(r"[0-9]{1,9}", text)
    return min(int(match[0]), LONGEST_S) if match else 0


def _is_true(text: str) -> bool:
    return text.lower() in ("true", "yes", "on", "1", "enabled", "active", "allow")
