"""The SIP gateway's CPU per call beside Kamailio's, and its parser's worst case."""

import asyncio
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

from tests.support.cluster import Cluster
from tests.support.lone_gateway import busy_gateway
from tests.support.namespace import UNSHARE, is_isolated
from tests.support.sip_phone import CARRIER, PASSWORD, SipPhone
from tests.support.sipp import CALLEE_PORT, CALLER_PORT, register, sipp
from tests.support.waiting import until
from trunkline.client import Client, Number
from trunkline.sip import digest
from trunkline.sip.message.fields import MalformedError
from trunkline.sip.message.reading import parse

CALLS, CALLS_PER_SECOND, LINES = 1_000, 50, 250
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


def parsing() -> dict[str, float]:
    """The dearest of many 7 kB headers, beside an ordinary INVITE."""

    def cost_us(data: bytes) -> float:
        def read() -> None:
            with suppress(MalformedError):
                digest.parse(parse(data).header("authorization"), "a")

        return min(timeit.repeat(read, number=5, repeat=5)) / 5 * 1e6

    plain = next(each for each in busy_gateway().samples if b"INVITE" in each and b"Digest" in each)
    places = [b"Digest ", b"From: ", b";tag=", b"Via: ", b"branch=", b"Contact: ", b"INVITE "]
    fillers = [b"x", b" ", b'"', b"<", b",", b";a", b"a=,", b"\\", b"\r\n ", b"<sip:a>,"]
    hostile = (plain.replace(p, p + f * (7_000 // len(f)), 1) for p in places for f in fillers)
    return {"plain_us": round(cost_us(plain)), "worst_us": round(max(map(cost_us, hostile)))}


@contextmanager
def connected(calls: int) -> Iterator[list[SipPhone]]:
    """They are at the carrier's address, which has no limit on its rate."""
    with ExitStack() as exits:
        numbers = (str(2_000 + n) for n in range(2 * calls))
        phones = [exits.enter_context(SipPhone(each, CARRIER[0])) for each in numbers]
        for phone in phones:
            assert phone.register(3_600).kind == 200
        for caller, callee in zip(phones[::2], phones[1::2], strict=True):
            caller.dial(callee.number)
            callee.ring()
            callee.answer()
            caller.hear_answer()
        yield phones


def start(cluster: Cluster, *names: str) -> None:
    settings = {"SIP_MAX_EXPIRY": "1h", "SIP_PROBE": "1h", "RTP_PORTS": "20000-23999"}
    shared = {"SEPARATE_MEDIA": "true", "SIP_SHARED_PORT": "true", "LOG_LEVEL": "warning"}
    cluster.start(*names, SIP_CARRIERS=CARRIER[0], **settings, **shared)


async def provision(target: str) -> None:
    async with Client(target) as client:
        await client.provision_numbers(
            Number(number=str(n), sip_password=PASSWORD) for n in range(1_000, 4_000)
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
        cluster.prints_logs = False
        cluster.start_switch(LOG_LEVEL="warning")
        groups = {name: [psutil.Process(each.pid)] for name, each in cluster.processes.items()}
        groups["switch"] = [each for [each] in groups.values()]
        start(cluster, "sip", "media")
        asyncio.run(provision(cluster.target))
        register([str(1_000 + n) for n in range(LINES)], CALLEE_PORT, PASSWORD)
        groups["gateway"] = family(cluster.processes["sip"].pid)
        groups["media"] = family(cluster.processes["media"].pid)
        print("trunkline", json.dumps(signalling(folder, 5060, groups)))
        print("parsing", json.dumps(parsing()), flush=True)


def run_isolated(main: Callable[[Path], None], **needs: str) -> None:
    """`needs` has programs, each with its Debian package."""
    if missing := [package for program, package in needs.items() if not shutil.which(program)]:
        sys.exit(f"this needs Debian's {' and '.join(missing)}, on the PATH")
    if not is_isolated():
        os.execvp("unshare", [*UNSHARE, *sys.orig_argv])
    os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))


if __name__ == "__main__":
    run_isolated(main, kamailio="kamailio", sipp="sip-tester")
