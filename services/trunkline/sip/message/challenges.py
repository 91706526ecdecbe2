"""Answers a server's digest challenge (RFC 3261 section 22, RFC 8760)."""

import hashlib
import re

from trunkline.machine import Value
from trunkline.sip.message.fields import auth_parameters
from trunkline.sip.message.reading import SipMessage

_HASHES = {"MD5": "md5", "SHA-256": "sha256", "SHA-512-256": "sha512_256"}
_HEADERS = {"www-authenticate": "Authorization", "proxy-authenticate": "Proxy-Authorization"}
_ESCAPED, _TO_ESCAPE = re.compile(r"\\(.)", re.S).sub, re.compile(r'["\\]').sub


class Login(Value, frozen=True):
    user: str
    password: str

    def __repr__(self) -> str:
        return f"Login({self.user!r})"


def answers(login: Login, request: SipMessage, refusal: SipMessage, cnonce: str) -> list[str]:
    """The headers for a new try. There are none if the password has been refused already."""
    lines = []
    for challenge, answer in _HEADERS.items():
        offered = refusal.headers.get(challenge, ())
        digests = (auth_parameters(e[7:]) for e in offered if e[:7].lower() == "digest ")
        given = next(filter(_is_usable, digests), None)
        if given and (
            not request.header(answer.lower()) or given.get("stale", "").lower() == "true"
        ):
            lines.append(f"{answer}: Digest {_answer(login, request, given, cnonce)}")
    return lines


def _is_usable(given: dict[str, str]) -> bool:
    algorithm = given.get("algorithm", "MD5").upper().removesuffix("-SESS")
    has_qop = "qop" not in given or _qop(given)
    return bool(algorithm in _HASHES and "realm" in given and "nonce" in given and has_qop)


def _qop(given: dict[str, str]) -> str:
    offered = [each.strip().lower() for each in given.get("qop", "").split(",")]
    return next((each for each in ("auth", "auth-int") if each in offered), "")


def _answer(login: Login, request: SipMessage, given: dict[str, str], cnonce: str) -> str:
    def hashed(*parts: str) -> str:
        name = _HASHES[algorithm.upper().removesuffix("-SESS")]
        return hashlib.new(name, ":".join(parts).encode("latin-1")).hexdigest()

    algorithm, qop = given.get("algorithm", "MD5"), _qop(given)
    user, password = (each.encode().decode("latin-1") for each in (login.user, login.password))
    realm, nonce = (_ESCAPED(r"\1", given[each]) for each in ("realm", "nonce"))
    secret = hashed(user, realm, password)
    if algorithm.upper().endswith("-SESS"):
        secret = hashed(secret, nonce, cnonce)
    target = hashed(request.method, request.uri, *[hashed(request.body)] * (qop == "auth-int"))
    counted = ("00000001", cnonce, qop) if qop else ()
    quoted = {"username": user, "realm": realm, "nonce": nonce, "uri": request.uri}
    quoted["response"] = hashed(secret, nonce, *counted, target)
    quoted |= {"cnonce": cnonce} if qop else {}
    quoted |= {"opaque": _ESCAPED(r"\1", given["opaque"])} if "opaque" in given else {}
    escaped = {name: _TO_ESCAPE(r"\\\g<0>", value) for name, value in quoted.items()}
    bare = [f"algorithm={algorithm}", *([f"qop={qop}", "nc=00000001"] if qop else [])]
    return ", ".join([*(f'{name}="{value}"' for name, value in escaped.items()), *bare])
