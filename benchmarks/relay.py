"""Media's CPU per call beside that of rtpengine in user space, under the same packets.

In an encrypted call one end has SRTP and the other has none, as with an agent and a carrier.
The two take turns, since a machine's speed drifts.
"""

import asyncio
import base64
import json
import re
import socket
import subprocess
from collections.abc import Callable, Sequence
from itertools import count
from pathlib import Path
from tempfile import mkdtemp

import psutil

from benchmarks.rtp_load import KEY, KEYS, RtpLoad, Stream
from benchmarks.sip import cpu_s, run_isolated
from tests.support.cluster import Cluster
from tests.support.waiting import eventually, until
from trunkline.client import Action, Client, Line, Notification

CALLS, SECONDS, ROUNDS = 200, 5, 3
CONTROL = ("127.0.0.1", 22_222)
RTPENGINE = f"""rtpengine --foreground --config-file=none --log-stderr --log-level=3 --table=-1
    --interface=127.0.0.1 --port-min=20000 --port-max=21999 --listen-ng={CONTROL[0]}:{CONTROL[1]}"""

Peers = dict[Stream, tuple[str, int]]


def measured(load: RtpLoad, peers: Peers, process: psutil.Process) -> dict[str, float]:
    for stream, peer in peers.items():
        load.start(stream, peer)
    load.run_for(2)
    load.begin_judging()
    before = cpu_s([process])
    load.run_for(SECONDS)
    cores = (cpu_s([process]) - before) / SECONDS
    return {"cores": round(cores, 3), **load.verdict()}


def new_streams(is_secure: bool) -> list[Stream]:
    return [RtpLoad.open(is_secure and not n % 2) for n in range(2 * CALLS)]


def of_rtpengine(is_secure: bool) -> dict[str, float]:
    command = RTPENGINE.split()
    cookies, streams, peers = count(), new_streams(is_secure), {}
    with (
        psutil.Popen(command, stderr=subprocess.DEVNULL) as engine,
        socket.socket(type=socket.SOCK_DGRAM) as control,
    ):

        def describe(stream: Stream, to: Stream, **fields: str) -> None:
            fields |= {"sdp": _sdp(stream), "ICE": "remove", "DTLS": "off"}
            fields["transport-protocol"] = "RTP/SAVP" if to.is_secure else "RTP/AVP"
            encoded = "".join(f"{len(text)}:{text}" for pair in fields.items() for text in pair)
            control.sendto(f"{next(cookies)} d{encoded}e".encode(), CONTROL)
            peers[to] = "127.0.0.1", int(re.search(rb"m=audio (\d+)", control.recv(9_000))[1])

        try:
            control.settimeout(10)
            until(lambda: engine.net_connections("udp"), "rtpengine to listen")
            for n, (caller, callee) in enumerate(zip(streams[::2], streams[1::2], strict=True)):
                call = {"call-id": str(n), "from-tag": "a"}
                describe(caller, callee, command="offer", **call)
                describe(callee, caller, command="answer", **call, **{"to-tag": "b"})
            return measured(RtpLoad(), peers, engine)
        finally:
            engine.kill()


def _sdp(stream: Stream) -> str:
    crypto = f"a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:{base64.b64encode(KEY).decode()}\r\n"
    return (
        "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n"
        f"m=audio {stream.port} RTP/{'S' * stream.is_secure}AVP 0\r\n{crypto * stream.is_secure}"
    )


async def of_media(cluster: Cluster, is_secure: bool) -> dict[str, float]:
    """A gateway of a few lines joins 2000 with 2001, and so on."""
    streams = {str(2_000 + n): each for n, each in enumerate(new_streams(is_secure))}
    peers, attached, seen = {}, set(), set()

    def hear(notifications: Sequence[Notification]) -> None:
        for each in notifications:
            line, stream = each.line, streams[each.line.number]
            attached.add(line.number)
            if each.custody.ports:
                peers[stream] = "127.0.0.1", each.custody.ports[0].port
            if (line.number, line.state) not in seen:
                seen.add((line.number, line.state))
                _go_on(gateway.send, line, stream)

    async def is_done(with_what: object) -> bool:
        return len(with_what) == len(streams)

    async with Client(cluster.target) as client:
        await client.provision_numbers(streams)
        joined = asyncio.Event()
        gateway = client.attachment(hear, print, group="load", on_join=joined.set)
        await joined.wait()
        for number in streams:
            gateway.send(Action.ATTACH, number=number)
        await eventually(lambda: is_done(attached), "the lines")
        for number in list(streams)[::2]:
            gateway.send(Action.DIAL, number=number, callee=str(int(number) + 1), request_id="a")
        await eventually(lambda: is_done(peers), "the ports")
        media = psutil.Process(cluster.processes["media"].pid)
        return await asyncio.to_thread(measured, RtpLoad(), peers, media)


def _go_on(send: Callable[..., int], line: Line, stream: Stream) -> None:
    call = {"number": line.number, "call_id": line.call_id}
    if line.state == Line.CONNECTING:
        send(Action.ANSWER, **call)
    elif line.state == Line.CONNECTED:
        peer = {
            "host": "127.0.0.1",
            "port": stream.port,
            "srtp": KEYS if stream.is_secure else None,
        }
        peer |= dict.fromkeys(("trusted", "sends", "receives"), True)
        send(
            Action.KEEP,
            **call,
            audio={"ends": [{"id": "a", "call_id": line.call_id, "peer": peer}]},
        )


def one_round(folder: Path, is_secure: bool) -> dict[str, dict[str, float]]:
    theirs = of_rtpengine(is_secure)
    with Cluster(Path(mkdtemp(dir=folder))) as cluster:
        cluster.prints_logs = False
        cluster.start_switch(also=["media"], LOG_LEVEL="warning")
        return {"media": asyncio.run(of_media(cluster, is_secure)), "rtpengine": theirs}


def main(folder: Path) -> None:
    for kind, is_secure in (("plain", False), ("encrypted", True)):
        rounds = [one_round(folder, is_secure) for _ in range(ROUNDS)]
        cores = {name: [each[name]["cores"] for each in rounds] for name in rounds[0]}
        ratio = round(sum(cores["media"]) / sum(cores["rtpengine"]), 2)
        lost = max(each["lost_share"] for one in rounds for each in one.values())
        figures = {"ratio": ratio, "cores": cores, "worst_lost_share": lost}
        print(f"{CALLS} {kind} calls", json.dumps(figures), flush=True)


if __name__ == "__main__":
    run_isolated(main, rtpengine="rtpengine-daemon")
