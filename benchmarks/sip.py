"""The SIP gateway's CPU per call beside Kamailio's, and the cost of relaying calls' audio."""

import asyncio
import json
import os
import resource
import selectors
import statistics
import struct
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil

from tests.support.cluster import Cluster
from tests.support.namespace import UNSHARE, is_isolated
from tests.support.sip_phone import CARRIER, SipPhone
from tests.support.sipp import CALLEE_PORT, CALLER_PORT, register, sipp
from tests.support.waiting import until
from trunkline.client import Client, Number

CALLS, CALLS_PER_SECOND, LINES = 1_000, 50, 250
AUDIO_CALLS, AUDIO_S = (100, 200, 300), 10
PASSWORD = "bench"
KAMAILIO = f"""#!KAMAILIO
children=2
disable_tcp=yes
auto_aliases=no
listen=udp:127.0.0.1:5062
loadmodule "tm.so"
loadmodule "sl.so"
loadmodule "rr.so"
loadmodule "pv.so"
request_route {{
    record_route();
    $du = "sip:127.0.0.1:{CALLEE_PORT}";
    t_relay();
}}
"""


def cpu_s(processes: list[psutil.Process]) -> float:
    return sum(sum(each.cpu_times()[:2]) for each in processes)


def family(pid: int) -> list[psutil.Process]:
    return [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]


def signalling(
    folder: Path, port: int, groups: dict[str, list[psutil.Process]]
) -> dict[str, float]:
    """SIPp's own caller, from a carrier's address, and its own callee. Each call lasts 200 ms."""
    scenario = subprocess.run(["sipp", "-sd", "uac"], capture_output=True, text=True).stdout
    (folder / "uac.xml").write_text(scenario.replace("[service]", "[field0]"))
    (folder / "lines").write_text("SEQUENTIAL\n" + "".join(f"{1_000 + n}\n" for n in range(LINES)))
    dialling = (
        "-sf",
        "uac.xml",
        "-inf",
        "lines",
        "-r",
        CALLS_PER_SECOND,
        "-d",
        200,
        f"127.0.0.1:{port}",
    )
    before = {name: cpu_s(group) for name, group in groups.items()}
    with (
        sipp(folder, CALLEE_PORT, CALLS, "-sn", "uas") as answered,
        sipp(folder, CALLER_PORT, CALLS, *dialling, host=CARRIER[0]) as placed,
    ):
        successes = min(placed(), answered())
    used = {f"{k}_ms_per_call": (cpu_s(v) - before[k]) / CALLS * 1_000 for k, v in groups.items()}
    return {"successes": successes, **{k: round(v, 2) for k, v in used.items()}}


def audio(calls: int, process: psutil.Process) -> dict[str, float]:
    """Both ends of each call send a packet every 20 ms. The sender's own lag is in the delay."""
    with ExitStack() as exits, selectors.DefaultSelector() as selector:
        phones = [exits.enter_context(SipPhone(str(2_000 + n))) for n in range(2 * calls)]
        for caller, callee in zip(phones[::2], phones[1::2], strict=True):
            assert (
                caller.register(password=PASSWORD).kind
                == callee.register(password=PASSWORD).kind
                == 200
            )
            caller.begin(callee.number)
            caller.authorized("INVITE", body=caller.sdp(), password=PASSWORD)
            callee.ring()
            callee.answer()
            caller.hear_answer()
        for phone in phones:
            phone.rtp.setblocking(False)
            selector.register(phone.rtp, selectors.EVENT_READ)
        delays, sent, began, before = [], 0, time.monotonic(), cpu_s([process])
        while (now := time.monotonic()) < began + AUDIO_S + 0.5:
            while sent < min(now - began, AUDIO_S) * 50 * len(phones):
                phones[sent % len(phones)].speak(struct.pack("d152x", time.monotonic()))
                sent += 1
            for key, _ in selector.select(0.001):
                with suppress(OSError):
                    (sent_at,) = struct.unpack_from("d", key.fileobj.recv(200), 12)
                    # Any other packet is a ringing tone, from before the answer.
                    if began <= sent_at <= time.monotonic():
                        delays.append(time.monotonic() - sent_at)
        share = (cpu_s([process]) - before) / AUDIO_S
        for caller, callee in zip(phones[::2], phones[1::2], strict=True):
            caller.hang_up()
            callee.hear_bye()
    p99_ms = round(statistics.quantiles(delays, n=100)[98] * 1_000, 1)
    return {
        "calls": calls,
        "cores": round(share, 2),
        "lost": sent - len(delays),
        "delay_ms_p99": p99_ms,
    }


async def provision(target: str) -> None:
    async with Client(target) as client:
        await client.provision_numbers(
            Number(number=str(n), sip_password=PASSWORD) for n in range(1_000, 3_000)
        )


def main(folder: Path) -> None:
    (folder / "kamailio.cfg").write_text(KAMAILIO)
    command = ["kamailio", "-DD", "-E", "-f", folder / "kamailio.cfg", "-Y", folder]
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as proxy:
        try:
            until(lambda: len(proxy.children()) >= 4, "Kamailio's workers")
            print("kamailio", json.dumps(signalling(folder, 5062, {"proxy": family(proxy.pid)})))
        finally:
            proxy.terminate()
    with Cluster(folder) as cluster:
        cluster.start_switch(LOG_LEVEL="warning")
        switch = [psutil.Process(each.pid) for each in cluster.processes.values()]
        cluster.start(
            "sip", SIP_CARRIERS=CARRIER[0], SIP_MAX_EXPIRY="1h", SIP_PROBE="1h", LOG_LEVEL="warning"
        )
        asyncio.run(provision(cluster.target))
        register([str(1_000 + n) for n in range(LINES)], CALLEE_PORT, PASSWORD)
        gateway = family(cluster.processes["sip"].pid)
        print(
            "trunkline",
            json.dumps(signalling(folder, 5060, {"gateway": gateway, "switch": switch})),
        )
        for calls in AUDIO_CALLS:
            print("audio", json.dumps(audio(calls, gateway[1])), flush=True)


if __name__ == "__main__":
    if not is_isolated():
        os.execvp("unshare", [*UNSHARE, sys.executable, "-m", __spec__.name])
    os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
