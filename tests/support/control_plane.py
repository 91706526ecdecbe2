"""A real etcd, API server and controller manager on loopback. With no node, no pod ever starts."""

import json
import secrets
import subprocess

from tests.support.certificates import issue
from tests.support.cluster import fetched_program, free_port
from tests.support.waiting import HUNG_S, until

CONTROLLERS = "deployment,replicaset,statefulset,job,serviceaccount,disruption,garbagecollector"


class ControlPlane:
    def __init__(self, folder):
        self._folder, self._processes = folder, {}
        self._tls, self._port = issue(folder, "127.0.0.1"), free_port()
        self._config = folder / "kubeconfig"
        self.client_variables = {"HOME": str(folder), "KUBECONFIG": str(self._config)}
        self.service_account = folder / "service-account"
        self.variables = {
            "KUBERNETES_SERVICE_HOST": "127.0.0.1",
            "KUBERNETES_SERVICE_PORT": str(self._port),
        }

    def __enter__(self):
        try:
            self._start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception):
        for process in self._processes.values():
            process.kill()
            process.wait()

    def start_command(self, name, *arguments):
        """Helm or kubectl, which know of no other cluster."""
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        command = [fetched_program(name), *map(str, arguments)]
        return subprocess.Popen(command, env=self.client_variables, text=True, **pipes)

    def run(self, name, *arguments):
        """Return its output. A warning from the API server counts as a failure."""
        return output_of(self.start_command(name, *arguments))

    def object(self, namespace, name):
        return json.loads(self.run("kubectl", "-n", namespace, "get", name, "-o", "json"))

    def objects(self, namespace, kinds):
        return self.object(namespace, kinds)["items"]

    def set_phase(self, namespace, name, phase):
        """As a kubelet would for a pod, or a provisioner for a volume."""
        patch = "--subresource=status", "--patch", json.dumps({"status": {"phase": phase}})
        self.run("kubectl", "-n", namespace, "patch", name, *patch)

    def add_namespace(self, name):
        """It admits only pods that meet the restricted Pod Security Standard."""
        self.run("kubectl", "create", "namespace", name)
        modes = (f"pod-security.kubernetes.io/{each}=restricted" for each in ("enforce", "warn"))
        self.run("kubectl", "label", "namespace", name, *modes)

    def project_token(self, namespace, account):
        """Write what a kubelet would mount for this service account."""
        self.service_account.mkdir(exist_ok=True)
        files = {
            "token": self.run("kubectl", "-n", namespace, "create", "token", account).strip(),
            "namespace": namespace,
            "ca.crt": (self._folder / "ca.crt").read_text(),
        }
        for name, text in files.items():
            (self.service_account / name).write_text(text)

    def _start(self):
        folder, token = self._folder, secrets.token_hex(16)
        (folder / "tokens.csv").write_text(f"{token},admin,admin,system:masters\n")
        cluster = {"server": f"https://127.0.0.1:{self._port}"}
        config = {
            "clusters": [
                {"name": "c", "cluster": cluster | {"certificate-authority": self._tls.ca}}
            ],
            "users": [{"name": "u", "user": {"token": token}}],
            "contexts": [{"name": "x", "context": {"cluster": "c", "user": "u"}}],
            "current-context": "x",
        }
        self._config.write_text(json.dumps(config))
        self._config.chmod(0o600)
        etcd, peer = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
        self._launch(
            "etcd",
            data_dir=folder / "etcd",
            listen_client_urls=etcd,
            advertise_client_urls=etcd,
            listen_peer_urls=peer,
            initial_advertise_peer_urls=peer,
            initial_cluster=f"default={peer}",
        )
        self._launch(
            "kube-apiserver",
            etcd_servers=etcd,
            bind_address="127.0.0.1",
            advertise_address="127.0.0.1",
            endpoint_reconciler_type="none",  # It would refuse to advertise loopback.
            secure_port=self._port,
            tls_cert_file=self._tls.cert,
            tls_private_key_file=self._tls.key,
            token_auth_file=folder / "tokens.csv",
            authorization_mode="RBAC",
            service_account_issuer="trunkline-tests",
            service_account_key_file=self._tls.key,
            service_account_signing_key_file=self._tls.key,
            service_cluster_ip_range="192.0.2.0/24",
        )
        until(self._is_ready, "the API server", timeout=120)
        self._launch(
            "kube-controller-manager",
            kubeconfig=self._config,
            secure_port=0,
            leader_elect="false",
            controllers=CONTROLLERS,
        )

    def _launch(self, name, **options):
        flags = (f"--{key.replace('_', '-')}={value}" for key, value in options.items())
        with (self._folder / f"{name}.log").open("a") as log:
            self._processes[name] = subprocess.Popen(
                [fetched_program(name), *flags], env=self.client_variables, stdout=log, stderr=log
            )

    def _is_ready(self):
        for name, process in self._processes.items():
            assert process.poll() is None, (self._folder / f"{name}.log").read_text()[-3_000:]
        asking = self.start_command("kubectl", "get", "--raw", "/readyz")
        return asking.communicate(timeout=HUNG_S)[0] == "ok"


def output_of(process):
    output, errors = process.communicate(timeout=HUNG_S)
    assert process.returncode == 0 and "warning" not in errors.lower(), errors
    return output
