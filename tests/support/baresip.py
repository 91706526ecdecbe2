"""A real softphone that plays one tone, and records what it hears."""

import cmath
import json
import math
import socket
import subprocess
import wave
from array import array
from contextlib import suppress
from pathlib import Path

import numpy

from tests.support.cluster import free_port, system_binary
from tests.support.sip_phone import GATEWAY, PASSWORD
from tests.support.waiting import TIMEOUT_S, until
from trunkline.audio import stock

RATE, LEVEL, WINDOW = 8_000, 6_000, 2_000
TONES = (1_100, 1_700, 2_300)
"""Above the notes of the hold music."""


def write_tone(path, hertz, seconds):
    second = array(
        "h", (round(LEVEL * math.sin(2 * math.pi * hertz * n / RATE)) for n in range(RATE))
    )
    with wave.open(str(path) if isinstance(path, Path) else path, "wb") as file:
        file.setparams((1, 2, RATE, 0, "NONE", ""))
        file.writeframes(second.tobytes() * seconds)


def level_of(samples, hertz):
    """The median over short blocks, so that one late packet does not hide a tone."""
    turns = [cmath.exp(-2j * math.pi * hertz * n / RATE) for n in range(80)]
    blocks = (samples[start : start + 80] for start in range(0, len(samples) - 79, 80))
    levels = sorted(
        abs(sum(s * t for s, t in zip(each, turns, strict=True))) / 40 for each in blocks
    )
    return levels[len(levels) // 2]


class Listener:
    """A phone that has a `number`, a `tone` and a `_recording`."""

    def hears(self, *others, music=False):
        """Wait until just these phones' tones are heard, in what is recorded from now on."""
        wanted, start = {each.tone for each in others}, len(self._recording())

        def is_heard():
            samples = self._recording()[start:][-WINDOW:]
            if len(samples) < WINDOW:
                return False
            levels = {each: level_of(samples, each) for each in TONES}
            is_right = all(
                v > LEVEL / 2 if k in wanted else v < LEVEL / 10 for k, v in levels.items()
            )
            return is_right and (not music or max(samples) > 1_000)

        until(is_heard, f"{self.number} to hear {wanted or 'music'}")

    def is_told(self, *phrases):
        """Wait until each of these stock phrases has been heard."""
        for each in phrases:
            until(lambda each=each: self.was_told(each), f"{self.number} to be told {each!r}")

    def was_told(self, phrase):
        """Whether some stretch of the recording has its waveform, apart from the phones' tones."""
        sound, heard = array("h", stock.phrases()[stock.name_of(phrase)]), self._recording()
        size = 1 << (len(heard) + len(sound)).bit_length()
        hertz = numpy.fft.rfftfreq(size, 1 / RATE)
        is_kept = numpy.min([abs(hertz - each) for each in TONES], axis=0) > 50
        wanted, found = (numpy.fft.rfft(each, size) * is_kept for each in (sound, heard or [0]))
        agreement = numpy.fft.irfft(found * wanted.conj())
        at, own = agreement.argmax(), numpy.linalg.norm(numpy.fft.irfft(wanted))
        there = numpy.linalg.norm(numpy.fft.irfft(found)[at : at + len(sound)])
        return agreement[at] > 0.8 * own * max(own, there)

    def has_ever_heard(self, other):
        samples = self._recording()
        pieces = (samples[start : start + 400] for start in range(0, len(samples) - 399, 400))
        return any(level_of(each, other.tone) > LEVEL / 2 for each in pieces)


class Baresip(Listener):
    def __init__(
        self,
        folder,
        number,
        tone,
        codec="PCMU",
        dtmf="rtpevent",
        gateway=GATEWAY,
        password=PASSWORD,
        authority=None,
        host="127.0.0.1",
        seconds=120,
    ):
        """With the file of an `authority`, it uses TLS and SRTP."""
        self._seconds, self._transport = seconds, ";transport=tls" * bool(authority)
        self.number, self.tone, self._folder = number, tone, folder / number
        self._events, self._unparsed, self._port = [], b"", free_port()
        self._folder.mkdir()
        write_tone(self._folder / "tone.wav", tone, seconds)
        modules = (
            f"module {each}.so" for each in ("g711", "srtp", "aufile", "aubridge", "sndfile")
        )
        config = [
            f"sip_listen {host}:0",
            f"net_interface {host}",
            *[f"sip_cafile {authority}"] * bool(authority),
            "dns_server 127.0.0.1:5399",
            "rtp_ports 30000-31000",
            "audio_source aufile,tone.wav",
            "audio_player aubridge,speaker",
            "audio_alert aubridge,alert",
            "module_path /usr/lib/baresip/modules",
            *modules,
            # It cuts a path at 128 bytes, so it runs in its folder.
            "snd_path .",
            "module_tmp account.so",
            "module_app menu.so",
            "module_app ctrl_tcp.so",
            f"ctrl_tcp_listen 127.0.0.1:{self._port}",
        ]
        self._domain = f"{gateway[0]}:{gateway[1]}"
        options = f"auth_pass={password};regint=600;audio_codecs={codec};dtmfmode={dtmf}"
        options += ";mediaenc=srtp-mand" * bool(authority)
        (self._folder / "config").write_text("\n".join(config) + "\n")
        (self._folder / "accounts").write_text(f"<{self.uri(number)}>;{options}\n")

    def __enter__(self):
        with (self._folder / "log").open("w") as log:
            command = [system_binary("baresip"), "-4", "-f", ".", "-t", str(self._seconds)]
            self.process = subprocess.Popen(
                command, cwd=self._folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        self._control = until(self._connect, "baresip to start")
        until(lambda: "200 OK" in self._log(), f"{self.number} to register")
        return self

    def __exit__(self, *exception):
        self._control.close()
        self.process.terminate()
        self.process.wait(TIMEOUT_S)
        said = [each for each in self._log().splitlines() if each and "bit/s" not in each]
        print(f"--- {self.number}", *said[-30:], sep="\n")

    def do(self, command, parameters=""):
        text = json.dumps({"command": command, "params": parameters})
        self._control.sendall(f"{len(text)}:{text},".encode())

    def dial(self, number):
        self.do("dial", self.uri(number))

    def uri(self, number):
        return f"sip:{number}@{self._domain}{self._transport}"

    def answer(self):
        ring = self.expect("CALL_INCOMING")
        self.do("accept")
        self.expect("CALL_ESTABLISHED")
        return ring

    def expect(self, kind):
        while not (found := [each for each in self._events if each.get("type") == kind]):
            length, colon, rest = self._unparsed.partition(b":")
            if colon and len(rest) > int(length):
                self._events.append(json.loads(rest[: int(length)]))
                self._unparsed = rest[int(length) + 1 :]
            else:
                self._unparsed += self._control.recv(65_536)
        self._events.remove(found[0])
        return found[0]

    def _recording(self):
        data = b"".join(each.read_bytes()[44:] for each in sorted(self._folder.glob("*-dec.wav")))
        return array("h", data[: len(data) // 2 * 2])

    def _log(self):
        return (self._folder / "log").read_text(errors="replace")

    def _connect(self):
        with suppress(OSError):
            return socket.create_connection(("127.0.0.1", self._port), TIMEOUT_S)
        return None
