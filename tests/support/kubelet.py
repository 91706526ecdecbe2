"""Stands in for a node and its Services, so that a real controller can roll a Deployment out.

Each pod that the controllers make is run as a local process. It is probed, restarted when it
ends, and stopped when it is deleted. A Service sends each new connection to a pod that is ready.
"""

import asyncio
import json
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

from tests.support.cluster import free_port
from tests.support.local_release import LocalRelease, Pod, of_kind, selects

INTERVAL_S = 0.3


class Kubelet(LocalRelease):
    def __init__(self, manifests, folder, control_plane, namespace, variables_of):
        """`variables_of(image)` says how to run an image."""
        self.held_back = set()
        """The components whose new pods do not start yet, as if their image were being pulled."""
        self._namespace, self._variables_of = namespace, variables_of
        self._routes = {}
        super().__init__(manifests, folder, control_plane)
        self.pods, self.ready, self._live = [], {}, {}
        self._connections = set()
        self._worker = ThreadPoolExecutor(1)

    def __exit__(self, *exception):
        # Cancelling `run` does not stop a round, which would restart the pods as they are killed.
        self._worker.shutdown()
        super().__exit__(*exception)

    async def run(self):
        servers = [
            await asyncio.start_server(partial(self._route, *route), "127.0.0.1", port)
            for port, route in self._routes.items()
        ]
        try:
            while True:
                await asyncio.wrap_future(self._worker.submit(self._reconcile))
                await asyncio.sleep(INTERVAL_S)
        finally:
            for each in servers:
                each.close()
            for each in self._connections:
                each.cancel()

    def prepare(self, pod):
        command, environment = super().prepare(pod)
        return command, environment | self._variables_of(pod.container["image"])

    def _reconcile(self):
        found = {
            e["metadata"]["name"]: e for e in self._kubernetes.objects(self._namespace, "pods")
        }
        for name in self._live.keys() - found.keys():
            self.ready = {k: v for k, v in self.ready.items() if k != name}
            self._live.pop(name).process.send_signal(signal.SIGTERM)
        for name, manifest in found.items():
            pod = self._live.get(name) or Pod(name, manifest)
            if not pod.process and (pod.component in self.held_back or self._volume_is_taken(pod)):
                continue
            if pod.process is None or pod.process.poll() is not None:
                self.start([pod])
            if name not in self._live:
                self.pods.append(self._live.setdefault(name, pod))
            self._report(pod, pod.passes("readinessProbe"))

    def _volume_is_taken(self, pod):
        users = (e for e in self.named(pod.component) if e is not pod and e.process.poll() is None)
        return bool(_claims(pod)) and any(users)

    def _report(self, pod, is_ready):
        if is_ready != (pod.name in self.ready):
            self.ready = {k: v for k, v in self.ready.items() if v is not pod}
            self.ready |= {pod.name: pod} if is_ready else {}
            status = {
                "phase": "Running",
                "conditions": [{"type": "Ready", "status": str(is_ready)}],
            }
            patch = "--subresource=status", "--patch", json.dumps({"status": status})
            # The pod may have just been deleted.
            self._kubernetes.start_command(
                "kubectl", "-n", self._namespace, "patch", "pod", pod.name, *patch
            ).communicate()

    def _mount(self, pod, name):
        if claim := _claims(pod).get(name):
            (self._folder / claim).mkdir(exist_ok=True)
            return self._folder / claim
        return super()._mount(pod, name)

    def _service_addresses(self):
        for service in of_kind(self.manifests, "Service"):
            for port in (each for each in service["spec"]["ports"] if "targetPort" in each):
                self._routes[local := free_port()] = service["spec"]["selector"], port["targetPort"]
                yield f"{service['metadata']['name']}:{port['port']}", f"127.0.0.1:{local}"

    async def _route(self, selector, target_port, reader, writer):
        self._connections.add(asyncio.current_task())
        pods = [
            e for e in list(self.ready.values()) if selects({"matchLabels": selector}, e.labels)
        ]
        with suppress(OSError, IndexError, asyncio.CancelledError):
            theirs = await asyncio.open_connection("127.0.0.1", pods[-1].port(target_port))
            await asyncio.gather(_pipe(reader, theirs[1]), _pipe(theirs[0], writer))
        writer.close()
        self._connections.discard(asyncio.current_task())


def _claims(pod):
    volumes = (each for each in pod.spec.get("volumes", ()) if "persistentVolumeClaim" in each)
    return {each["name"]: each["persistentVolumeClaim"]["claimName"] for each in volumes}


async def _pipe(reader, writer):
    try:
        while data := await reader.read(2**16):
            writer.write(data)
    finally:
        writer.close()
