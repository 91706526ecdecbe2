"""Installs, upgrades and rollbacks, as a real API server and its controllers take them."""

import shutil

import pytest

from tests.support.local_release import PREFIX, RELEASE
from tests.support.waiting import TIMEOUT_S, until
from tools import helm
from trunkline import __version__
from trunkline.timers import election

pytestmark = pytest.mark.slow

# The Prometheus Operator's kinds are not installed, and a volume's class cannot change.
EVERYTHING = (
    *helm.VALUES["everything"],
    "--set=serviceMonitor.enabled=false,alerts.enabled=false,valkey.storage.className=",
    "--set=pods.priorityClassName=",
)
HISTORY = "--set=reports.storage.size=20Gi,reports.storage.className=slow"


def wait_for_pods(control_plane, namespace):
    """A controller's pod exists only if admission, Pod Security included, has let it in."""

    def components(kinds):
        found = control_plane.objects(namespace, kinds)
        return {each["metadata"]["labels"]["app.kubernetes.io/component"] for each in found}

    wanted = components("deployments,statefulsets")
    until(lambda: components("pods") >= wanted, f"a pod of each of {wanted}")
    return wanted


@pytest.mark.parametrize("binary", ["helm3", "helm4"])
def test_a_release_keeps_its_secret_and_volumes_through_its_life(control_plane, tmp_path, binary):
    def run(*arguments):
        control_plane.run(binary, "--namespace", binary, *arguments, "--no-hooks")

    def secret():
        return control_plane.object(binary, f"secret/{PREFIX}")["data"]

    def volumes():
        return {each["metadata"]["uid"] for each in control_plane.objects(binary, "pvc")}

    def store_pod():
        return control_plane.object(binary, f"statefulset/{PREFIX}-valkey")["spec"]["template"]

    control_plane.add_namespace(binary)
    run("install", RELEASE, helm.CHART, HISTORY)
    wait_for_pods(control_plane, binary)
    control_plane.set_phase(binary, f"pvc/{PREFIX}-reports", "Bound")
    first_secret, first_volumes, first_store = secret(), volumes(), store_pod()
    assert len(first_volumes) == 2

    newer = shutil.copytree(helm.CHART, tmp_path / "newer")
    (newer / "Chart.yaml").write_text(
        (newer / "Chart.yaml").read_text().replace(__version__, "99.0.0")
    )
    run("upgrade", RELEASE, newer, HISTORY)
    assert "trunkline:99.0.0" in str(control_plane.object(binary, f"deployment/{PREFIX}-phones"))
    assert (secret(), store_pod()) == (first_secret, first_store)

    run("upgrade", RELEASE, newer, HISTORY, *EVERYTHING)
    assert {"sip", "bus", "simulator", "jaeger"} < wait_for_pods(control_plane, binary)
    # That has added the volume of `flows`.
    assert first_volumes < (first_volumes := volumes())
    run("upgrade", RELEASE, newer, *helm.VALUES["external-store"])
    run("rollback", RELEASE, 1)
    assert (secret(), volumes()) == (first_secret, first_volumes)

    run("uninstall", RELEASE)
    run("install", RELEASE, helm.CHART, HISTORY)
    assert volumes() == first_volumes
    assert not set(secret().values()) & set(first_secret.values())


def test_the_plain_manifests_apply_twice_and_let_beats_hand_over_their_lease(
    control_plane, monkeypatch
):
    control_plane.add_namespace("trunkline")
    for _ in range(2):
        control_plane.run("kubectl", "apply", "--kustomize", helm.CHART.parents[1] / "k8s")
    assert {"phones", "valkey"} < wait_for_pods(control_plane, "trunkline")

    control_plane.project_token("trunkline", "trunkline-beat")
    monkeypatch.setattr(election, "REQUEST_TIMEOUT_S", TIMEOUT_S)
    for name, value in control_plane.variables.items():
        monkeypatch.setenv(name, value)
    first, second, stranger = candidates = [
        election.Election(lease, control_plane.service_account, clock=lambda: 0)
        for lease in ("trunkline-beat", "trunkline-beat", "another")
    ]
    for each in (first, first, second, stranger):
        each.campaign()
    assert [each.is_leader() for each in candidates] == [True, False, False]
    first.release()
    second.campaign()
    assert [each.is_leader() for each in candidates] == [False, True, False]


def test_a_pod_that_is_not_restricted_would_be_refused(control_plane):
    control_plane.add_namespace("guarded")
    with pytest.raises(AssertionError, match="violate PodSecurity"):
        control_plane.run("kubectl", "-n", "guarded", "create", "deployment", "a", "--image=a")
