"""A network namespace that has only loopback. Some SIP tools bind every interface."""

import ctypes
import os
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

UNSHARE = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "-"]


def is_isolated():
    names = [name for _, name in socket.if_nameindex()]
    # A kernel with tunnel modules puts their idle devices in every namespace.
    return all(
        name == "lo" or name.startswith(("tunl", "sit", "ip6", "ip_", "gre", "erspan"))
        for name in names
    )


def can_isolate():
    try:
        return subprocess.run([*UNSHARE, "true"], capture_output=True).returncode == 0
    except OSError:
        return False


class Host:
    """A further namespace, with no link until a test gives it one."""

    def __enter__(self):
        self._holder = subprocess.Popen([*UNSHARE[:1], *UNSHARE[2:], "cat"], stdin=-1, stdout=-1)
        os.write(self._holder.stdin.fileno(), b".")
        self._holder.stdout.read(1)
        self.pid = self._holder.pid
        return self

    def __exit__(self, *exception):
        self._holder.communicate()

    def run(self, script):
        with self.inside():
            subprocess.run(["sh", "-ec", script], check=True)

    @contextmanager
    def inside(self):
        """Sockets and processes that this thread makes meanwhile are the host's."""
        own, other = Path("/proc/thread-self/ns/net"), Path(f"/proc/{self.pid}/ns/net")
        with own.open() as home, other.open() as away:
            _enter(away)
            try:
                yield
            finally:
                _enter(home)


def _enter(namespace):
    if ctypes.CDLL(None, use_errno=True).setns(namespace.fileno(), 0):
        raise OSError(ctypes.get_errno(), "setns")
