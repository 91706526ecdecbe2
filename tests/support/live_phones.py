"""SIP phones on real sockets, in a thread. Each sends a tone, and listens for the others."""

import selectors
import socket
import struct
import threading
import time
from array import array
from collections import deque
from contextlib import suppress
from itertools import count
from math import pi, sin

from tests.support.baresip import LEVEL, RATE, level_of
from tests.support.user_agent import UserAgent
from tests.support.waiting import TIMEOUT_S, until
from trunkline.audio import sounds

MUSIC = "music"
LOWEST_HZ, STEP_HZ = 1_300, 200
"""Above the hold music. A multiple of 50 Hz repeats in each packet."""
MIXES_CHECKED = 10
"""One in so many of the packets that are not one phone's tone is analysed."""
ENOUGH_PACKETS = 10


class Ear:
    """One call's RTP socket."""

    def __init__(self, phone):
        self.phone, self.socket = phone, _bound(phone.host)
        self.port = self.socket.getsockname()[1]
        self.recent = deque(maxlen=ENOUGH_PACKETS)
        self.sources = set()
        self.ever = set()
        """The numbers of all that it has heard."""
        self.last_at, self.longest_gap_s = None, 0
        self.sequence, self.others = count(), count()


class LivePhone:
    def __init__(self, phones, number, host, hertz):
        self.number, self.host, self.hertz, self.ears = number, host, hertz, {}
        self.socket, self._phones = _bound(host), phones
        wave = array("h", (round(LEVEL * sin(2 * pi * hertz * n / RATE)) for n in range(160)))
        self.frame = sounds.encode(wave.tobytes(), sounds.PCMU)
        self.gateway = phones.gateway
        self.ua = UserAgent(
            number, self.socket.getsockname(), self._send, time.monotonic, self._open
        )

    def do(self, method, *arguments):
        with self._phones.lock:
            return getattr(self.ua, method)(*arguments)

    def rung(self):
        def ringing():
            with self._phones.lock:
                return [each for each in self.ua.live if each.state == "ringing"]

        return until(ringing, f"{self.number} to ring")[0]

    def hold(self, call, holds=True):
        self.do("hold", call, holds)
        until(lambda: call.is_holding == holds, f"the hold of {self.number}")

    def hears(self, call, *wanted, timeout=TIMEOUT_S):
        """Wait until just these phones, or MUSIC, are heard in what comes from now on."""

        def is_heard():
            with self._phones.lock:
                packets = list(ear.recent)
            return len(packets) == ENOUGH_PACKETS and all(
                self._phones.sounds_in(e) == names for e in packets
            )

        ear, names = self.ears[call.port], {getattr(each, "number", each) for each in wanted}
        ear.recent.clear()
        until(is_heard, f"{self.number} to hear {names}", timeout)

    def _send(self, data):
        self._phones.note(f"{self.number} to {self.gateway}", data)
        with suppress(OSError):
            self.socket.sendto(data, self.gateway)

    def _open(self):
        ear = Ear(self)
        self.ears[ear.port] = ear
        self._phones.selector.register(ear.socket, selectors.EVENT_READ, ear)
        return ear.port


class LivePhones:
    """It has tones for twelve."""

    def __init__(self, gateway):
        self.gateway, self.all = gateway, []
        self.lock, self.selector = threading.RLock(), selectors.DefaultSelector()
        self._frames, self._is_open = {}, True
        self.recent_messages = deque(maxlen=1_000)
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *exception):
        self._is_open = False
        self._thread.join()
        for key in list(self.selector.get_map().values()):
            key.fileobj.close()
        self.selector.close()

    def add(self, number, host="127.0.0.1", registers=True, gateway=None):
        with self.lock:
            self.all.append(
                phone := LivePhone(self, number, host, LOWEST_HZ + STEP_HZ * len(self.all))
            )
            phone.gateway = gateway or self.gateway
            self._frames[phone.frame] = number
            self.selector.register(phone.socket, selectors.EVENT_READ, phone)
        if registers:
            phone.do("register")
            until(lambda: phone.ua.is_registered, f"{number} to register")
        return phone

    def connect(self, caller, callee, number=""):
        """Return the call as each of them has it."""
        dialled = caller.do("dial", number or callee.number)
        callee.do("answer", ringing := callee.rung())
        until(lambda: dialled.state == "up", f"{caller.number} to be answered")
        return dialled, ringing

    def hang_up_all(self):
        def is_quiet():
            with self.lock:
                for phone in self.all:
                    for call in phone.ua.live:
                        phone.ua.hang_up(call)
                return not any(each.ua.live or each.ua.is_busy for each in self.all)

        until(is_quiet, "every SIP call to end", 2 * TIMEOUT_S)

    def note(self, way, data):
        self.recent_messages.append(f"{time.strftime('%X')} {way}\n{data.decode()}")

    def sounds_in(self, payload):
        if payload in self._frames:
            return {self._frames[payload]}
        samples = array("h", sounds.decode(payload, sounds.PCMU))
        tones = {e.number for e in self.all if level_of(samples, e.hertz) > LEVEL / 3}
        return tones or {MUSIC}

    def _run(self):
        next_tick = time.monotonic()
        while self._is_open:
            ready = self.selector.select(max(0, next_tick - time.monotonic()))
            with self.lock:
                for key, _ in ready:
                    with suppress(OSError):
                        self._take(key.data, *key.fileobj.recvfrom(9_000))
                if (now := time.monotonic()) >= next_tick:
                    next_tick = max(next_tick + 0.02, now - 0.1)
                    for phone in self.all:
                        self._tick(phone)

    def _take(self, receiver, data, source):
        is_audio = data[0] >> 6 == 2
        if isinstance(receiver, LivePhone) and not is_audio:
            self.note(f"{receiver.number} from {source}", data)
            receiver.ua.receive(data)
        elif isinstance(receiver, Ear) and data[1] & 0x7F == sounds.PCMU:
            now, payload = time.monotonic(), data[12:]
            receiver.longest_gap_s = max(receiver.longest_gap_s, now - (receiver.last_at or now))
            receiver.last_at = now
            receiver.sources.add(source)
            receiver.recent.append(payload)
            if payload in self._frames or not next(receiver.others) % MIXES_CHECKED:
                receiver.ever |= self.sounds_in(payload)

    def _tick(self, phone):
        phone.ua.wake()
        calls = {each.port: each for each in phone.ua.live}
        for port, ear in phone.ears.items():
            if port not in calls and ear.socket.fileno() >= 0:
                self.selector.unregister(ear.socket)
                ear.socket.close()
            elif port in calls and calls[port].state == "up":
                n = next(ear.sequence)
                with suppress(OSError):
                    header = struct.pack("!BBHII", 0x80, 0, n % 2**16, 160 * n, port)
                    ear.socket.sendto(header + phone.frame, calls[port].audio)


def _bound(host):
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    udp.bind((host, 0))
    udp.setblocking(False)
    return udp
