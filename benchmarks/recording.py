"""What encrypted, recorded calls cost one media replica, and whether any audio is lost."""

import asyncio
import json
import socket
import struct
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil

from benchmarks.sip import cpu_s, run_isolated
from tests.support.cluster import Cluster
from tests.support.waiting import collect, eventually, until
from trunkline.audio.srtp import Sealer
from trunkline.client import Action, Client, Line, Notification
from trunkline.v1.phones_pb2 import RECORDING_CHANGE_START, SrtpKeys

CALLS, SECONDS = 200, 30
KEYS = SrtpKeys(inbound=bytes(range(30)), outbound=bytes(range(30)))
"""Every phone has the same ones, so that the load is sealed once and costs less than media."""


class Gateway:
    """It joins line 2000 with 2001, and so on, each with a socket of its own."""

    def __init__(self, client: Client, exits: ExitStack) -> None:
        self.sockets = {}
        for number in map(str, range(2_000, 2_000 + 2 * CALLS)):
            self.sockets[number] = udp = exits.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            udp.bind(("127.0.0.1", 0))
            udp.setblocking(False)
        self.recorded: set[str] = set()
        self._asked: set[tuple[str, int]] = set()
        self._stream = client.attachment(self._hear, print, group="load", on_join=self._join)

    def hang_up(self) -> None:
        for number in self.sockets:
            self._stream.send(Action.DETACH, number=number)

    def _join(self) -> None:
        for number in reversed(self.sockets):
            self._stream.send(Action.ATTACH, number=number)

    def dial(self) -> None:
        for number in list(self.sockets)[::2]:
            call = {"callee": str(int(number) + 1), "request_id": "a"}
            self._stream.send(Action.DIAL, number=number, **call)

    def _hear(self, notifications: Sequence[Notification]) -> None:
        for each in notifications:
            line, udp = each.line, self.sockets[each.line.number]
            call = {"number": line.number, "call_id": line.call_id}
            if each.custody.ports and line.media.recording.id:
                udp.connect(("127.0.0.1", each.custody.ports[0].port))
                self.recorded.add(line.number)
            if (line.number, line.state) in self._asked:
                continue
            self._asked.add((line.number, line.state))
            if line.state == Line.CONNECTING:
                self._stream.send(Action.ANSWER, **call)
            elif line.state == Line.CONNECTED:
                peer = {"host": "127.0.0.1", "port": udp.getsockname()[1], "srtp": KEYS}
                peer |= dict.fromkeys(("trusted", "sends", "receives"), True)
                audio = {"ends": [{"id": "a", "call_id": line.call_id, "peer": peer}]}
                self._stream.send(Action.RECORD, **call, change=RECORDING_CHANGE_START, audio=audio)


def drain(udp: socket.socket) -> int:
    count = 0
    with suppress(OSError):
        while udp.recv(200):
            count += 1
    return count


def talk(sockets: list[socket.socket], media: psutil.Process) -> dict[str, float]:
    sealer, received, packet = Sealer(KEYS), 0, b""
    began, before = time.monotonic(), cpu_s([media])
    for tick in range(SECONDS * 1_000):
        time.sleep(max(0, began + tick / 1_000 - time.monotonic()))
        if not tick % 20:
            packet = sealer.seal(struct.pack("!BBHII160x", 0x80, 0, tick // 20, tick * 8, 7))
        for each in sockets[tick % 20 :: 20]:
            each.send(packet)
        received += sum(map(drain, sockets[tick % 500 :: 500]))
    took_s, used_s = time.monotonic() - began, cpu_s([media]) - before
    time.sleep(0.5)
    lost = SECONDS * 50 * len(sockets) - received - sum(map(drain, sockets))
    return {"media_cores": round(used_s / took_s, 2), "lost_packets": lost}


async def measure(cluster: Cluster) -> dict[str, float]:
    async def kept() -> list[int]:
        found = await collect(client.recordings.list())
        missing = [e.missing.ToMilliseconds() for e in found if e.end_time.seconds]
        return missing if len(missing) == CALLS and max(missing) < 1_000 else []

    async with Client(cluster.target) as client:
        with ExitStack() as exits:
            await client.provision_numbers(map(str, range(2_000, 2_000 + 2 * CALLS)))
            gateway = Gateway(client, exits)

            async def are_attached() -> bool:
                return all([each.state == Line.IDLE async for each in client.list_lines()])

            async def are_recorded() -> bool:
                return len(gateway.recorded) == 2 * CALLS

            await eventually(are_attached, "the lines")
            gateway.dial()
            await eventually(are_recorded, "the recordings")
            media, reports = (
                psutil.Process(cluster.processes[e].pid) for e in ("media", "reports")
            )
            until(lambda: len(media.net_connections("udp")) >= 4 * CALLS, "the ports to open")
            before = cpu_s([reports])
            found = await asyncio.to_thread(talk, list(gateway.sockets.values()), media)
            found["reports_cores"] = round((cpu_s([reports]) - before) / SECONDS, 2)
            gateway.hang_up()
            return found | {"most_missing_ms": max(await eventually(kept, "the pieces", 120))}


def main(folder: Path) -> None:
    with Cluster(folder) as cluster:
        cluster.prints_logs = False
        cluster.start_switch(also=("reports", "media"), LOG_LEVEL="warning")
        print(json.dumps({"calls": CALLS, **asyncio.run(measure(cluster))}))


if __name__ == "__main__":
    run_isolated(main)
