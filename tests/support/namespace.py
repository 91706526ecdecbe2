"""A network namespace that has only loopback. Some SIP tools bind every interface."""

import socket
import subprocess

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
