"""A spreadsheet of numbers and agents as a configuration."""

import re
from pathlib import Path

from trunkline.base import names
from trunkline.base.names import InvalidInputError, quoted
from trunkline.importing import sheet
from trunkline.importing.draft import Draft, Place, as_name
from trunkline.importing.sounds import Sounds
from trunkline.v1.agents_pb2 import Agent
from trunkline.v1.queues_pb2 import Queue

MAX_ERRORS_SHOWN = 20

_HEADINGS = {
    "number": "number, phone, phone number, telephone, extension, ext",
    "name": "name, display name, full name",
    "first_name": "first name, fname, firstname",
    "last_name": "last name, lname, lastname, surname",
    "sip_password": "sip password, secret, sip secret, phone password, sippasswd",
    "device_password": "devinfo secret",
    "password": "password",
    "voicemail": "voicemail",
    "voicemail_password": "voicemail password, vm password, vmpwd, voicemail vmpwd, voicemail pin",
    "caller_id": "caller id, outboundcid, outbound cid",
    "action": "action",
    "agent": "agent, agent name, login",
    "queues": "queues, queue",
    "tiers": "tiers, tier",
    "skills": "skills, skill",
}
_COLUMNS = {each: field for field, listed in _HEADINGS.items() for each in listed.split(", ")}
_MANGLED = {
    r"[0-9.,]+[eE][+-]?[0-9]+": "has been rounded",
    r"[0-9]{15}0+": "may have lost its last digits",
    r"[0-9]+[.,][0-9]+": "has become a decimal",
    r"-[0-9]+": "has been worked out as a sum",
    r"[0-9]{4}-[0-9]{2}-[0-9]{2}|[0-9]{1,2}[./][0-9]{1,2}[./][0-9]{4}": "has become a date",
}
_LEVEL = re.compile(r"([^:=]*)(?:[:=]\s*([0-9]{1,9}))?")


def read(paths: list[Path], sounds: Sounds | None = None) -> Draft:
    """Every bad row is named, and nothing is returned while there is one."""
    draft, errors = Draft(), list[str]()
    people = _People(draft)
    for path in paths:
        for place, row in sheet.read(path, _COLUMNS, "number", draft.notice):
            try:
                people.add(row, place)
            except InvalidInputError as error:
                errors.append(f"{place}: {str(error).removeprefix(f'{place}: ')}")
    if errors:
        more = len(errors) - MAX_ERRORS_SHOWN
        shown = [*errors[:MAX_ERRORS_SHOWN], *([f"and {more:,} more rows"] if more > 0 else [])]
        raise InvalidInputError("\n".join(shown))
    if not draft.numbers:
        raise InvalidInputError(f"{paths[0]}: there is no row below the header")
    draft.finish()
    return draft


class _People:
    """A number may have several rows, such as one for each queue, if they agree."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._said: dict[tuple[str, str], tuple[str, Place]] = {}
        self._agents: dict[str, Agent] = {}
        self._queues: dict[str, Queue] = {}

    def add(self, row: dict[str, str], place: Place) -> None:
        row = {field: _unguarded(cell, field) for field, cell in row.items()}
        if row.get("action", "").lower() in ("del", "delete"):
            self._draft.notice_once(place, "a row that deletes an extension is left out")
            return
        row["name"] = (
            row.get("name") or f"{row.get('first_name', '')} {row.get('last_name', '')}".strip()
        )
        row["sip_password"] = self._sip_password(row, place)
        phone, name = _number(row.get("number", "")), " ".join(row["name"].split())
        for field in ("name", "sip_password", "agent"):
            if value := row.get(field):
                first, where = self._said.setdefault((phone, field), (value, place))
                if value != first:
                    raise InvalidInputError(f"{phone} has another {field} at {where}")
        number = self._draft.add_number(phone, names.text(name, "the name"))
        if password := row.get("sip_password"):
            number.sip_password = names.text(password, "the password")
        if shown := row.get("caller_id"):
            inner = re.search(r"<([^>]*)>", shown)
            try:
                number.caller_id = _number(inner[1] if inner else shown)
            except InvalidInputError:
                self._draft.notice(
                    place, f"the caller id {quoted(shown)} is no number, and is left out"
                )
        if any(row.get(field) for field in ("agent", "queues", "skills", "tiers")):
            if phone not in self._agents:
                wanted = row.get("agent") or name or phone
                self._agents[phone] = self._draft.add_agent(wanted, phone, name, place)
            self._enrol(self._agents[phone], row, place)

    def _sip_password(self, row: dict[str, str], place: Place) -> str:
        """A column that is only called `password` may be for voicemail, or for a login."""
        is_of_a_pbx = bool(row.keys() & {"voicemail", "voicemail_password", "first_name"})
        is_ours = not (is_of_a_pbx or row.keys() & {"sip_password", "device_password"})
        if row.get("password") and is_ours:
            text = "the column 'password' is taken as the SIP password: rename it if it is another"
            self._draft.notice_once(place, text)
            return row["password"]
        if row.get("password") or row.get("voicemail_password"):
            text = "a voicemail or login password is left out; the column for SIP is 'sip password'"
            self._draft.notice_once(place, text)
        return row.get("sip_password") or row.get("device_password", "")

    def _enrol(self, agent: Agent, row: dict[str, str], place: Place) -> None:
        tier = row.get("tiers", "")
        is_one_tier = bool(re.fullmatch(r"[0-9]{1,9}", tier))
        queues = _levels(row.get("queues", ""), "queue", int(tier) if is_one_tier else 1)
        tiers = {} if is_one_tier else _levels(tier, "tier", 1)
        if strays := sorted(tiers.keys() - queues.keys()):
            raise InvalidInputError(f"the tier {quoted(strays[0])} is of no queue in this row")
        for name, level in (queues | tiers).items():
            self._draft.join(agent, self._queue(name, place), level, place)
        for skill, level in _levels(row.get("skills", ""), "skill", 1).items():
            agent.skills[names.name(as_name(skill), "skill")] = level
        names.levels(agent.skills, "skill")

    def _queue(self, name: str, place: Place) -> Queue:
        if name.casefold() not in self._queues:
            queue = self._queues[name.casefold()] = self._draft.add_queue(name, place)
            text = "has the default settings, which would replace any that it has"
            self._draft.notice(place, f"queue {queue.name} {text}")
        return self._queues[name.casefold()]


def _unguarded(cell: str, field: str) -> str:
    """Without what keeps a spreadsheet from reading text as a number or a formula."""
    if match := re.fullmatch(r'="(.*)"', cell):
        return match[1]
    return cell.removeprefix("'") if field == "number" else cell


def _number(cell: str) -> str:
    for form, what in _MANGLED.items():
        if re.fullmatch(form, cell):
            raise InvalidInputError(
                f"the number {quoted(cell)} {what}: format the column as text, and type it again"
            )
    return names.number(cell, "the number")


def _levels(cell: str, what: str, default: int) -> dict[str, int]:
    """`sales, support:2`."""
    levels = {}
    for item in filter(None, map(str.strip, re.split(r"[,;|\n]", cell))):
        match = _LEVEL.fullmatch(item)
        if not match or not as_name(match[1]):
            raise InvalidInputError(f"the {what} {quoted(item)} is not a name, or one like sales:2")
        levels[match[1].strip()] = int(match[2] or default)
    return levels
