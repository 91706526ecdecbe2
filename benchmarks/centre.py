"""Whole calls: from a carrier, through a greeting and a menu, to an agent on TLS and SRTP.

Each is recorded, lasts three minutes, and ends in wrap-up and the history. A new one replaces each
that ends. The first are of every age, so the load is steady from the start.
"""

import argparse
import asyncio
import base64
import json
import random
import re
import selectors
import socket
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from heapq import heappop, heappush
from itertools import count
from pathlib import Path

import psutil

from benchmarks import usage
from benchmarks.rtp_load import KEY, RtpLoad, Stream
from benchmarks.sip import run_isolated
from tests.support.certificates import issue
from tests.support.cluster import Cluster, run
from tests.support.sip_phone import CARRIER, GATEWAY, PASSWORD
from tests.support.user_agent import Call, UserAgent
from tests.support.waiting import collect, eventually
from trunkline.client import Client

CALL_S, KEY_AFTER_S, RING_S, WRAPUP_S = 180, 4, 3, 5
RAMP_PER_S = 20
TLS_PORT = 5061
CALLS_PER_MEDIA = 100
"""A replica has one thread, which needs time to spare in order to catch up after a stall."""
FLOW = f"""
flows:
  main:
    numbers: ["100"]
    steps:
      - say: Thank you for calling.
      - menu: {{say: Press 1 for help. Press 2 for sales., keys: {{"1": "queue:help"}}}}
queues:
  help:
    record: true
    wrapup: {WRAPUP_S}s
    announce: {{say: "You are number {{position}} in the queue.", every: 30s}}
"""


class SecurePhone(UserAgent):
    def _sdp(self, call: Call, holds: bool = False) -> str:
        crypto = f"a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:{base64.b64encode(KEY).decode()}\r\n"
        return super()._sdp(call, holds).replace("RTP/AVP", "RTP/SAVP") + crypto


class Crowd:
    """The carrier and the agents, in one loop with their audio."""

    def __init__(self, size: int) -> None:
        self.audio, self.ended, self.failed, self.talking = RtpLoad(), 0, 0, 0
        self._selector, self._chance, self._order = (
            selectors.DefaultSelector(),
            random.Random(1),
            count(),
        )
        self._agenda: list[tuple[float, int, Callable[[], None]]] = []
        self._streams: dict[int, Stream] = {}
        self._lengths: dict[Call, float] = {}
        self._active: set[UserAgent] = set()
        self._carrier = self._new_carrier()
        for n in range(size):
            self._add_agent(str(2_000 + n))
        for n in range(size):
            first_s = self._chance.uniform(KEY_AFTER_S + RING_S + 2, CALL_S)
            self._after(n / RAMP_PER_S, partial(self._dial, first_s))

    def run_for(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        self.run_until(lambda: time.monotonic() > end, seconds + 5)

    def run_until(self, is_done: Callable[[], bool], limit_s: float = 60) -> None:
        deadline = time.monotonic() + limit_s
        while not is_done():
            assert time.monotonic() < deadline, "the crowd is stuck"
            for _ in range(5):
                self.audio.tick()
            for key, _ in self._selector.select(0):
                key.data()
            while self._agenda and self._agenda[0][0] < time.monotonic():
                heappop(self._agenda)[2]()
            for each in self._active:
                each.wake()
            self._active = {each for each in self._active if each.next_deadline}

    def _after(self, seconds: float, action: Callable[[], None]) -> None:
        heappush(self._agenda, (time.monotonic() + seconds, next(self._order), action))

    def _dial(self, length_s: float = CALL_S) -> None:
        self._lengths[self._carrier.dial("100")] = length_s
        self._active.add(self._carrier)

    def _caller_changed(self, call: Call) -> None:
        def do(action: Callable[..., None], *arguments: str) -> None:
            if call.state == "up":
                action(call, *arguments)
                self._active.add(self._carrier)

        self._follow_audio(call)
        if call.state == "up":
            self._after(KEY_AFTER_S, partial(do, self._carrier.press, "1"))
            self._after(self._lengths[call], partial(do, self._carrier.hang_up))
        elif call.state == "over":
            self.ended, self.failed = self.ended + 1, self.failed + (call.ending != "us")
            self._after(0 if call.ending == "us" else 1, self._dial)

    def _agent_changed(self, agent: UserAgent, call: Call) -> None:
        self._follow_audio(call)
        self.talking += (call.state == "up") - (call.state == "over" and call.was_up)
        if call.state == "ringing":
            self._after(RING_S, partial(agent.answer, call))

    def _follow_audio(self, call: Call) -> None:
        if call.state == "up":
            self.audio.start(self._streams[call.port], call.audio)
        elif call.state == "over":
            self.audio.close(self._streams.pop(call.port))

    def _open(self, is_secure: bool, host: str) -> int:
        # The system may give one port to two hosts, and a call knows only its port.
        while (stream := self.audio.open(is_secure, host)).port in self._streams:
            stream.udp.close()
        self._streams[stream.port] = stream
        return stream.port

    def _take(self, phone: UserAgent, message: bytes) -> None:
        phone.receive(message)
        # A call's audio may have moved to the media replica of its other end.
        call = phone.calls.get(re.search(rb"Call-ID: *(\S+)", message)[1].decode())
        if call and call.state == "up":
            self._follow_audio(call)

    def _new_carrier(self) -> UserAgent:
        udp = socket.socket(type=socket.SOCK_DGRAM)
        udp.bind((CARRIER[0], 0))
        udp.connect(GATEWAY)
        udp.setblocking(False)
        opens = partial(self._open, False, CARRIER[0])
        carrier = UserAgent("+15550100", udp.getsockname(), udp.send, time.monotonic, opens)
        carrier.on_change = self._caller_changed

        def read() -> None:
            with suppress(BlockingIOError):
                while True:
                    self._take(carrier, udp.recv(9_000))

        self._selector.register(udp, selectors.EVENT_READ, read)
        return carrier

    def _add_agent(self, number: str) -> None:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        # An address for every few, since one address may open only so many connections.
        own = (f"127.0.1.{1 + int(number) % 250}", 0)
        tls = context.wrap_socket(socket.create_connection((GATEWAY[0], TLS_PORT), 10, own))
        tls.setblocking(False)
        unread = bytearray()

        def read() -> None:
            with suppress(ssl.SSLWantReadError):
                while data := tls.recv(20_000):
                    unread.extend(data)
            while head := re.match(rb"\s*(.*?Content-Length: *(\d+).*?\r\n\r\n)", unread, re.S):
                if len(unread) < (end := head.end() + int(head[2])):
                    return
                message = bytes(unread[head.start(1) : end])
                del unread[:end]
                self._take(agent, message)

        def send(data: bytes) -> None:
            tls.sendall(data.replace(b"SIP/2.0/UDP", b"SIP/2.0/TLS"))

        agent = SecurePhone(
            number, tls.getsockname(), send, time.monotonic, partial(self._open, True, own[0])
        )
        agent.contact += ";transport=tls"
        agent.on_change = partial(self._agent_changed, agent)
        self._selector.register(tls, selectors.EVENT_READ, read)
        agent.register()
        self.run_until(lambda: agent.is_registered)


def start(cluster: Cluster, calls: int) -> None:
    tls, quiet = issue(cluster.folder / "tls", GATEWAY[0]), {"LOG_LEVEL": "warning"}
    cluster.start_switch(also=("queues", "agents", "flows", "reports"), **quiet)
    sip = {"SIP_TLS_CERT": tls.cert, "SIP_TLS_KEY": tls.key, "SIP_CARRIERS": CARRIER[0]}
    sip |= {"SEPARATE_MEDIA": "true", "SIP_MAX_EXPIRY": "1h", "RTP_PORTS": "20000-27999"}
    cluster.start(
        "sip", *(f"media-{n}" for n in range(-(-calls // CALLS_PER_MEDIA))), **sip, **quiet
    )
    phones = range(2_000, 2_000 + calls)
    text = FLOW + "numbers:\n" + "".join(f"  {n}: {{sip_password: {PASSWORD}}}\n" for n in phones)
    text += "agents:\n" + "".join(
        f"  a{n}: {{phone: {n}, queues: [help], always_on: true}}\n" for n in phones
    )
    (config := cluster.folder / "centre.yaml").write_text(text)
    assert run("apply", config, "--target", cluster.target).returncode == 0


async def kept(target: str, ended: int) -> dict[str, int]:
    async def calls() -> list[object]:
        return found if len(found := await collect(client.history.calls())) >= ended else []

    async with Client(target) as client:
        in_history = len(await eventually(calls, "the history"))
        recordings = [
            each for each in await collect(client.recordings.list()) if each.end_time.seconds
        ]
    return {"in_history": in_history, "whole_recordings": sum(not e.incomplete for e in recordings)}


def whole_calls(folder: Path, calls: int, seconds: int) -> dict[str, object]:
    (folder := folder / f"centre-{calls}").mkdir()
    with Cluster(folder) as cluster:
        cluster.prints_logs = False
        start(cluster, calls)
        crowd = Crowd(calls)
        crowd.run_for(calls / RAMP_PER_S + KEY_AFTER_S + RING_S + 5)
        crowd.audio.begin_judging()
        before, own = usage.cpu_seconds(), sum(psutil.Process().cpu_times()[:2])
        stolen = usage.stolen_s()
        crowd.run_for(seconds)
        stolen = round((usage.stolen_s() - stolen) / seconds, 2)
        verdict, after = crowd.audio.verdict(), usage.cpu_seconds()
        cores = {name: round((after[name] - before[name]) / seconds, 3) for name in after}
        figures = {
            "calls": calls,
            "talking": crowd.talking,
            "ended": crowd.ended,
            "failed": crowd.failed,
        }
        figures |= verdict | {"cores": round(sum(cores.values()), 2), "by_process": cores}
        figures["load_cores"] = round((sum(psutil.Process().cpu_times()[:2]) - own) / seconds, 2)
        figures["stolen_cores"] = stolen
        figures["memory_mb"] = sum(each.memory_info().rss for each in usage.children()) // 2**20
        ended = crowd.ended
        crowd.run_for(3)
        return figures | asyncio.run(kept(cluster.target, ended))


def main(folder: Path) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("calls", type=int, nargs="*", default=[40, 200, 300])
    parser.add_argument("--seconds", type=int, default=40, help="how long each is measured")
    arguments = parser.parse_args()
    for calls in arguments.calls:
        print("whole calls", json.dumps(whole_calls(folder, calls, arguments.seconds)), flush=True)


if __name__ == "__main__":
    run_isolated(main)
