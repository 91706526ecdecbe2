"""Kazoo's users and devices as numbers and agents. Here a number is one phone."""

from collections import defaultdict

from trunkline.base.names import quoted
from trunkline.configuration.references import SHORTEST_OUTSIDE_NUMBER
from trunkline.importing.draft import Draft, as_number
from trunkline.importing.kazoo_documents import Documents, get, part, report_others, texts
from trunkline.importing.located_json import Document
from trunkline.protocol.settings.agent import MAX_ALSO_RING
from trunkline.v1.queues_pb2 import Queue

_USER_KEYS = {
    *("first_name", "last_name", "username", "queues", "presence_id", "caller_id"),
    *("email", "vm_to_email_enabled", "enabled", "priv_level"),
}
_DEVICE_KEYS = {"sip", "owner_id", "device_type", "enabled", "call_forward", "caller_id", "media"}


class People:
    def __init__(self, documents: Documents, draft: Draft) -> None:
        self._documents, self._draft = documents, draft
        self.agents: dict[str, str] = {}
        """The name of each user who is one, by id."""
        self._phones: dict[str, list[str]] = {}
        self._dialled: dict[str, str] = {}
        for callflow in documents["callflow"].values():
            numbers, root = (
                list(filter(as_number, texts(callflow, "numbers"))),
                part(callflow, "flow"),
            )
            draft.reserved.update(numbers)
            if numbers and get(root, "module", "") in ("user", "device"):
                key = get(part(root, "data"), "id", "")
                self._dialled[key] = min([*numbers, self._dialled.get(key, numbers[0])], key=len)

    def phones_of(self, key: str) -> list[str]:
        """The numbers that ring for a user, a device or a group."""
        if group := self._documents["group"].get(key):
            return [e for member in part(group, "endpoints") for e in self._phones.get(member, ())]
        return self._phones.get(key, [])

    def add(self, rosters: dict[str, list[Queue]]) -> None:
        users, owned = self._documents["user"], defaultdict(list)
        for key, device in self._documents["device"].items():
            if get(device, "enabled", True):
                owner = get(device, "owner_id", "")
                owned[owner if owner in users else ""].append((key, device))
            else:
                self._draft.notice(device.place, "this device is disabled, and left out")
        wanted = {key: self._number_of(key, user) for key, user in users.items()}
        self._draft.reserved.update(wanted.values())
        self._draft.reserved.update(_login(e)[0] for e in self._documents["device"].values())
        for key, user in users.items():
            self._add_user(key, user, wanted[key], owned[key], rosters.get(key, []))
        for key, device in owned[""]:
            self._add_device(key, device, "", get(device, "name", ""))

    def _number_of(self, key: str, user: Document) -> str:
        candidates = (
            str(user.get("presence_id", "")).partition("@")[0],
            get(part(part(user, "caller_id"), "internal"), "number", ""),
            get(user, "username", ""),
        )
        dialled, others = self._dialled.get(key, ""), filter(as_number, candidates)
        # An outside number is better kept for a flow, which can go on to voicemail.
        is_extension = 0 < len(dialled) < SHORTEST_OUTSIDE_NUMBER
        return dialled if is_extension else next(others, dialled)

    def _add_user(
        self,
        key: str,
        user: Document,
        number: str,
        devices: list[tuple[str, Document]],
        queues: list[Queue],
    ) -> None:
        draft, username = self._draft, get(user, "username", "")
        shown = f"{get(user, 'first_name', '')} {get(user, 'last_name', '')}".strip()
        if number in draft.numbers:
            draft.notice(user.place, f"another user has the number {number}")
            number = ""
        phones: list[str] = []
        for device_key, device in sorted(devices, key=lambda each: bool(_forwarded(each[1]))):
            phones += self._add_device(device_key, device, "" if phones else number, shown)
        if not (phones and phones[0] in draft.numbers):
            if not (number or queues):
                draft.notice(user.place, "this user is in no queue, has no number, and is left out")
                self._phones[key] = phones
                return
            phones.insert(
                0, draft.add_phone(number, shown, username or shown, "", user.place).number
            )
        self._phones[key] = phones
        if own := as_number(get(part(part(user, "caller_id"), "external"), "number", "")):
            draft.numbers[phones[0]].caller_id = own
        if queues:
            agent = draft.add_agent(username or shown or phones[0], phones[0], shown, user.place)
            agent.also_ring.extend(list(dict.fromkeys(phones))[1 : 1 + MAX_ALSO_RING])
            self.agents[key] = agent.name
            for queue in queues:
                draft.join(agent, queue, 1, user.place)
        report_others(user, _USER_KEYS, draft)

    def _add_device(self, key: str, device: Document, number: str, shown: str) -> list[str]:
        user, password = _login(device)
        if outside := _forwarded(device):
            self._phones[key] = [outside]
        else:
            own = (number, self._dialled.get(key, ""), as_number(user))
            number = next((each for each in own if each and each not in self._draft.numbers), "")
            known_as = user or get(device, "name", "")
            self._phones[key] = [
                self._draft.add_phone(number, shown, known_as, password, device.place).number
            ]
            if not password:
                text = f"the device {quoted(known_as)} has no password here: fetch it by itself"
                self._draft.notice(device.place, text)
        report_others(device, _DEVICE_KEYS, self._draft)
        return self._phones[key]


def _login(device: Document) -> tuple[str, str]:
    return get(part(device, "sip"), "username", ""), get(part(device, "sip"), "password", "")


def _forwarded(device: Document) -> str:
    forward = part(device, "call_forward")
    return as_number(get(forward, "number", "")) if get(forward, "enabled", False) else ""
