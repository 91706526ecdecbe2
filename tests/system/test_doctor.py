import json
import signal
from datetime import UTC, datetime, timedelta

import pytest

from tests.support.certificates import issue
from tests.support.cluster import Cluster, free_port, run
from tests.support.waiting import until
from trunkline.doctor import findings
from trunkline.v1.status_pb2 import Status

NOW = datetime(2030, 1, 1, tzinfo=UTC)
SAFE = {"version": "Valkey 9", "has_log": True, "fsync": "always", "used_bytes": 2**20}


def test_it_passes_a_sound_switch_and_names_each_fault_with_advice(tmp_path):
    tls = issue(tmp_path / "tls", "127.0.0.1")
    secured = {"TLS_CA": tls.ca, "TLS_CERT": tls.cert, "TLS_KEY": tls.key}
    with Cluster(tmp_path) as cluster:
        cluster.extra_ports = ["health"]
        flags = ("--target", cluster.target, "--tls-ca", tls.ca)

        def troubles(*more):
            done = run("doctor", "--json", *flags, *more)
            found = [e for e in json.loads(done.stdout) if e["level"] in ("problem", "skipped")]
            assert done.returncode == any(each["level"] == "problem" for each in found)
            assert all(each["advice"] for each in found)
            return {each["subject"]: each["text"] for each in found}

        assert troubles().keys() == {"switch", f"certificate {cluster.target}"}
        cluster.start_switch(also=("queues", "agents", "reports"), **secured)
        until(lambda: troubles().keys() == {"test call"}, "every service to show")
        cluster.start("media", **secured)
        until(lambda: not troubles(), "media to show")
        said = run("doctor", *flags).stdout
        for text in (
            "each end heard the other",
            "on disk before",
            "1 of 1 ready, version",
            "expires on",
        ):
            assert text in said
        assert "has no numbers" in run("numbers", *flags).stderr

        cluster.kill("media", how=signal.SIGTERM)
        cluster.start("media", MEDIA_PUBLIC_HOST="127.0.0.9", **secured)
        until(lambda: "heard nothing" in troubles().get("test call", ""), "one-way audio")

        (config := tmp_path / "carrier.yaml").write_text("carriers:\n  acme: {host: 127.0.0.99}\n")
        assert run("apply", config, *flags).returncode == 0
        cluster.kill("timers", how=signal.SIGTERM)
        until(lambda: "timers" in troubles("--no-call"), "the worker to be missed")
        closed = f"127.0.0.1:{free_port()}"
        found = troubles("--no-call", "--certificate", closed, "--certificate", tls.cert)
        assert found.keys() == {"timers", "carrier acme", f"certificate {closed}"}


@pytest.mark.parametrize(
    ("facts", "expected"),
    [
        ({}, {}),
        ({"store": SAFE | {"fsync": "everysec"}}, {"store": "warning"}),
        ({"store": SAFE | {"has_log": False, "fsync": ""}}, {"store": "warning"}),
        ({"store": SAFE | {"fsync": ""}}, {"store": "skipped"}),
        ({"store": None}, {"store": "skipped"}),
        ({"store": SAFE | {"log_failing": True}}, {"store": "problem"}),
        ({"store": SAFE | {"limit_bytes": 1_500_000}}, {"store memory": "warning"}),
        ({"store": SAFE | {"limit_bytes": 1_200_000}}, {"store memory": "problem"}),
        ({"store": SAFE | {"replica_count": 2}}, {"store replicas": "warning"}),
        ({"store": SAFE | {"replica_count": 2, "required_replica_count": 1}}, {}),
        ({"timers_lateness": {"seconds": 9}}, {"timers": "problem"}),
        ({"history_lag": {"seconds": 90}}, {"history": "problem"}),
        (
            {
                "services": [
                    {"name": "hlr", "replica_count": 2, "ready_count": 1, "versions": ["1", "2"]}
                ]
            },
            {"hlr": "warning", "versions": "warning"},
        ),
    ],
)
def test_what_each_fact_means(facts, expected):
    found = [e for e in findings.of_status(Status(**{"store": SAFE} | facts)) if e.level != "ok"]
    assert {each.subject: each.level for each in found} == expected
    assert all(each.advice for each in found)


@pytest.mark.parametrize(("days", "level"), [(-1, "problem"), (13, "warning"), (15, "ok")])
def test_a_certificate_is_due_two_weeks_before_it_expires(days, level):
    assert findings.of_certificate("x", NOW + timedelta(days), NOW).level == level
