"""Real processes on loopback. Unlike `trunkline up`, it restarts nothing by itself."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path

import grpc
import psutil
import pytest
import redis
from grpc_health.v1 import health_pb2, health_pb2_grpc

from tests.support.waiting import HUNG_S, until
from tools import programs
from trunkline.local import embedded_store
from trunkline.runtime.partitions import PARTITIONS

BIN = Path(sys.executable).parent
TRUNKLINE = str(BIN / "trunkline")
PASSWORD = "correct-horse"

_WORKER = os.environ.get("PYTEST_XDIST_WORKER", "").removeprefix("gw")
"""Tests that run at once must not be offered the same ports."""
_PORTS = iter(range(10_000 + (int(_WORKER) * 5 if _WORKER else os.getpid()) % 20 * 1_000, 32_000))


def clean_environment(**variables):
    ours = ("TRUNKLINE_", "OTEL_")
    return {k: v for k, v in os.environ.items() if not k.startswith(ours)} | variables


def run(*arguments, stdin="", cwd=None, **variables):
    """Run the `trunkline` command. Whatever happens, it may not print a traceback."""
    result = subprocess.run(
        [TRUNKLINE, *map(str, arguments)],
        input=stdin,
        capture_output=True,
        text=True,
        timeout=HUNG_S,
        cwd=cwd,
        env=clean_environment(**variables),
    )
    assert "Traceback" not in result.stderr, result.stderr
    return result


@contextmanager
def started(*arguments, cwd=None, **variables):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    command = [TRUNKLINE, *map(str, arguments)]
    environment = clean_environment(**variables)
    # A shell's background job ignores SIGINT, and so would its children.
    pipes["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with psutil.Popen(command, text=True, cwd=cwd, env=environment, **pipes) as process:
        try:
            yield process
        except AssertionError as failure:
            _terminate(process)
            if not process.stderr.closed:
                failure.add_note(f"the rest of its standard error:\n{process.stderr.read()}")
            raise
        finally:
            _terminate(process)


def _terminate(process):
    if process.poll() is None:
        process.terminate()


def read_until(stream, text):
    seen = ""
    while text not in (line := stream.readline()):
        assert line, f"no {text!r} in:\n{seen}"
        seen += line
    return line


def free_port():
    """Below the range from which outgoing connections get theirs, so that it stays free."""
    for port in _PORTS:
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise LookupError("no port is free")


def fetch(url, accept="application/openmetrics-text"):
    """Straight from loopback, whatever proxy is set, and with exemplars if they are metrics."""
    request = urllib.request.Request(url, headers={"Accept": accept})
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(request, timeout=10) as response:
        return response.read().decode()


def system_binary(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def fetched_program(name):
    return programs.find(name) or pytest.skip(programs.absence(name))


def health(address, service=""):
    with grpc.insecure_channel(address, [("grpc.use_local_subchannel_pool", 1)]) as channel:
        try:
            request = health_pb2.HealthCheckRequest(service=service)
            status = health_pb2_grpc.HealthStub(channel).Check(request, timeout=2).status
        except grpc.RpcError:
            return None
        return health_pb2.HealthCheckResponse.ServingStatus.Name(status)


class Cluster:
    """Processes are named like "phones" or, for a further replica, "phones-2"."""

    def __init__(self, folder, store_binary=None):
        self.folder = folder
        self.processes = {}
        self.variables = {}
        self.prints_logs = True
        self.extra_ports = ()
        """Of "health" and "metrics". Their addresses are named like "phones metrics"."""
        self._addresses = {}
        self._commands = {}
        port = free_port()
        self.store_url = f"redis://:{PASSWORD}@127.0.0.1:{port}"
        self.redis = redis.Redis.from_url(self.store_url)
        options = f"--bind 127.0.0.1 --port {port} --requirepass {PASSWORD} --appendonly yes"
        command = [store_binary or embedded_store.program(), *options.split(), "--dir", folder]
        self._commands["store"] = ([*command, "--appendfsync", "always"], {})
        self._checks = {"store": self.redis.ping}

    def __enter__(self):
        self.restart("store")
        return self

    def __exit__(self, *exception):
        self.redis.close()
        for process in self.processes.values():
            process.kill()
            process.wait()
        for name in self.processes if self.prints_logs else ():
            print(f"--- {name}\n{self.log(name)[-3000:]}")

    @property
    def target(self):
        return self.address("phones")

    def address(self, name):
        if name not in self._addresses:
            self._addresses[name] = f"127.0.0.1:{free_port()}"
        return self._addresses[name]

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def scrape(self, name, **options):
        return fetch(f"http://{self.address(f'{name} metrics')}/metrics", **options)

    def start_switch(self, replicas=1, also=(), **settings):
        phones = ["phones", *(f"phones-{n}" for n in range(2, replicas + 1))]
        self.start("hlr", "timers", "beat", *phones, *also, **settings)
        self.wait_for_owners("phones", replicas)

    def start(self, *names, wait=True, release=None, **settings):
        """They run the code of `release`, if one is given."""
        for name in names:
            defaults = {
                "STORE": self.store_url,
                "LISTEN": self.address(name),
                "HLR": self.address("hlr"),
                "QUEUES": self.address("queues"),
                "AGENTS": self.address("agents"),
                "FLOWS": self.address("flows"),
                "AUDIO": self.folder / "audio",
                "REPORTS": self.address("reports"),
                "DATABASE": self.folder / "history.db",
                "HTTP_LISTEN": self.address(f"{name} page"),
                "TARGET": self.target,
            }
            for port in self.extra_ports:
                defaults[f"{port.upper()}_LISTEN"] = self.address(f"{name} {port}")
            variables = {f"TRUNKLINE_{k}": str(v) for k, v in (defaults | settings).items()}
            variables |= release.variables if release else {}
            self._commands[name] = [TRUNKLINE, "serve", name.partition("-")[0]], variables
        self.restart(*names, wait=wait)

    def launch(self, name, command, is_up):
        """Start a process that is not one of ours."""
        self._commands[name], self._checks[name] = (command, {}), is_up
        self.restart(name)

    def restart(self, *names, wait=True, **this_time):
        for name in names:
            command, variables = self._commands[name]
            with (self.folder / f"{name}.log").open("a") as log:
                environment = clean_environment(**self.variables | variables | this_time)
                self.processes[name] = subprocess.Popen(
                    command, env=environment, stdout=log, stderr=log
                )
        if wait:
            self.wait_for(*names)

    def wait_for(self, *names):
        for name in names:
            until(lambda name=name: self._is_up(name), f"{name} to start", timeout=60)

    def kill(self, *names, how=signal.SIGKILL):
        for name in names:
            self.processes[name].send_signal(how)
        return [self.processes[name].wait(30) for name in names]

    def owners(self, service):
        owners = self.redis.hgetall(f"trunkline:{service}:owners")
        return {int(partition): owner.decode() for partition, owner in owners.items()}

    def wait_for_owners(self, service, replicas):
        def is_shared_out():
            owners = list(self.owners(service).values())
            shares = [owners.count(each) for each in set(owners)]
            even = shares and max(shares) - min(shares) <= 1
            return even and len(owners) == PARTITIONS and len(shares) == replicas

        until(is_shared_out, f"{replicas} replicas of {service} to share the partitions")

    def _is_up(self, name):
        assert self.processes[name].poll() is None, self.log(name)
        if name in self._checks:
            with suppress(redis.RedisError, OSError):
                return self._checks[name]()
            return False
        probed = self._commands[name][1].get("TRUNKLINE_HEALTH_LISTEN", self.address(name))
        return health(probed) == "SERVING"
