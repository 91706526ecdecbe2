"""Beat's election, through the real Kubernetes client, against an API server that misbehaves."""

import random
import signal
import sys

import pytest

from tests.support.cluster import health, run
from tests.support.fake_kubernetes import FakeKubernetes
from tests.support.waiting import until
from trunkline.timers import election
from trunkline.timers.election import LEAD_S, LEASE_S, Election


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


@pytest.fixture
def kubernetes(tmp_path, monkeypatch):
    with FakeKubernetes(tmp_path / "account") as kubernetes:
        for name, value in kubernetes.variables.items():
            monkeypatch.setenv(name, value)
        yield kubernetes


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def candidates(kubernetes, clock):
    # Monotonic clocks of different hosts have nothing in common but their rate.
    clocks = (clock, lambda: clock() + 5_000, lambda: clock() - 70)
    return [Election("beat", kubernetes.service_account, each) for each in clocks]


def leaders(candidates):
    return [index for index, each in enumerate(candidates) if each.is_leader()]


def campaign(*candidates):
    for each in candidates:
        each.campaign()


def test_the_first_leads_until_it_releases_and_then_another_does_at_once(
    kubernetes, candidates, clock
):
    for _ in range(3 * LEASE_S):
        clock.now += 1
        campaign(*candidates)
        assert leaders(candidates) == [0]
    assert [each.is_follower() for each in candidates] == [False, True, True]
    candidates[2].release()
    assert kubernetes.lease("beat")["holderIdentity"] == candidates[0].identity
    candidates[0].release()
    campaign(*candidates[1:])
    assert (leaders(candidates), kubernetes.lease("beat")["leaseTransitions"]) == ([1], 1)


@pytest.mark.parametrize("method", ["GET", "PUT"])
@pytest.mark.parametrize("fault", [409, 403, 500, "hang", "drop"])
def test_a_leader_that_cannot_renew_stops_before_another_starts(
    kubernetes, candidates, clock, method, fault
):
    first, second, _ = candidates
    campaign(first, second)
    kubernetes.fault = lambda asked: fault if asked == method else None
    clock.now, asked = LEAD_S - 0.1, len(kubernetes.requests)
    campaign(first)
    assert [each for each, _ in kubernetes.requests[asked:]].count(method) == 1
    assert leaders(candidates) == [0]
    kubernetes.fault = lambda asked: None
    for clock.now, wanted in ((LEAD_S, []), (LEASE_S - 0.1, []), (LEASE_S, [1])):
        campaign(second)
        assert leaders(candidates) == wanted
    campaign(first)
    assert leaders(candidates) == [1]


@pytest.mark.parametrize("method", ["POST", "PUT"])
def test_of_two_that_race_for_the_lease_one_gets_a_conflict(kubernetes, candidates, method):
    first, second, third = candidates
    if method == "PUT":
        campaign(third)
        third.release()

    def let_the_other_in_first(asked):
        if asked == method:
            kubernetes.fault = lambda asked: None
            campaign(second)

    kubernetes.fault = let_the_other_in_first
    campaign(first)
    assert leaders(candidates) == [1]


def test_a_slow_reply_does_not_lengthen_a_term(kubernetes, candidates, clock):
    kubernetes.fault = lambda asked: setattr(clock, "now", clock.now + LEAD_S / 2)
    campaign(candidates[0])
    assert (kubernetes.lease("beat")["holderIdentity"], leaders(candidates)) == (
        candidates[0].identity,
        [],
    )


@pytest.mark.slow
def test_two_never_lead_under_random_faults_and_one_does_after_them(
    kubernetes, candidates, clock, monkeypatch
):
    monkeypatch.setattr(election, "REQUEST_TIMEOUT_S", 0.1)
    chance, seen = random.Random(1), set()
    faults = [None] * 20 + [409, 500, "drop", "drop after"] * 2 + ["hang"]
    kubernetes.fault = lambda asked: chance.choice(faults)
    for _ in range(400):
        clock.now += chance.choice([0, 0.1, 0.5, 1, 2])
        each = chance.choice(candidates)
        each.release() if chance.random() < 0.03 else each.campaign()
        assert len(leaders(candidates)) <= 1
        seen.update(leaders(candidates))
    monkeypatch.setattr(election, "REQUEST_TIMEOUT_S", 10)
    kubernetes.fault = lambda asked: None
    for _ in range(LEASE_S + 1):
        clock.now += 1
        campaign(*candidates)
    assert (seen, len(leaders(candidates))) == ({0, 1, 2}, 1)


@pytest.mark.slow
def test_real_beats_fail_over_release_on_sigterm_and_outlive_the_api_server(cluster, kubernetes):
    def leading():
        running = [name for name in beats if cluster.processes[name].poll() is None]
        return [name for name in running if 'leader{component="beat"} 1' in cluster.scrape(name)]

    beats = ("beat", "beat-2", "beat-3")
    cluster.extra_ports = ("metrics",)
    cluster.start(*beats, LEASE="beat", SERVICE_ACCOUNT=kubernetes.service_account)
    kubernetes.fault = lambda asked: "hang"
    until(lambda: not leading(), "the leader to give up")
    assert {health(cluster.address(name), "liveness") for name in beats} == {"SERVING"}
    cluster.redis.delete("trunkline:celery:timers")
    kubernetes.fault = lambda asked: None
    until(lambda: cluster.redis.exists("trunkline:celery:timers"), "a sweep")
    cluster.kill(*until(leading, "a leader"))
    (second,) = until(leading, "a second leader")
    (follower,) = [n for n in beats if n != second and cluster.processes[n].poll() is None]
    assert cluster.kill(follower, how=signal.SIGTERM) == [0]
    assert kubernetes.lease("beat")["holderIdentity"]
    assert cluster.kill(second, how=signal.SIGTERM) == [0]
    assert kubernetes.lease("beat")["holderIdentity"] == ""


SIGTERM_IN_A_FINALISER = """
import signal
from trunkline.cli.main import main

class Finalised:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)

signal.signal(signal.SIGUSR1, lambda *_: Finalised() and None)
raise SystemExit(main())
"""


def test_beat_stops_even_if_python_swallows_the_exit_that_its_signal_raises(cluster):
    command = [sys.executable, "-c", SIGTERM_IN_A_FINALISER, "serve", "beat"]
    command += ["--store", cluster.store_url, "--listen", cluster.address("beat")]
    cluster.launch("beat", command, lambda: health(cluster.address("beat")) == "SERVING")
    assert cluster.kill("beat", how=signal.SIGUSR1) == [0]


def test_a_lease_outside_a_pod_is_a_clear_error(cluster, tmp_path):
    arguments = ("--store", cluster.store_url, "--lease", "beat", "--service-account", tmp_path)
    result = run("serve", "beat", *arguments)
    assert (result.returncode, "--lease needs a pod" in result.stderr) == (2, True)
