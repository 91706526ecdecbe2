import redis

from tests.support.certificates import issue
from tests.support.cluster import free_port, system_binary

AWKWARD = "p@ss:/w?rd#;%+ 1"


class SecureStores:
    """Redis servers that speak only mutual TLS."""

    def __init__(self, cluster):
        self.cluster = cluster
        self.tls = issue(cluster.folder / "tls", "127.0.0.1")
        files = {"ssl_ca_certs": self.tls.ca, "ssl_certfile": self.tls.cert}
        self._files = files | {"ssl_keyfile": self.tls.key}
        self.query = "&".join(f"{name}={path}" for name, path in self._files.items())

    def start(self, name, lines, password=AWKWARD, flags=()):
        port, tls, folder = free_port(), self.tls, self.cluster.folder / name
        folder.mkdir()
        (folder / "conf").write_text(
            f"bind 127.0.0.1\nport 0\ntls-port {port}\ndir {folder}\ntls-replication yes\n"
            f"tls-cert-file {tls.cert}\ntls-key-file {tls.key}\ntls-ca-cert-file {tls.ca}\n"
            f'requirepass "{password}"\n{lines}\n'
        )
        client = redis.Redis("127.0.0.1", port, password=password, ssl=True, **self._files)
        command = [system_binary("redis-server"), folder / "conf", *flags]
        self.cluster.launch(name, command, client.ping)
        return port, client
