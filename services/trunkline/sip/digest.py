"""The gateway's part of digest authentication: nonces, and slowing guesses. It does no I/O."""

import hashlib
import hmac
import re
from dataclasses import dataclass
from itertools import islice

from trunkline.sip.message.fields import auth_parameters

NONCE_LIFE_S = 300
MAX_REMEMBERED = 100_000
"""Of nonces in use, and of those who have failed. The oldest are forgotten."""
FREE_TRIES, FREE_HOST_FAILURES = 3, 30
MAX_DELAY_S = 60
FORGIVEN_AFTER_S = 600

_COUNT = re.compile(r"[0-9a-fA-F]{8}").fullmatch


@dataclass(frozen=True)
class Credentials:
    username: str
    nonce: str
    uri: str
    response: str
    nc: str
    """Empty from a phone that does not know `qop`. It may then use a nonce once."""
    cnonce: str

    @property
    def count(self) -> int:
        return int(self.nc or "1", 16)


def parse(header: str, realm: str) -> Credentials | None:
    """None unless it answers a challenge like ours."""
    given = auth_parameters(header[7:])
    nc, cnonce = (given.get(each, "") if "qop" in given else "" for each in ("nc", "cnonce"))
    is_ours = (
        header[:7].lower() == "digest "
        and given.get("realm") == realm
        and given.get("algorithm", "MD5").upper() == "MD5"
        and ("qop" not in given or (given["qop"] == "auth" and _COUNT(nc) and cnonce))
    )
    needed = [given.get(each, "") for each in ("username", "nonce", "uri", "response")]
    username, nonce, uri, response = needed
    return (
        Credentials(username, nonce, uri, response, nc, cnonce) if is_ours and all(needed) else None
    )


class Nonces:
    """A nonce is signed for one host, so issuing one takes no memory. Only its use does."""

    def __init__(self, key: bytes) -> None:
        self._key = key
        self._issued = 0
        self._counts: dict[str, int] = {}
        self._forgotten_ms = -1
        """No nonce that was issued at or before this can be told from a replay."""

    def challenge(self, realm: str, host: str, now: float, is_stale: bool) -> str:
        self._issued += 1
        nonce = self._signed(f"{int(now * 1_000):012x}{self._issued:012x}", host)
        text = f'Digest realm="{realm}", nonce="{nonce}", algorithm=MD5, qop="auth"'
        return f"{text}, stale=true" if is_stale else text

    def is_fresh(self, given: Credentials, host: str, now: float) -> bool:
        nonce = given.nonce
        return (
            hmac.compare_digest(nonce.encode(), self._signed(nonce[:24], host).encode())
            and _issued_ms(nonce) > max(self._forgotten_ms, (now - NONCE_LIFE_S) * 1_000)
            and given.count > self._counts.get(nonce, 0)
        )

    def use(self, given: Credentials, now: float) -> None:
        self._counts[given.nonce] = given.count
        for oldest in list(islice(self._counts, 2)):
            is_expired = _issued_ms(oldest) < (now - NONCE_LIFE_S) * 1_000
            if is_expired or len(self._counts) > MAX_REMEMBERED:
                del self._counts[oldest]
                self._forgotten_ms = max(self._forgotten_ms, _issued_ms(oldest))

    def _signed(self, stamp: str, host: str) -> str:
        signature = hashlib.blake2s(f"{stamp}{host}".encode(), key=self._key, digest_size=16)
        return stamp + signature.hexdigest()


class Backoff:
    """After `free` failures, each further one doubles the wait before the next try."""

    def __init__(self, free: int) -> None:
        self._free = free
        self._failures: dict[str, tuple[int, float]] = {}

    def wait_s(self, who: str, now: float) -> float:
        count, last = self._failures.get(who, (0, 0))
        delay = 0 if count < self._free else min(MAX_DELAY_S, 2 ** min(count - self._free, 10))
        return max(0, last + delay - now) if delay else 0

    def fail(self, who: str, now: float) -> int:
        """Return how many times in a row that makes."""
        count, last = self._failures.pop(who, (0, now))
        self._failures[who] = (1 if now - last > FORGIVEN_AFTER_S else count + 1, now)
        if len(self._failures) > MAX_REMEMBERED:
            del self._failures[next(iter(self._failures))]
        return self._failures[who][0]

    def forgive(self, who: str) -> None:
        self._failures.pop(who, None)


def _issued_ms(nonce: str) -> int:
    return int(nonce[:12], 16)
