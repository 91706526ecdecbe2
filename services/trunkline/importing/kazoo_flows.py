"""Kazoo's callflows as flows. A callflow is a tree, so each branch becomes a flow of its own."""

from collections.abc import Callable, Iterator
from datetime import date
from itertools import pairwise

from trunkline.base.names import KEYS, InvalidInputError, quoted
from trunkline.base.proto_times import duration
from trunkline.importing import kazoo_times
from trunkline.importing.draft import Draft, Place, as_number
from trunkline.importing.kazoo_documents import Documents, branches, get, part, report_others, texts
from trunkline.importing.kazoo_media import Media
from trunkline.importing.kazoo_people import People
from trunkline.importing.located_json import Document
from trunkline.importing.speech import GOODBYE, LEAVE_A_MESSAGE
from trunkline.protocol.settings.flow import MAX_NUMBERS, MAX_RUNG, MAX_TRIES, to_script
from trunkline.protocol.settings.mailbox import MAX_RECIPIENTS, mail_address
from trunkline.v1.flows_pb2 import Assignment, Condition, Flow, FlowStep, Mailbox, Menu, Ring
from trunkline.v1.queues_pb2 import Queue
from trunkline.v1.sounds_pb2 import Prompt

LONGEST_WAIT_S = 600

Steps = Iterator[FlowStep]
_ENDINGS = ("hangup", "response", "dead_air")
_MENU_KEYS = ("retries", "timeout", "media", "max_extension_length", "interdigit_timeout")
_BOX_KEYS = ("mailbox", "owner_id", "media", "notify_email_addresses", "is_setup", "timezone")


class Callflows:
    def __init__(
        self,
        documents: Documents,
        queues: dict[str, Queue],
        people: People,
        media: Media,
        draft: Draft,
        today: date,
    ) -> None:
        self.reached: set[str] = set()
        """The queues that a flow leads to."""
        self._documents, self._queues, self._people = documents, queues, people
        self._media, self._draft, self._today = media, draft, today
        self._flows: dict[str, Flow] = {}
        self._unfilled: list[tuple[Flow, Document]] = []
        self._conditions: dict[str, Condition | None] = {}
        self._boxes = {key: self._mailbox(each) for key, each in documents["vmbox"].items()}
        self._numbered: set[str] = set()
        self._modules: dict[str, Callable[[Document, Document, str], Steps]] = {
            "acdc_member": self._enter_queue,
            "voicemail": self._enter_mailbox,
            "callflow": self._branch,
            "menu": self._menu,
            "temporal_route": self._by_time,
            "ring_group": self._ring_group,
            **dict.fromkeys(("user", "device"), self._ring),
            **dict.fromkeys(("play", "tts"), self._play),
            "record_call": self._record,
        }

    def add(self) -> None:
        for key, callflow in self._documents["callflow"].items():
            self._add_callflow(key, callflow)
        # It grows as branches are found.
        for flow, node in self._unfilled:
            flow.steps.extend(
                list(self._steps(node, flow.name)) or [FlowStep(prompt=Prompt(say=GOODBYE))]
            )
            try:
                to_script(flow)
            except InvalidInputError as error:
                raise node.place.error(str(error)) from None

    def _add_callflow(self, key: str, callflow: Document) -> None:
        root, place, given = part(callflow, "flow"), callflow.place, texts(callflow, "numbers")
        numbers = sorted(dict.fromkeys(filter(as_number, given)), key=len)
        if len(numbers) < len(given) or texts(callflow, "patterns"):
            self._draft.notice_once(place, "patterns, feature codes and no_match are left out")
        if not root:
            self._draft.notice(place, "this callflow has no flow here: fetch it by itself")
            return
        rung = self._people.phones_of(get(part(root, "data"), "id", ""))
        for each in numbers:
            if each in rung and (branches(root) or rung[1:]):
                text = "a phone's own number rings only that phone, and does not go on to voicemail"
                self._draft.notice_once(place, text)
            elif each not in rung and (each in self._draft.numbers or each in self._numbered):
                self._draft.notice(place, f"{each} is left out, since something else has it")
        numbers = [e for e in numbers if not (e in self._draft.numbers or e in self._numbered)]
        if not (numbers := numbers[:MAX_NUMBERS]):
            return
        self._numbered.update(numbers)
        kind, _, name = self._directly(root, self._name_of(callflow)).partition(":")
        if kind == "queue":
            queue = self._draft.queues[name]
            queue.number = queue.number or numbers.pop(0)
            queue.numbers.extend(numbers)
        else:
            (self._draft.mailboxes[name] if kind else self._flow_of(key)).numbers.extend(numbers)

    def _flow_of(self, key: str) -> Flow:
        if key not in self._flows:
            callflow = self._documents["callflow"][key]
            self._flows[key] = self._new_flow(self._name_of(callflow), part(callflow, "flow"))
        return self._flows[key]

    def _name_of(self, callflow: Document) -> str:
        return get(callflow, "name", "") or "".join(texts(callflow, "numbers")[:1]) or "callflow"

    def _new_flow(self, name: str, node: Document) -> Flow:
        flow = self._draft.add_named("flow", Flow(name=name), node.place, is_ours=True)
        self._unfilled.append((flow, node))
        return flow

    def _directly(self, node: Document, name: str) -> str:
        """The queue or mailbox that a node is no more than a way into, if any."""
        module, data = get(node, "module", ""), part(node, "data")
        known = {"acdc_member": self._queues.keys(), "voicemail": self._boxes.keys()}.get(
            module, ()
        )
        is_plain = (
            not (data.get("priority") or data.get("skip_module"))
            and get(data, "action", "compose") == "compose"
        )
        return (
            next(self._modules[module](node, data, name)).go
            if is_plain and get(data, "id", "") in known
            else ""
        )

    def _destination(self, node: Document, name: str) -> str:
        key = get(part(node, "data"), "id", "")
        if get(node, "module", "") == "callflow" and key in self._documents["callflow"]:
            return f"flow:{self._flow_of(key).name}"
        return self._directly(node, name) or f"flow:{self._new_flow(name, node).name}"

    def _steps(self, node: Document | None, name: str) -> Steps:
        while node:
            module, data = get(node, "module", ""), part(node, "data")
            if module in _ENDINGS:
                return
            if module not in self._modules:
                text = f"the step {quoted(module)} has no equivalent, and callers go on past it"
                self._draft.notice_once(node.place, text)
            elif not get(data, "skip_module", False):
                for step in self._modules[module](node, data, name):
                    yield step
                    if step.go and not step.HasField("condition"):
                        return
            node = branches(node).get("_")

    def _missing(self, data: Document, what: str) -> Steps:
        self._draft.notice(data.place, f"{what} {quoted(get(data, 'id', ''))} has no document")
        return iter(())

    def _enter_queue(self, node: Document, data: Document, name: str) -> Steps:
        if not (queue := self._queues.get(get(data, "id", ""))):
            yield from self._missing(data, "queue")
            return
        if (after := branches(node).get("_")) and queue.overflow:
            text = f"queue {queue.name} has one overflow, which is {queue.overflow}"
            self._draft.notice(after.place, text)
        elif after:
            # Set first, since the way there may lead through this queue again.
            queue.overflow = "its first"
            queue.overflow = self._destination(after, f"after-{queue.name}")
        self.reached.add(queue.name)
        if priority := get(data, "priority", 0):
            yield FlowStep(set=Assignment(priority=priority))
        yield FlowStep(go=f"queue:{queue.name}")

    def _enter_mailbox(self, node: Document, data: Document, name: str) -> Steps:
        if get(data, "action", "compose") != "compose":
            self._draft.notice_once(node.place, "messages are heard at the desk, and not by phone")
        elif box := self._boxes.get(get(data, "id", "")):
            yield FlowStep(go=f"mailbox:{box.name}")
        else:
            yield from self._missing(data, "voicemail box")

    def _branch(self, node: Document, data: Document, name: str) -> Steps:
        if get(data, "id", "") in self._documents["callflow"]:
            yield FlowStep(go=self._destination(node, name))
        else:
            yield from self._missing(data, "callflow")

    def _play(self, node: Document, data: Document, name: str) -> Steps:
        words = get(data, "text", "")
        if (
            sound := self._media.words(words, data.place)
            if words
            else self._media.sound(data, "id")
        ):
            yield FlowStep(prompt=sound.prompt)

    def _record(self, node: Document, data: Document, name: str) -> Steps:
        if get(data, "action", "start") == "start":
            yield FlowStep(record=True)
        else:
            self._draft.notice_once(node.place, "a flow cannot stop a recording")

    def _menu(self, node: Document, data: Document, name: str) -> Steps:
        if not (document := self._documents["menu"].get(get(data, "id", ""))):
            yield from self._missing(data, "menu")
            document = part(data, "no such part")
        ways, menu = branches(node), Menu(tries=min(max(1, get(document, "retries", 3)), MAX_TRIES))
        for key, way in ways.items():
            if key in tuple(KEYS):
                menu.keys[key] = self._destination(
                    way, f"{name[:50]}-{key.replace('*', 'star').replace('#', 'hash')}"
                )
            elif key not in ("_", "timeout", "max_retries"):
                self._draft.notice(way.place, f"a menu takes one key, so {quoted(key)} is left out")
        keys = " ".join(
            f"Press {k}.".replace("*", "star").replace("#", "hash") for k in KEYS if k in menu.keys
        )
        greeting = self._media.sound(part(document, "media"), "greeting")
        menu.prompt.CopyFrom(greeting.prompt if greeting else Prompt(say=keys))
        menu.timeout.FromMilliseconds(
            min(get(document, "timeout", 10_000) or 10_000, LONGEST_WAIT_S * 1_000)
        )
        if "timeout" in ways:
            menu.tries = 1
            self._draft.notice_once(
                ways["timeout"].place, "a wrong key takes the timeout's branch too"
            )
        report_others(document, _MENU_KEYS, self._draft)
        if menu.keys:
            yield FlowStep(menu=menu)
        elif greeting:
            yield FlowStep(prompt=greeting.prompt)
        if way_out := ways.get("timeout") or ways.get("max_retries"):
            yield FlowStep(go=self._destination(way_out, f"{name[:50]}-no-key"))

    def _by_time(self, node: Document, data: Document, name: str) -> Steps:
        if get(data, "action", "") in ("menu", "enable", "disable", "reset"):
            self._draft.notice_once(
                node.place, "rules are overridden by `trunkline schedule`, and not by phone"
            )
            return
        for key, way in branches(node).items():
            listed = self._documents["temporal_rule_set"].get(
                get(data, "rule_set", "") if key == "rule_set" else key
            )
            destination = ""
            for rule_id in texts(listed, "temporal_rules") if listed else [key] * (key != "_"):
                rule = self._documents["temporal_rule"].get(rule_id)
                if (step := self._step_when(rule_id, rule, way.place)) is not None:
                    label = get(listed or rule or way, "name", "")
                    step.go = destination = destination or self._destination(
                        way, f"{name[:30]}-{label}"
                    )
                    yield step

    def _step_when(self, key: str, rule: Document | None, place: Place) -> FlowStep | None:
        if not rule:
            self._draft.notice(place, f"time rule {quoted(key)} has no document")
            return None
        if rule.get("enabled") is not None:
            is_forced = get(rule, "enabled", False)
            text = "always holds" if is_forced else "never holds"
            self._draft.notice(rule.places["enabled"], f"this rule is forced, so here it {text}")
            return FlowStep() if is_forced else None
        if key not in self._conditions:
            self._conditions[key] = kazoo_times.condition_of(rule, self._today, self._draft)
        return FlowStep(condition=self._conditions[key]) if self._conditions[key] else None

    def _ring(self, node: Document, data: Document, name: str) -> Steps:
        yield from self._ringing([data], get(data, "timeout", 20))

    def _ring_group(self, node: Document, data: Document, name: str) -> Steps:
        ends = [each for each in get(data, "endpoints", []) if isinstance(each, Document)]
        strategy, limit = get(data, "strategy", "simultaneous"), get(data, "timeout", 20)
        if strategy == "weighted_random":
            self._draft.notice(
                data.places["strategy"], "these phones ring in order, and not at random"
            )
        for _ in range(min(max(1, get(data, "repeats", 1)), 3)):
            if strategy != "simultaneous":
                for each in ends:
                    yield from self._ringing([each], get(each, "timeout", 20))
                continue
            # Each stretch in which the same phones ring is one step.
            spans = [
                (get(e, "delay", 0), get(e, "delay", 0) + get(e, "timeout", limit), e) for e in ends
            ]
            if len(times := sorted({time for span in spans for time in span[:2]})) > 2:
                text = "whenever a phone joins or leaves this ring, the others stop and ring anew"
                self._draft.notice(node.place, text)
            for start, end in pairwise(times):
                yield from self._ringing([e for a, b, e in spans if a <= start < b], end - start)

    def _ringing(self, ends: list[Document], seconds: int) -> Steps:
        numbers: dict[str, None] = {}
        for each in ends:
            numbers |= dict.fromkeys(phones := self._people.phones_of(get(each, "id", "")))
            if not phones:
                self._draft.notice(
                    each.place, f"{quoted(get(each, 'id', ''))} has no phone to ring"
                )
        if len(numbers) > MAX_RUNG:
            text = f"only {MAX_RUNG} phones ring together; for more, use a queue with ring_all"
            self._draft.notice(ends[0].place, text)
        if numbers:
            lasts = duration(min(seconds or 20, LONGEST_WAIT_S) * 1_000)
            yield FlowStep(ring=Ring(numbers=list(numbers)[:MAX_RUNG], duration=lasts))

    def _mailbox(self, document: Document) -> Mailbox:
        name = get(document, "name", "") or get(document, "mailbox", "")
        box = self._draft.add_named("mailbox", Mailbox(name=name), document.place, is_ours=True)
        greeting = self._media.sound(part(document, "media"), "unavailable")
        box.prompt.CopyFrom(greeting.prompt if greeting else Prompt(say=LEAVE_A_MESSAGE))
        addresses, owner_id = (
            texts(document, "notify_email_addresses"),
            get(document, "owner_id", ""),
        )
        if (owner := self._documents["user"].get(owner_id)) and get(
            owner, "vm_to_email_enabled", True
        ):
            addresses.append(get(owner, "email", ""))
        for each in filter(None, list(dict.fromkeys(addresses))[:MAX_RECIPIENTS]):
            try:
                box.mail_to.append(mail_address(each, "the address"))
            except InvalidInputError as error:
                self._draft.notice(document.place, str(error))
        if box.mail_to:
            text = "messages are mailed: start the switch with --smtp, or take `mail_to` out"
            self._draft.notice_once(document.place, text)
        if agent := self._people.agents.get(owner_id):
            box.agents.append(agent)
        report_others(document, _BOX_KEYS, self._draft)
        return box
