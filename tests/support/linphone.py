"""linphonec, which plays one tone and records what it hears."""

import subprocess
from array import array

from tests.support.baresip import Listener, write_tone
from tests.support.cluster import system_binary
from tests.support.sip_phone import GATEWAY, PASSWORD
from tests.support.waiting import TIMEOUT_S, until

CONFIG = """
[sip]
sip_port=-1
sip_tcp_port=0
use_ipv6=0
{security}
[net]
dns_srv_enabled=0
[rtp]
audio_rtp_port=-1
[sound]
echocancellation=0
"""
SECURITY = """sip_tls_port=-1
root_ca={authority}
verify_server_cn=0
media_encryption=srtp
media_encryption_mandatory=1"""


class Linphone(Listener):
    def __init__(self, folder, number, tone, gateway=GATEWAY, authority=None, seconds=120):
        """With the file of an `authority`, it uses TLS and SRTP."""
        self._domain = "{}:{}".format(*gateway) + ";transport=tls" * bool(authority)
        security = SECURITY.format(authority=authority) if authority else ""
        self.number, self.tone, self._folder = number, tone, folder / number
        (self._folder / ".local/share/linphone").mkdir(parents=True)
        (self._folder / "config").write_text(CONFIG.format(security=security))
        write_tone(self._folder / "tone.wav", tone, seconds)

    def __enter__(self):
        with (self._folder / "log").open("w") as log:
            self.process = subprocess.Popen(
                ["stdbuf", "-oL", system_binary("linphonec"), "-c", "config"],
                cwd=self._folder,
                env={"HOME": str(self._folder), "PATH": "/usr/bin:/bin", "LANG": "C.UTF-8"},
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                text=True,
            )
        files = (
            "soundcard use files",
            f"play {self._folder}/tone.wav",
            f"record {self._folder}/heard.wav",
        )
        self.do(*files, f"register sip:{self.number}@127.0.0.1 <sip:{self._domain}> {PASSWORD}")
        until(
            lambda: self.do("status register") or "registered, identity" in self._log(), "linphonec"
        )
        return self

    def __exit__(self, *exception):
        self.process.kill()
        self.process.communicate(timeout=TIMEOUT_S)
        print(f"--- {self.number}", self._log()[-2_000:], sep="\n")

    def do(self, *commands):
        print(*commands, sep="\n", file=self.process.stdin, flush=True)

    def dial(self, number):
        self.do(f"call sip:{number}@{self._domain}")

    def expect(self, text):
        until(lambda: text in self._log(), f"linphonec to say {text!r}")

    def _recording(self):
        path = self._folder / "heard.wav"
        data = path.read_bytes()[44:] if path.exists() else b""
        return array("h", data[: len(data) // 2 * 2])

    def _log(self):
        return (self._folder / "log").read_text(errors="replace")
