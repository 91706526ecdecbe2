"""The phones and carriers of `pjsip.conf` and `sip.conf`."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from trunkline.base import names
from trunkline.base.names import quoted
from trunkline.configuration.references import SHORTEST_OUTSIDE_NUMBER
from trunkline.importing.asterisk_syntax import Section, is_on
from trunkline.importing.carriers import Trunk, add_trunks, host_of
from trunkline.importing.draft import Draft, Place, as_number

_CALLER_ID = re.compile(r'"?([^"<]*)"?\s*(?:<([^>]*)>)?')
_REGISTER = re.compile(
    r"(?:[^?:@]+\?)?(?:(tcp|tls|udp)://)?([^:@]+)(?:@([^:@]+))?(?::([^:]*))?(?::([^:]*))?@([^/~@]+).*"
)
_READ = re.compile(
    r"type|auth|aors|outbound_auth|callerid|transport|from_?(user|domain)|outbound_?proxy|host|port"
    r"|(remote|md5)?secret|(default)?user(name)?|(in|out)bound_auth/\w+|remote_hosts"
    r"|sends_\w+|accepts_\w+|endpoint/callerid|callbackextension"
)
_AUTOMATIC = re.compile(
    r"(endpoint/|aor/)?((dis)?allow|dtmf_?mode|direct_?media|canreinvite|nat|qualify\w*|insecure"
    r"|force_rport|rewrite_contact|rtp_\w+|ice_?support|max_contacts|remove_existing|dial|avpf)"
)
"""The gateway settles these by itself."""


@dataclass
class _Phone:
    name: str
    user: str
    password: str
    caller_id: str
    place: Place
    is_hashed: bool = False


@dataclass
class _Found:
    phones: list[_Phone] = field(default_factory=list)
    trunks: list[Trunk] = field(default_factory=list)
    registrations: list[Trunk] = field(default_factory=list)


def add(pjsip: list[Section], sip: list[Section], draft: Draft) -> dict[str, str]:
    """Return the number of each phone, by the name that a queue's member would give."""
    found = _Found()
    _Pjsip(pjsip, draft).find(found)
    _find_in_sip(sip, found, draft)
    add_trunks(found.trunks, found.registrations, draft)
    wanted = [
        (phone, parts[1].strip(), as_number(parts[2] or ""))
        for phone in found.phones
        if (parts := _CALLER_ID.match(phone.caller_id))
    ]
    draft.reserved |= {number for each, _, own in wanted for number in (each.name, each.user, own)}
    numbers: dict[str, str] = {}
    for phone, name, own in wanted:
        is_outside = len(own) >= SHORTEST_OUTSIDE_NUMBER
        number = as_number(phone.name) or as_number(phone.user) or own * (not is_outside)
        if number in draft.numbers:
            draft.notice(phone.place, f"another phone has the number {number}")
            number = ""
        added = draft.add_phone(number, name, phone.user, phone.password, phone.place)
        if is_outside and own != added.number:
            added.caller_id = own
        if not phone.password:
            why = "only a hash of its password" if phone.is_hashed else "no password"
            draft.notice(phone.place, f"phone {added.number} has {why}: give it a sip_password")
        numbers.setdefault(phone.name, added.number)
    return numbers


class _Pjsip:
    def __init__(self, sections: list[Section], draft: Draft) -> None:
        self._draft = draft
        self._of_type: dict[str, dict[str, Section]] = defaultdict(dict)
        for each in sections:
            self._of_type[each.get("type").lower()].setdefault(each.name, each)
        self._matches: dict[str, list[str]] = defaultdict(list)
        for each in self._of_type["identify"].values():
            self._matches[each.get("endpoint")] += each.all_of("match")

    def find(self, found: _Found) -> None:
        for each in self._of_type["endpoint"].values():
            self._add_endpoint(each, found)
            _report_others(each, self._draft)
        for each in self._of_type["wizard"].values():
            self._add_wizard(each, found)
            _report_others(each, self._draft)
        for each in self._of_type["registration"].values():
            trunk = self._trunk(each, each.get("server_uri"))
            client = re.search(r"sips?:([^@]+)@", each.get("client_uri"))
            trunk.user, trunk.name = (
                client[1] if client else trunk.user,
                each.get("endpoint") or each.name,
            )
            found.registrations.append(trunk)

    def _add_endpoint(self, endpoint: Section, found: _Found) -> None:
        aors = self._named("aor", endpoint, "aors")
        addresses = [uri for aor in aors for uri in aor.all_of("contact")]
        matches, auth = (
            self._matches[endpoint.name],
            next(self._named("auth", endpoint, "auth"), None),
        )
        is_fixed = (addresses or matches) and not (auth and as_number(endpoint.name))
        if is_fixed or (endpoint.get("outbound_auth") and not auth):
            found.trunks.append(trunk := self._trunk(endpoint, "".join((addresses or matches)[:1])))
            trunk.sources = matches
        elif endpoint.name != "anonymous":
            user, password = (auth.get(k) if auth else "" for k in ("username", "password"))
            is_hashed = bool(auth and (auth.get("md5_cred") or auth.get("password_digest")))
            given = (user or endpoint.name, password, endpoint.get("callerid"), endpoint.place)
            found.phones.append(_Phone(endpoint.name, *given, is_hashed))

    def _add_wizard(self, wizard: Section, found: _Found) -> None:
        if hosts := wizard.all_of("remote_hosts"):
            found.trunks.append(trunk := self._trunk(wizard, hosts[0]))
            trunk.user = trunk.login = wizard.get("outbound_auth/username")
            trunk.password, trunk.sources = wizard.get("outbound_auth/password"), hosts
            trunk.registers = is_on(wizard.get("sends_registrations"))
        else:
            user, password = (wizard.get(f"inbound_auth/{k}") for k in ("username", "password"))
            shown = wizard.get("endpoint/callerid")
            found.phones.append(
                _Phone(wizard.name, user or wizard.name, password, shown, wizard.place)
            )

    def _trunk(self, section: Section, uri: str) -> Trunk:
        trunk = Trunk(section.name, section.place, host_of(uri), domain=section.get("from_domain"))
        if auth := next(self._named("auth", section, "outbound_auth"), None):
            trunk.login, trunk.password = auth.get("username"), auth.get("password")
        trunk.user, trunk.proxy = (
            section.get("from_user") or trunk.login,
            host_of(section.get("outbound_proxy")),
        )
        ways = (each.get("protocol") for each in self._named("transport", section, "transport"))
        in_uri = re.search(
            r"transport=(\w+)", uri.replace("sips:", "transport=tls "), re.IGNORECASE
        )
        trunk.transport = in_uri[1] if in_uri else next(ways, "")
        return trunk

    def _named(self, kind: str, section: Section, key: str) -> Iterator[Section]:
        for name in section.all_of(key):
            if name in self._of_type[kind]:
                yield self._of_type[kind][name]
            elif kind != "transport":
                self._draft.notice(
                    section.place, f"there is no {kind} {quoted(name)} in these files"
                )


def _find_in_sip(sections: list[Section], found: _Found, draft: Draft) -> None:
    for each in sections:
        get, place = each.get, each.place
        user = get("defaultuser") or get("username")
        if each.name.lower() in ("general", "authentication"):
            for setting in (line for line in each.settings if line.key == "register"):
                if match := _REGISTER.fullmatch(setting.value):
                    way, user, domain, password, login, host = (e or "" for e in match.groups())
                    given = (host, user, password, login, domain)
                    found.registrations.append(Trunk(host, setting.place, *given, transport=way))
                else:
                    draft.notice(setting.place, "this registration cannot be read, and is left out")
            continue
        if not get("type"):
            draft.notice(place, f"Asterisk skips {quoted(each.name)}, which has no type")
            continue
        if get("host").lower() in ("dynamic", "") or (
            names.is_number(each.name) and len(each.name) < SHORTEST_OUTSIDE_NUMBER
        ):
            own = (each.name, each.name, get("secret"), get("callerid"))
            found.phones.append(_Phone(*own, place, is_hashed=bool(get("md5secret"))))
        else:
            host = ":".join(filter(None, (get("host"), get("port"))))
            login = (get("fromuser") or user, get("remotesecret") or get("secret"), user)
            trunk = Trunk(each.name, place, host, *login, get("fromdomain"), sources=[get("host")])
            trunk.transport, trunk.proxy = (
                get("transport").partition(",")[0],
                get("outboundproxy").partition(",")[0],
            )
            trunk.registers = bool(get("callbackextension"))
            found.trunks.append(trunk)
        _report_others(each, draft)


def _report_others(section: Section, draft: Draft) -> None:
    """By name alone, since a value may be a secret."""
    for key, index in section.last_of.items():
        setting = section.settings[index]
        if is_on(setting.value) and not (_READ.fullmatch(key) or _AUTOMATIC.fullmatch(key)):
            draft.notice_once(setting.place, f"{quoted(key)} has no equivalent")
