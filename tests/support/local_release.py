"""Runs a rendered chart as local processes, as a cluster would run its pods.

Commands, variables and files are the chart's own. Only two things are changed: each address
becomes a loopback port, and each mount a folder.
"""

import base64
import os
import re
import signal
import socket
import subprocess
from contextlib import suppress

from tests.support.cluster import TRUNKLINE, clean_environment, fetched_program, free_port, health
from tests.support.fake_kubernetes import NAMESPACE
from tests.support.waiting import until
from tools import helm
from trunkline.local import embedded_store

RELEASE = "phone"
PREFIX = f"{RELEASE}-trunkline"


def render(*arguments, binary="helm4"):
    arguments = ("--namespace", NAMESPACE, *arguments)
    return helm.manifests(helm.template(fetched_program(binary), *arguments, release=RELEASE))


def of_kind(manifests, *kinds):
    return [each for each in manifests if each["kind"] in kinds]


def pod_template(workload):
    return workload if workload["kind"] == "Pod" else workload["spec"]["template"]


def selects(selector, labels):
    wanted = {key: [value] for key, value in selector.get("matchLabels", {}).items()}
    wanted |= {each["key"]: each["values"] for each in selector.get("matchExpressions", ())}
    return all(labels.get(key) in values for key, values in wanted.items())


class Pod:
    def __init__(self, name, template):
        self.name, self.labels, self.spec = name, template["metadata"]["labels"], template["spec"]
        self.component = self.labels["app.kubernetes.io/component"]
        (self.container,) = self.spec["containers"]
        declared = self.container.get("ports", ())
        self._names = {each["name"]: each["containerPort"] for each in declared}
        self.ports = {number: free_port() for number in self._names.values()}
        self.process = None

    def port(self, name_or_number):
        return self.ports.get(self._names.get(name_or_number, name_or_number))

    def address(self, port):
        return f"127.0.0.1:{self.port(port)}"

    def passes(self, probe):
        probe = self.container.get(probe)
        if probe is None:
            return True
        if check := probe.get("grpc"):
            return health(self.address(check["port"]), check["service"]) == "SERVING"
        address = "127.0.0.1", self.port(probe["tcpSocket"]["port"])
        with suppress(OSError), socket.create_connection(address, 1):
            return True
        return False


class LocalRelease:
    """`secrets` are those that the operator has made, and `elsewhere` the addresses not ours."""

    def __init__(self, manifests, folder, kubernetes, secrets=(), elsewhere=()):
        self.manifests, self._folder, self._kubernetes = manifests, folder, kubernetes
        self.secrets, self.configs = dict(secrets), {}
        for each in of_kind(manifests, "Secret"):
            data = {k: base64.b64decode(v).decode() for k, v in each["data"].items()}
            self.secrets[each["metadata"]["name"]] = data
        for each in of_kind(manifests, "ConfigMap"):
            self.configs[each["metadata"]["name"]] = each["data"]
        self.pods = [
            Pod(f"{each['metadata']['name']}-{index}", pod_template(each))
            for each in of_kind(manifests, "StatefulSet", "Deployment")
            for index in range(self._replicas(each))
        ]
        self.addresses = dict(self._service_addresses()) | dict(elsewhere)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        for pod in self.pods:
            if pod.process:
                pod.process.kill()
                pod.process.wait()
                print(f"--- {pod.name}\n{self.log(pod)[-1500:]}")

    def named(self, *components):
        return [pod for pod in self.pods if pod.component in components]

    def start(self, pods):
        for pod in pods:
            command, environment = self.prepare(pod)
            with (self._folder / f"{pod.name}.log").open("a") as log:
                pod.process = subprocess.Popen(command, env=environment, stdout=log, stderr=log)

    def wait_for(self, pods, *probes):
        def passes(pod):
            assert pod.process.poll() is None, self.log(pod)
            return all(map(pod.passes, probes))

        for pod in pods:
            until(lambda pod=pod: passes(pod), f"{pod.name}'s {probes}", timeout=90)

    def terminate(self, pods):
        for pod in pods:
            pod.process.send_signal(signal.SIGTERM)
        return [pod.process.wait(pod.spec.get("terminationGracePeriodSeconds", 30)) for pod in pods]

    def run_hooks(self, event):
        return "".join(
            self.run_to_end(event, pod_template(each))
            for each in of_kind(self.manifests, "Job", "Pod")
            if event in each["metadata"]["annotations"]["helm.sh/hook"].split(",")
        )

    def run_to_end(self, name, template):
        """Run a hook's pod, and return what it printed."""
        command, environment = self.prepare(Pod(name, template))
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def log(self, pod):
        return (self._folder / f"{pod.name}.log").read_text()

    def prepare(self, pod):
        """Write the pod's volumes, and return its command and environment."""
        paths = {
            mount["mountPath"]: self._mount(pod, mount["name"])
            for mount in pod.container["volumeMounts"]
        }
        tmp = paths.pop("/tmp", None)
        variables = {}

        def remapped(text):
            text = re.sub(r"\$\((\w+)\)", lambda match: variables[match[1]], text)
            for there, here in paths.items():
                text = re.sub(f"(^|=){there}(?=/|$)", rf"\g<1>{here}", text)
            if own := re.fullmatch(r"(:?)(\d+)", text):
                port = pod.port(int(own[2]))
                return f"{own[1] and '127.0.0.1:'}{port}" if port else text
            # Only a browser goes to localhost.
            address = r"\b(?!localhost:)[a-z][\w.-]*:\d+\b"
            return re.sub(address, lambda match: self.addresses[match[0]], text)

        for each in pod.container.get("env", ()):
            if (value := self._value(pod, each)) is not None:
                variables[each["name"]] = remapped(value)
        command = [
            *pod.container.get("command", [TRUNKLINE]),
            *map(remapped, pod.container["args"]),
        ]
        kubelets = self._kubernetes.variables | ({"TMPDIR": str(tmp)} if tmp else {})
        if pod.component == "valkey":
            command += ["--bind", "127.0.0.1"]
            kubelets["PATH"] = f"{embedded_store.program().parent}:{os.defpath}"
        return command, clean_environment(**kubelets, **variables)

    def _value(self, pod, variable):
        source = variable.get("valueFrom", {})
        if reference := source.get("secretKeyRef"):
            secret, key = self.secrets[reference["name"]], reference["key"]
            return secret.get(key) if reference.get("optional") else secret[key]
        if source:
            return {"metadata.name": pod.name, "status.podIP": "127.0.0.1"}[
                source["fieldRef"]["fieldPath"]
            ]
        return variable["value"]

    def _mount(self, pod, name):
        folder = self._folder / pod.name / name
        folder.mkdir(parents=True, exist_ok=True)
        volume = next((each for each in pod.spec.get("volumes", ()) if each["name"] == name), {})
        files = {}
        if "secret" in volume:
            files = self.secrets[volume["secret"]["secretName"]]
        elif "configMap" in volume:
            files = self.configs[volume["configMap"]["name"]]
        elif "projected" in volume:
            for source in volume["projected"]["sources"]:
                ((kind, given),) = source.items()
                held = {"serviceAccountToken": "token", "configMap": "ca.crt"}.get(
                    kind, "namespace"
                )
                path = given.get("items", [given])[0]["path"]
                files[path] = (self._kubernetes.service_account / held).read_text()
        for path, text in files.items():
            if not (folder / path).exists():
                (folder / path).write_text(text)
        return folder

    def _replicas(self, workload):
        for each in of_kind(self.manifests, "HorizontalPodAutoscaler"):
            if each["spec"]["scaleTargetRef"]["name"] == workload["metadata"]["name"]:
                return each["spec"]["minReplicas"]
        return workload["spec"]["replicas"]

    def endpoints(self, service, port):
        selector = {"matchLabels": service["spec"]["selector"]}
        selected = (pod for pod in self.pods if selects(selector, pod.labels))
        return [pod.address(port["targetPort"]) for pod in selected if pod.port(port["targetPort"])]

    def _service_addresses(self):
        """A Service leads to the last pod that it selects."""
        for service in of_kind(self.manifests, "Service"):
            for port in (each for each in service["spec"]["ports"] if "targetPort" in each):
                name = f"{service['metadata']['name']}:{port['port']}"
                yield name, self.endpoints(service, port)[-1]
