"""Finds out which number a request comes from, by a challenge that the HLR checks."""

import logging
import math
import time
from collections.abc import Callable

from trunkline.base import names
from trunkline.base.reasons import Reason
from trunkline.client import Client, SipDigest, TrunklineError
from trunkline.sip import digest
from trunkline.sip.stack import Incoming

MAX_CHECKS = 200
"""At once."""

_NOT_VALID = (Reason.NUMBER_NOT_FOUND, Reason.INVALID_INPUT, Reason.PERMISSION_DENIED)

log = logging.getLogger(__name__)


class CannotCheckError(Exception):
    """The HLR was not reached, and the request has not been answered."""


class Doorman:
    """`is_resident(number, host)` spares a registered phone the failures of others at its host."""

    def __init__(
        self,
        client: Client,
        is_resident: Callable[[str, str], bool],
        on_failure: Callable[[], None],
    ) -> None:
        self._client = client
        self._is_resident = is_resident
        self._on_failure = on_failure
        self._nonces = digest.Nonces()
        self._by_number = digest.Backoff(digest.FREE_TRIES)
        self._by_host = digest.Backoff(digest.FREE_HOST_FAILURES)
        self._checks = 0

    async def identify(self, incoming: Incoming) -> str:
        """Return the sender's number, or answer the request and return ""."""
        message, (host, _), now = incoming.message, incoming.source, time.monotonic()
        given = digest.parse(message.headers.get("authorization", ""), self._client.account)
        if not given or not self._nonces.is_fresh(given, host, now):
            return self._challenge(incoming, is_stale=bool(given))
        number = given.username if names.is_number(given.username) else ""
        who = f"{host} {number}"
        host_wait_s = 0 if self._is_resident(number, host) else self._by_host.wait_s(host, now)
        wait_s = max(self._by_number.wait_s(who, now), host_wait_s, self._checks >= MAX_CHECKS)
        if wait_s:
            incoming.reply(503, [("Retry-After", str(math.ceil(wait_s)))])
            return ""
        # It counts as a failure until it is checked, so that guesses cannot be sent all at once.
        self._by_number.fail(who, now)
        try:
            is_valid = bool(number) and await self._check(number, message.method, given)
        except CannotCheckError:
            self._by_number.forgive(who)
            raise
        if not is_valid:
            self._by_host.fail(host, now)
            self._on_failure()
            log.warning("wrong number or password from %s, for %s", host, number or "no number")
            incoming.reply(403)
            return ""
        self._by_number.forgive(who)
        if not self._nonces.is_fresh(given, host, now):
            return self._challenge(incoming, is_stale=True)
        self._nonces.use(given, now)
        return number

    def _challenge(self, incoming: Incoming, is_stale: bool) -> str:
        realm, (host, _) = self._client.account, incoming.source
        challenge = self._nonces.challenge(realm, host, time.monotonic(), is_stale)
        incoming.reply(401, [("WWW-Authenticate", challenge)])
        return ""

    async def _check(self, number: str, method: str, given: digest.Credentials) -> bool:
        answer = SipDigest(
            method=method,
            uri=given.uri,
            nonce=given.nonce,
            nonce_count=given.nc,
            client_nonce=given.cnonce,
            response=given.response,
        )
        self._checks += 1
        try:
            return await self._client.verify_sip_digest(number, answer)
        except TrunklineError as error:
            if error.reason in _NOT_VALID:
                return False
            raise CannotCheckError(str(error)) from None
        finally:
            self._checks -= 1
