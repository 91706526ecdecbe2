"""Elects one leader on a Kubernetes Lease.

The library's own elector sets no timeouts, trusts the wall clock and never releases, so it goes on
leading while the API server hangs.
"""

import logging
import secrets
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from kubernetes import client
from kubernetes.client.exceptions import ApiException
from kubernetes.config import ConfigException
from kubernetes.config.incluster_config import InClusterConfigLoader

from trunkline.base.names import InvalidInputError

LEASE_S = 4
"""Short, so that a failover takes about as long as the countdowns already issued last."""
LEAD_S = 3
"""A leader stops this long after it began its last good renewal: before any other may start."""
INTERVAL_S = 1.0
REQUEST_TIMEOUT_S = 1.0

_NOT_FOUND, _CONFLICT = 404, 409

log = logging.getLogger(__name__)


class Election:
    def __init__(
        self, lease: str, service_account: Path, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.identity = f"{socket.gethostname()}-{secrets.token_hex(3)}"
        self._api, namespace = _connect(service_account)
        self._lease = (lease, namespace)
        self._clock = clock
        self._leads_until = self._follows_until = float("-inf")
        self._seen: tuple[str, float] = ("", 0.0)
        """The Lease's version, and when we first saw it. No other host's clock is believed."""
        self._problem = ""

    def is_leader(self) -> bool:
        return self._clock() < self._leads_until

    def is_follower(self) -> bool:
        """Whether another was lately seen to hold the Lease."""
        return not self.is_leader() and self._clock() < self._follows_until

    def campaign(self) -> None:
        """Take or renew the Lease if we may."""
        was_leader = self.is_leader()
        with self._reporting():
            self._take()
        if self.is_leader() and not was_leader:
            log.info("leads, as %s", self.identity)

    def release(self) -> None:
        """Stop leading, and let another start at once."""
        self._leads_until = float("-inf")
        with self._reporting():
            lease = self._read()
            if lease and lease.spec.holder_identity == self.identity:
                lease.spec.holder_identity = ""
                self._replace(lease)

    @contextmanager
    def campaigning(self) -> Iterator[None]:
        stopping = threading.Event()

        def run() -> None:
            self.campaign()
            while not stopping.wait(INTERVAL_S):
                self.campaign()
            self.release()

        thread = threading.Thread(target=run, name="election", daemon=True)
        thread.start()
        try:
            yield
        finally:
            stopping.set()
            thread.join(5 * REQUEST_TIMEOUT_S)

    def _take(self) -> None:
        began, lease = self._clock(), self._read()
        if lease is None:
            lease = client.V1Lease(metadata=client.V1ObjectMeta(name=self._lease[0]))
            self._api.create_namespaced_lease(
                self._lease[1], self._signed(lease), _request_timeout=REQUEST_TIMEOUT_S
            )
        elif self._is_anothers(lease):
            self._leads_until, self._follows_until = float("-inf"), began + LEASE_S
            return
        else:
            self._replace(self._signed(lease))
        self._leads_until = began + LEAD_S

    def _is_anothers(self, lease: Any) -> bool:
        if lease.metadata.resource_version != self._seen[0]:
            self._seen = lease.metadata.resource_version, self._clock()
        has_lapsed = self._clock() - self._seen[1] >= (lease.spec.lease_duration_seconds or LEASE_S)
        return lease.spec.holder_identity not in (None, "", self.identity) and not has_lapsed

    def _signed(self, lease: Any) -> Any:
        # The API server wants six decimals, and Python leaves them out when they are all zero.
        now = datetime.now(UTC)
        now = now.replace(microsecond=now.microsecond or 1)
        spec = lease.spec = lease.spec or client.V1LeaseSpec()
        is_renewal, transitions = spec.holder_identity == self.identity, spec.lease_transitions
        if not is_renewal:
            spec.acquire_time = now
            spec.lease_transitions = 0 if transitions is None else transitions + 1
        spec.holder_identity, spec.renew_time = self.identity, now
        spec.lease_duration_seconds = LEASE_S
        return lease

    def _read(self) -> Any:
        try:
            lease = self._api.read_namespaced_lease(
                *self._lease, _request_timeout=REQUEST_TIMEOUT_S
            )
        except ApiException as error:
            if error.status != _NOT_FOUND:
                raise
            return None
        lease.spec = lease.spec or client.V1LeaseSpec()
        return lease

    def _replace(self, lease: Any) -> None:
        """The version in it makes this a compare-and-swap."""
        self._api.replace_namespaced_lease(*self._lease, lease, _request_timeout=REQUEST_TIMEOUT_S)

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        """No failure ends the campaign. A leader that cannot renew just runs out of time."""
        problem = ""
        try:
            yield
        except ApiException as error:
            problem = "" if error.status == _CONFLICT else f"{error.status} {error.reason}"
        except Exception as error:
            problem = type(error).__name__
        if problem and problem != self._problem:
            log.warning("cannot use the Lease %s in %s: %s", *self._lease, problem)
        self._problem = problem


def _connect(folder: Path) -> tuple[Any, str]:
    """Return the API, and this pod's namespace."""
    configuration = client.Configuration()
    configuration.retries = False
    try:
        files = str(folder / "token"), str(folder / "ca.crt")
        loader: Any = InClusterConfigLoader(*files)  # type: ignore[no-untyped-call]
        loader.load_and_set(configuration)
        namespace = (folder / "namespace").read_text().strip()
    except (ConfigException, OSError) as error:
        raise InvalidInputError(
            f"--lease needs a pod with a service account mounted at {folder}: {error}"
        ) from None
    return client.CoordinationV1Api(client.ApiClient(configuration)), namespace
