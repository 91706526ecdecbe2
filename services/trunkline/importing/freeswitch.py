"""FreeSWITCH's directory and gateways as a configuration, with the queues of mod_callcenter."""

from collections.abc import Iterator
from pathlib import Path

from trunkline.base.names import quoted
from trunkline.configuration.references import SHORTEST_OUTSIDE_NUMBER
from trunkline.importing import freeswitch_queues
from trunkline.importing.carriers import Trunk, add_trunks, host_of
from trunkline.importing.draft import Draft, Place, as_number
from trunkline.importing.freeswitch_xml import Element, Reader, unset_variable
from trunkline.importing.sounds import Sounds

_STOCK_PASSWORD = "1234"
_READ = ("password", "a1-hash", "effective_caller_id_name", "outbound_caller_id_number")
_OF_NO_EFFECT = (
    "effective_caller_id_number",
    "outbound_caller_id_name",
    "user_context",
    "dial-string",
)


def read(paths: list[Path], sounds: Sounds | None = None) -> Draft:
    draft, sounds = Draft(), sounds or Sounds()
    tops = [path / "freeswitch.xml" if path.is_dir() else path for path in paths]
    reader, root = Reader(draft), Element("", Place(tops[0], 1))
    folders = list(tops[0].absolute().parents[:3])
    if "freeswitch.xml" not in (each.name for each in tops):
        # The variables are set by a file that only the top one includes.
        tops = [path for each in folders if (path := each / "vars.xml").is_file()][:1] + tops
    for path in tops:
        if path.resolve() not in reader.read_before:
            root.children += reader.read(path)
    sounds.folders += [each / inner for each in folders for inner in ("", "sounds")]
    root.children = list(_without_other_modules(root))
    phones = _add_users(root, draft)
    add_trunks([_trunk(each) for each in root.within("gateway") if each.children], [], draft)
    freeswitch_queues.add(root, phones, sounds, draft)
    if not (draft.queues or draft.numbers or draft.carriers):
        raise draft.lacking(paths[0], "it has no queue of mod_callcenter, and no user")
    draft.finish()
    return draft


def _without_other_modules(parent: Element) -> Iterator[Element]:
    """They have users, queues and settings of their own."""
    for each in parent.children:
        if each.tag in ("document", "section"):
            yield from _without_other_modules(each)
        elif each.tag != "configuration" or each.get("name") in ("callcenter.conf", "sofia.conf"):
            yield each


def _add_users(root: Element, draft: Draft) -> dict[str, str]:
    """Return each one's number, by id."""
    inherited = {
        id(user): shared
        for domain in root.within("domain")
        for shared in [_settings(domain)]
        for user in domain.within("user")
    }
    users = [
        each for each in root.within("user") if each.get("id") and each.get("type") != "pointer"
    ]
    draft.reserved.update(each.get(key) for each in users for key in ("id", "number-alias"))
    numbers: dict[str, str] = {}
    for user in users:
        name, own, place = user.get("id"), _settings(user), user.place
        given = {k: v.get("value") for k, v in (inherited.get(id(user), {}) | own).items()}
        if not (given.keys() & {"password", "a1-hash"}):
            draft.notice(place, f"user {quoted(name)} has no password, and is left out")
            continue
        number, password = (
            as_number(user.get("number-alias")) or as_number(name),
            given.get("password", ""),
        )
        if number in draft.numbers:
            draft.notice(place, f"another user has the number {number}")
            number = ""
        if unknown := unset_variable(password) or ("only a hash" * (not password)):
            what = (
                f"{unknown} is not set in these files" if password else "the file has only a hash"
            )
            draft.notice_once(place, f"a password is left out: {what}")
        elif password == _STOCK_PASSWORD:
            draft.notice_once(place, "this is FreeSWITCH's stock password, which anyone can guess")
        shown = given.get("effective_caller_id_name", "")
        added = draft.add_phone(
            number, shown * (not unset_variable(shown)), name, password * (not unknown), place
        )
        outside = as_number(given.get("outbound_caller_id_number", ""))
        if len(outside.strip("0")) >= SHORTEST_OUTSIDE_NUMBER:
            added.caller_id = outside
        numbers.setdefault(name, added.number)
        for key in own.keys() - {*_READ, *_OF_NO_EFFECT}:
            if own[key].get("value") not in ("", "false", "0"):
                draft.notice_once(own[key].place, f"{quoted(key)} has no equivalent")
    return numbers


def _settings(owner: Element) -> dict[str, Element]:
    lists = (each for each in owner.children if each.tag in ("params", "variables"))
    return {each.get("name").lower(): each for listed in lists for each in listed.children}


def _trunk(gateway: Element) -> Trunk:
    given = {each.get("name").lower(): each.get("value") for each in gateway.within("param")}
    given = {key: value for key, value in given.items() if not unset_variable(value)}
    name, user = gateway.get("name"), given.get("username", "")
    return Trunk(
        name,
        gateway.place,
        host_of(given.get("proxy") or given.get("realm") or name),
        user,
        given.get("password", ""),
        given.get("auth-username", ""),
        given.get("from-domain", ""),
        host_of(given.get("outbound-proxy", "")),
        given.get("register-transport", ""),
        registers=bool(user) and given.get("register", "true").lower() not in ("false", "no"),
        sources=[host_of(given.get("proxy") or given.get("realm") or name)],
    )
