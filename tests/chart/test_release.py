"""The chart, installed on a real API server, with each workload run as a local process."""

import json
import re
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest
import redis

from tests.support.cluster import TRUNKLINE, fetch, free_port, run
from tests.support.control_plane import output_of
from tests.support.fake_kubernetes import NAMESPACE
from tests.support.local_release import PREFIX, RELEASE, LocalRelease, of_kind, render
from tests.support.otlp import Receiver
from tests.support.stores import AWKWARD, SecureStores
from tests.support.waiting import until
from tools import helm

PROBES = ("startupProbe", "livenessProbe", "readinessProbe")
pytestmark = pytest.mark.slow


@contextmanager
def helm_running(control_plane, namespace, *arguments, binary="helm4"):
    with control_plane.start_command(binary, "--namespace", namespace, *arguments) as process:
        try:
            yield process
        finally:
            process.kill()


def run_hook(control_plane, namespace, release):
    """Stand in for the kubelet of the pod that Helm waits for. Return what the pod printed."""

    def waiting():
        pods = control_plane.objects(namespace, "pods")
        hooks = (each for each in pods if each["spec"]["restartPolicy"] == "Never")
        return [each for each in hooks if each["status"]["phase"] == "Pending"]

    (pod,) = until(waiting, "a hook's pod")
    name = pod["metadata"]["name"]
    output = release.run_to_end(name, pod)
    control_plane.set_phase(namespace, f"pod/{name}", "Succeeded")
    return output


def assert_passes_helm_test(control_plane, namespace, release, binary="helm4"):
    with helm_running(control_plane, namespace, "test", RELEASE, binary=binary) as testing:
        assert run_hook(control_plane, namespace, release).endswith("1 of 1 scenarios passed\n")
        assert re.search(r"Phase: +Succeeded", output_of(testing))


def test_the_defaults_start_in_any_order_pass_their_test_and_lead_to_a_traced_call(
    tmp_path, control_plane
):
    def run_helm(*arguments):
        return control_plane.run("helm4", "--namespace", NAMESPACE, *arguments)

    def leader():
        leases = control_plane.objects(NAMESPACE, "leases")
        return leases and leases[0]["spec"].get("holderIdentity")

    control_plane.add_namespace(NAMESPACE)
    notes = run_helm("install", RELEASE, helm.CHART, "--set", "jaeger.enabled=true")
    manifests = helm.manifests(run_helm("get", "manifest", RELEASE))
    control_plane.project_token(NAMESPACE, f"{PREFIX}-beat")
    with Receiver() as receiver:
        jaeger = {f"{PREFIX}-jaeger:4317": receiver.address()}
        with LocalRelease(manifests, tmp_path, control_plane, elsewhere=jaeger) as release:
            services = [pod for pod in release.pods if pod.component not in ("valkey", "jaeger")]
            release.start(services)
            release.wait_for(services, "startupProbe", "livenessProbe")
            assert not any(
                pod.passes("readinessProbe") for pod in release.named("phones", "timers")
            )
            release.start(store := release.named("valkey"))
            release.wait_for(services + store, *PROBES)

            assert_passes_helm_test(control_plane, NAMESPACE, release)
            trace_id = follow_the_notes(release, notes).split()[-1]
            until(lambda: trace_id in receiver.traces(), "the first call's trace")
            page = release.addresses[f"{PREFIX}-wallboard:8080"]
            assert "<title>Trunkline" in fetch(f"http://{page}/")
            assert_is_cleaned_up(release)
            until(leader, "beat to lead, with no rights but its Role's")

            # As in a rolling update, which the Services have already turned from.
            leaving = [release.named(each)[0] for each in {pod.component for pod in services}]
            assert release.terminate(leaving) == [0] * 8
            assert_passes_helm_test(control_plane, NAMESPACE, release)
            for pod in services:
                assert all(map(json.loads, release.log(pod).splitlines()))


def follow_the_notes(release, text):
    """Run the commands of the first call, with `kubectl exec` leading to a phones pod."""
    commands = re.search(r"\n  tl\(\).*?\n\n", text, re.DOTALL)[0]
    exec_in_pod = f"kubectl -n {NAMESPACE} exec -i deploy/{PREFIX}-phones -- trunkline"
    assert exec_in_pod in commands
    _, environment = release.prepare(release.named("phones")[0])
    script = commands.replace(exec_in_pod, TRUNKLINE)
    done = subprocess.run(
        [shutil.which("bash"), "-ec", script], env=environment, capture_output=True, text=True
    )
    assert (done.returncode, "connected: talking to 202" in done.stdout) == (0, True), done
    return done.stdout


def assert_is_cleaned_up(release):
    host, port = release.addresses[f"{PREFIX}-valkey:6379"].split(":")
    store = redis.Redis(host, port, password=release.secrets[PREFIX]["store-password"])
    assert store.config_get("append*").items() >= {"appendfsync": "always"}.items()
    listings = [key.decode() for key in store.keys("trunkline:*:listing:*")]
    # A deleted number's line is kept for an hour.
    assert [each for each in listings if ":phones:" not in each] == [
        "trunkline:hlr:listing:first-call/"
    ]
    rows = [row for key in store.keys("trunkline:queues:records:*") for row in store.hkeys(key)]
    assert [row for row in rows if b" " in row or b"/visit/" in row] == []


def test_an_external_store_with_tls_and_the_operators_own_secrets(
    tmp_path, control_plane, cluster, postgres
):
    stores = SecureStores(cluster)
    port, _ = stores.start("external", "")
    folder = Path(stores.tls.ca).parent
    query = stores.query.replace(str(folder), "/etc/trunkline/store-tls")
    secrets = {
        "switch": {"admin-token": "made-with-echo-so-it-ends-in-a-newline\n"},
        "store": {"url": f"rediss://store.example:6380?{query}", "password": AWKWARD},
        "history": {
            "url": f"postgresql://{postgres.LOGIN}@db.example:5432/{postgres.new_database()}"
        },
        "mail": {"url": f"smtp://127.0.0.1:{free_port()}"},
        "audio": {"AWS_ACCESS_KEY_ID": "key", "AWS_SECRET_ACCESS_KEY": "secret"},
        "store-tls": {path.name: path.read_text() for path in folder.iterdir()},
    }
    namespace, values = "external", helm.VALUES["external-store"]
    control_plane.add_namespace(namespace)
    manifests = render(*values, binary="helm3")
    assert not of_kind(manifests, "StatefulSet")
    with Receiver() as receiver:
        elsewhere = {
            "store.example:6380": f"127.0.0.1:{port}",
            "s3.example:9000": f"127.0.0.1:{free_port()}",
            "db.example:5432": postgres.address,
            "collector:4318": receiver.address("http/protobuf"),
        }
        install = "install", RELEASE, helm.CHART, *values
        with (
            helm_running(control_plane, namespace, *install, binary="helm3") as installing,
            LocalRelease(manifests, tmp_path, control_plane, secrets, elsewhere) as release,
        ):
            until(lambda: control_plane.objects(namespace, "jobs"), "the Job")
            control_plane.project_token(namespace, f"{PREFIX}-beat")
            release.start(release.pods)
            # Helm runs the hook without waiting for the pods.
            assert run_hook(control_plane, namespace, release).startswith("numbers: 1 created")
            assert "STATUS: deployed" in output_of(installing)
            release.wait_for(release.pods, *PROBES)
            assert_passes_helm_test(control_plane, namespace, release, "helm3")
            until(receiver.traces, "a trace")
            target = ("--target", release.addresses[f"{PREFIX}:50051"])
            assert "needs a bearer token" in run("numbers", *target).stderr
            listed = run("numbers", *target, TRUNKLINE_TOKEN=secrets["switch"]["admin-token"])
            assert "0201" in listed.stdout
            token = {"TRUNKLINE_TOKEN": secrets["switch"]["admin-token"]}
            assert run("report", "queues", *target, **token).returncode == 0
