"""`make cluster`: an operator's year with the chart, with calls in progress throughout."""

import json
import os
import ssl
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path

os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")
os.environ.setdefault("GRPC_VERBOSITY", "ERROR")

import trustme

from tests.chaos import sip_stage
from tests.cluster import by_hand as op
from tests.cluster import callers
from tests.cluster.by_hand import CHART, helm, kubectl
from tests.cluster.callers import Background, Callers
from tests.support.certificates import issue
from tests.support.cluster import run
from tests.support.waiting import collect, until
from trunkline.client import Tls

PHONES_HOST, CARRIER_HOST = "198.18.3.2", "198.18.3.3"
PRODUCTION = (
    "-f",
    CHART / "production-values.yaml",
    "-f",
    Path(__file__).with_name("one-node-values.yaml"),
)
SCALED = ("phones", "hlr", "queues", "agents", "sip", "media")
KINDS = (*SCALED, "flows", "reports", "timers", "beat", "wallboard", "quorum")
REFRESH_S = 120


class Trial:
    def __init__(self, work):
        self._work, self._authority, self._await = work, trustme.CA(), Background()
        self._stage = None
        self.results = {}

    def run(self):
        self._new_certificate()
        values = ("--set", "image.tag=released,tls.existingSecret=trunkline-tls")
        # The released requests would leave a small node no room for the upgrade.
        small = ",".join(f"{e}.resources.requests.cpu=10m" for e in ("phones", "queues", "agents"))
        helm(
            "install",
            "trunkline",
            self._work / "released/helm/trunkline",
            *values,
            "--set",
            small,
            "--wait",
        )
        self._callers = Callers(self._client(callers.ACCOUNT))
        self._await(self._callers.start())
        with self._step("upgrade from the first release"):
            self._upgrade("--set", "image.tag=today")
        helm("test", "trunkline")
        with self._step("change to the production values"):
            self._upgrade(*PRODUCTION)
        with self._sip_calls():
            self._disturb()
            self._rotate()
            self._move_media_to_the_node()
        self._ask_the_doctor()
        self._reinstall()

    def _disturb(self):
        with self._step("rolling upgrade"):
            self._upgrade("--set-string", "pods.annotations.round=2")
        for name, count in {"scale up": 3, "scale down": 2}.items():
            with self._step(name):
                self._upgrade("--set", ",".join(f"{each}.replicas={count}" for each in SCALED))
        for kind in KINDS:
            with self._step(f"delete {kind}"):
                # Of these, only one may hold the calls.
                for pod in op.pods(kind)[: 2 if kind in ("sip", "media") else 1]:
                    kubectl("delete", "pod", pod["metadata"]["name"])
                    op.wait_until_settled()
        with self._step("delete a replica of the store"):
            names = {each["metadata"]["name"] for each in op.pods("valkey")}
            kubectl("delete", "pod", min(names - {op.store_primary()}))
        with self._step("delete the store's primary"):
            kubectl("delete", "pod", primary := op.store_primary())
        assert op.store_primary() != primary
        with self._step("crash the store's primary"):
            script = ". /scripts/common.sh; ask 127.0.0.1 6379 SHUTDOWN NOSAVE NOW FORCE &"
            kubectl(
                "exec", primary := op.store_primary(), "--", "sh", "-c", f"({script}) >/dev/null"
            )
            until(lambda: op.store_primary() != primary, "a failover", 60)

    def _rotate(self):
        def status_with(token):
            return run("numbers", *self._flags(token)).returncode

        def served():
            return ssl.get_server_certificate((op.address_of("trunkline"), 50_051)).split()

        def upgrade_with_token():
            made = json.loads(run("token", "viewer", "--role", "viewer", "--json").stdout)
            grant = {"sha256": made["sha256"], "role": "viewer"}
            self._upgrade("--set-json", f"tokens.viewer={json.dumps(grant)}")
            until(
                lambda: all(status_with(made["token"]) == 0 for _ in range(6)),
                "the new token",
                REFRESH_S,
            )
            return made["token"]

        before = op.lives()
        with self._step("rotate the certificate and a token"):
            wanted = Path(self._new_certificate().cert).read_text().split()
            old = upgrade_with_token()
            upgrade_with_token()
            until(
                lambda: all(status_with(old) == 2 for _ in range(6)),
                "the old token to end",
                REFRESH_S,
            )
            until(
                lambda: all(served() == wanted for _ in range(6)), "the new certificate", REFRESH_S
            )
        assert op.lives() == before, "a pod was restarted"

    def _move_media_to_the_node(self):
        with self._step("move media to the node's network"):
            self._upgrade("--set", "media.hostNetwork=true,media.replicas=1")
        with self._step("delete the only media pod"):
            kubectl("delete", "pod", op.pods("media")[0]["metadata"]["name"])

    def _ask_the_doctor(self):
        also = ("--account", sip_stage.ACCOUNT, "--certificate", f"{op.SIP_HOST}:5061")
        done = run("doctor", *self._flags(op.admin_token()), *also)
        print(done.stdout)
        assert done.returncode == 0 and "each end heard the other" in done.stdout

    def _reinstall(self):
        """The new Secret has no ca.crt, and the store gets another password."""

        def data(client):
            numbers = [each.number for each in self._await(collect(client.list_numbers()))]
            return numbers, len(self._await(collect(client.history.calls())))

        count, client = self._await(self._callers.finish()), self._callers.client
        until(lambda: data(client)[1] == count, f"the history to have {count} calls")
        before = data(client)
        self._await(client.close())
        helm("uninstall", "trunkline", "--wait")
        until(lambda: not op.pods(), "the pods to go", op.PATIENCE_S)
        op.put_secret("trunkline-tls", self._tls.cert, self._tls.key)
        op.put_secret("authority", self._tls.ca)
        helm(
            "install",
            "trunkline",
            CHART,
            *PRODUCTION,
            "--set",
            "tls.authoritySecret=authority",
            "--wait",
        )
        helm("test", "trunkline")
        assert data(self._client(callers.ACCOUNT)) == before
        print(f"reinstalled, and found {len(before[0])} numbers and {count:,} calls")

    @contextmanager
    def _sip_calls(self):
        client = self._client(sip_stage.ACCOUNT)
        self._await(sip_stage.provision(client))
        actions = (client.agents.log_in, client.agents.log_out)
        shifts = [lambda act=act: self._await(act("ann")) for act in actions]
        self._stage = sip_stage.Stage((op.SIP_HOST, 5_060), *shifts, PHONES_HOST, CARRIER_HOST)
        with closing(self._stage):
            try:
                yield
            finally:
                messages = list(self._stage.phones.recent_messages)
                (self._work / "node/sip.log").write_text("\n".join(messages))
            assert not (strays := list(self._stage.strays())), strays
        self._await(client.close())

    @contextmanager
    def _step(self, name):
        started, silence = time.monotonic(), None
        if self._stage:
            self._stage.set()
            self._stage.longest_silence_s()
        self._await(self._callers.longest_pause_s())
        yield
        op.wait_until_settled()
        pause = self._await(self._callers.longest_pause_s())
        if self._stage:
            self._stage.check_sound()
            silence = self._stage.longest_silence_s()
            self._stage.play_out()
        self.results[name] = pause, silence or 0
        heard = "" if silence is None else f"silence {silence:5.2f} s"
        print(
            f"{name:<36}took {time.monotonic() - started:3.0f} s  pause {pause:5.2f} s  {heard}",
            flush=True,
        )

    def _upgrade(self, *values):
        helm("upgrade", "trunkline", CHART, "--reuse-values", *values, "--wait")

    def _new_certificate(self):
        self._tls = issue(self._work / "node/tls", "trunkline", authority=self._authority)
        op.put_secret("trunkline-tls", self._work / "node/tls")
        return self._tls

    def _client(self, account):
        tls = Tls(self._tls.ca, server_name="trunkline")
        target = f"{op.address_of('trunkline')}:50051"
        return self._await.client(target, account=account, token=op.admin_token(), tls=tls)

    def _flags(self, token):
        target = f"--target={op.address_of('trunkline')}:50051"
        return target, f"--token={token}", f"--tls-ca={self._tls.ca}", "--tls-server-name=trunkline"


def main():
    trial = Trial(work := Path(sys.argv[1]))
    try:
        trial.run()
    except BaseException:
        op.keep_logs(work / "node/pods")
        print(f"the logs are in {work / 'node'}")
        raise
    for index, what in enumerate(("pause", "silence")):
        step = max(trial.results, key=lambda name: trial.results[name][index])
        print(f"passed; the longest {what} was {trial.results[step][index]:.2f} s: {step}")


if __name__ == "__main__":
    main()
