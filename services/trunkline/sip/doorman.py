"""Finds out which number a request comes from, by a challenge that the HLR checks (22.2)."""

import logging
import math
from collections.abc import Callable

from trunkline.base import names
from trunkline.sip import digest
from trunkline.sip.digest import Credentials
from trunkline.sip.message.reading import SipMessage
from trunkline.sip.outside import Outside

MAX_CHECKS = 200
"""At once."""

Refuse = Callable[..., None]
"""Gets a status, and any headers."""

log = logging.getLogger(__name__)


class Doorman:
    """`is_spared(number, host)` says that the failures of others at its host are not a number's."""

    def __init__(self, realm: str, outside: Outside, is_spared: Callable[[str, str], bool]) -> None:
        self._realm, self._outside, self._is_spared = realm, outside, is_spared
        self._nonces = digest.Nonces((outside.token() + outside.token()).encode())
        self._by_number = digest.Backoff(digest.FREE_TRIES)
        self._by_host = digest.Backoff(digest.FREE_HOST_FAILURES)
        self._checks = 0

    def credentials(self, request: SipMessage) -> Credentials | None:
        return digest.parse(request.header("authorization"), self._realm)

    def is_fresh(self, given: Credentials, host: str) -> bool:
        """If so, the sender has had our challenge, and its address is its own."""
        return self._nonces.is_fresh(given, host, self._now())

    def challenge(self, host: str, is_stale: bool) -> str:
        return (
            f"WWW-Authenticate: {self._nonces.challenge(self._realm, host, self._now(), is_stale)}"
        )

    def check(
        self,
        method: str,
        given: Credentials,
        host: str,
        admit: Callable[[bool], None],
        refuse: Refuse,
    ) -> None:
        """`admit` gets whether the password could be checked."""

        def conclude(is_valid: bool | None) -> None:
            self._checks -= 1
            if is_valid is False:
                # One phone that keeps trying a wrong password counts once against its neighbours.
                if is_first or not number:
                    self._by_host.fail(host, self._now())
                self._outside.count("failed_logins")
                log.warning("wrong number or password from %s, for %s", host, number or "no number")
                refuse(403)
                return
            self._by_number.forgive(who)
            if is_valid and not self.is_fresh(given, host):
                refuse(401, self.challenge(host, is_stale=True))
                return
            if is_valid:
                self._nonces.use(given, self._now())
            admit(bool(is_valid))

        now, number = self._now(), given.username if names.is_number(given.username) else ""
        who = f"{host} {number}"
        host_wait_s = 0 if self._is_spared(number, host) else self._by_host.wait_s(host, now)
        if wait_s := max(self._by_number.wait_s(who, now), host_wait_s, self._checks >= MAX_CHECKS):
            refuse(503, f"Retry-After: {math.ceil(wait_s)}")
            return
        # It counts as a failure until it is checked, so that guesses cannot be sent all at once.
        is_first = self._by_number.fail(who, now) == 1
        self._checks += 1
        if number:
            self._outside.verify(method, given, conclude)
        else:
            conclude(False)

    def _now(self) -> float:
        return self._outside.now() / 1_000
