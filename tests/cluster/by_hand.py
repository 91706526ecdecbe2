"""Helm and kubectl, as an operator uses them, and the load balancer that this cluster lacks."""

import json
import subprocess
import time
from base64 import b64decode
from pathlib import Path

from tests.support.waiting import until

CHART = Path(__file__).parents[2] / "helm/trunkline"
SIP_HOST = "198.18.4.1"
PATIENCE_S = 600


def kubectl(*arguments, stdin=None):
    command = ["kubectl", *map(str, arguments)]
    done = subprocess.run(command, input=stdin, capture_output=True, text=True)
    assert done.returncode == 0, f"{command}: {done.stderr}"
    return done.stdout


def get(*what):
    return json.loads(kubectl("get", *what, "--output=json"))


def helm(*arguments):
    command = ["helm", *map(str, arguments), f"--timeout={PATIENCE_S}s"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as running:
        while running.poll() is None:
            _give_out_address()
            time.sleep(2)
    assert running.returncode == 0, command


def put_secret(name, *files):
    sources = [f"--from-file={each}" for each in files]
    made = kubectl("create", "secret", "generic", name, *sources, "--dry-run=client", "-o", "json")
    kubectl("apply", "--filename=-", stdin=made)


def admin_token():
    return b64decode(get("secret", "trunkline")["data"]["admin-token"]).decode()


def address_of(service):
    return get("service", service)["spec"]["clusterIP"]


def pods(component=""):
    selector = f"app.kubernetes.io/component{'=' * bool(component)}{component}"
    found = get("pods", "--selector", selector)["items"]
    return [each for each in found if each["status"]["phase"] not in ("Succeeded", "Failed")]


def lives():
    """What changes when any container is restarted or replaced."""
    return {
        e["metadata"]["uid"]: e["status"]["containerStatuses"][0]["restartCount"] for e in pods()
    }


def store_primary():
    script = ". /scripts/common.sh; sentinels_view"
    return kubectl("exec", "trunkline-quorum-0", "--", "sh", "-c", script).split()[1]


def wait_until_settled():
    def is_settled():
        time.sleep(1)
        workloads = get("deployments,statefulsets")["items"]
        counts = ("readyReplicas", "updatedReplicas", "availableReplicas")
        running = pods()
        return (
            all(e["status"].get(k) == e["spec"]["replicas"] for e in workloads for k in counts)
            and len(running) == sum(each["spec"]["replicas"] for each in workloads)
            and not any("deletionTimestamp" in each["metadata"] for each in running)
        )

    until(is_settled, "every pod to be ready", PATIENCE_S)


def keep_logs(folder):
    folder.mkdir(exist_ok=True)
    print(kubectl("get", "pods", "--output=wide"))
    for name in (each["metadata"]["name"] for each in get("pods")["items"]):
        with (folder / f"{name}.log").open("w") as log:
            subprocess.run(["kubectl", "logs", name], stdout=log, stderr=log)


def _give_out_address():
    for each in get("services")["items"]:
        if each["spec"]["type"] == "LoadBalancer" and not each["status"]["loadBalancer"]:
            status = json.dumps({"status": {"loadBalancer": {"ingress": [{"ip": SIP_HOST}]}}})
            name = each["metadata"]["name"]
            kubectl("patch", "service", name, "--subresource=status", "--patch", status)
