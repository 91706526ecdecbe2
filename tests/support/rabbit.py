"""A real RabbitMQ on loopback."""

import os
import socket
import subprocess
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from kombu import Connection

from tests.support.cluster import free_port
from tests.support.waiting import until

SERVER = Path("/usr/lib/rabbitmq/bin/rabbitmq-server")
PASSWORD = "rabbit-password"


class Rabbit:
    def __init__(self, folder):
        if not SERVER.exists():
            pytest.skip("rabbitmq-server is not installed")
        self._folder, port, self._mapper_port = folder, free_port(), free_port()
        self.url = f"amqp://tester:{PASSWORD}@127.0.0.1:{port}/"
        settings = {
            "listeners.tcp.1": f"127.0.0.1:{port}",
            "default_user": "tester",
            "default_pass": PASSWORD,
        }
        settings["distribution.listener.interface"] = "127.0.0.1"
        (folder / "rabbitmq.conf").write_text("".join(f"{k} = {v}\n" for k, v in settings.items()))
        (folder / "plugins").write_text("[].")
        self._environment = {
            "PATH": os.environ["PATH"],
            "LANG": "C.UTF-8",
            "HOME": str(folder),
            "ERL_EPMD_ADDRESS": "127.0.0.1",
            "ERL_EPMD_PORT": str(self._mapper_port),
            "RABBITMQ_NODENAME": "tester@localhost",
            "RABBITMQ_DIST_PORT": str(free_port()),
            "RABBITMQ_CONF_ENV_FILE": str(folder / "none"),
            "RABBITMQ_CONFIG_FILE": str(folder / "rabbitmq.conf"),
            "RABBITMQ_ENABLED_PLUGINS_FILE": str(folder / "plugins"),
            "RABBITMQ_MNESIA_BASE": str(folder / "data"),
            "RABBITMQ_LOG_BASE": str(folder),
            "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": "+S 1 +sbwt none +sbwtdcpu none +sbwtdio none",
        }

    def __enter__(self):
        # Otherwise the server would start a port mapper that outlives it.
        self._mapper = subprocess.Popen(["epmd"], env=self._environment)
        until(lambda: _accepts(self._mapper_port), "the port mapper")
        self.start()
        return self

    def __exit__(self, *exception):
        self.kill()
        self._mapper.kill()
        self._mapper.wait()

    def start(self):
        with (self._folder / "output").open("a") as log:
            self._process = psutil.Popen([SERVER], env=self._environment, stdout=log, stderr=log)
        until(self._is_up, "RabbitMQ to start", timeout=120)

    def kill(self):
        processes = [self._process, *self._process.children(recursive=True)]
        for each in processes:
            with suppress(psutil.NoSuchProcess):
                each.kill()
        self._process.wait()

    def _is_up(self):
        assert self._process.poll() is None, (self._folder / "output").read_text()
        with suppress(Exception), Connection(self.url) as connection:
            return connection.connect()
        return False


def _accepts(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False
