"""What a caller notices when a gateway or a media replica is killed."""

import asyncio
import json
import signal
import time
from contextlib import suppress
from pathlib import Path

from benchmarks.sip import connected, provision, run_isolated, start
from tests.support.cluster import Cluster
from tests.support.live_phones import LivePhones
from tests.support.sip_phone import GATEWAY

RUNS, CALLS, REPEAT_S = 5, 200, 0.1


def silence_s(cluster: Cluster, victim: str, standby: str, how: int = signal.SIGKILL) -> float:
    """The longest gap between two packets of a call. With no `standby`, it is restarted at once."""
    with LivePhones(GATEWAY) as phones:
        one, two = phones.add("1000"), phones.add("1001")
        dialled, answered = phones.connect(one, two)
        if standby:
            start(cluster, standby)
        two.hears(answered, one)
        ear = two.ears[answered.port]
        ear.longest_gap_s = 0
        cluster.kill(victim, how=how)
        if not standby:
            cluster.restart(victim)
        for _ in range(3):
            two.hears(answered, one)
        one.hears(dialled, two)
        gap_s = ear.longest_gap_s
        if standby:
            cluster.restart(victim)
            cluster.kill(standby, how=signal.SIGTERM)
        phones.hang_up_all()
    return round(gap_s, 2)


def until_every_bye_s(cluster: Cluster, standby: str) -> float:
    """Each caller repeats its BYE ten times a second, from the moment of the kill."""
    with connected(CALLS) as phones:
        if standby:
            start(cluster, standby)
        cluster.processes["sip"].kill()
        began = time.monotonic()
        cluster.processes["sip"].wait()
        if not standby:
            cluster.restart("sip", wait=False)
        waiting = {each: each.request("BYE") for each in phones[::2]}
        repeated = time.monotonic()
        for phone in waiting:
            phone.sip.setblocking(False)
        while waiting:
            time.sleep(0.01)
            is_due = time.monotonic() > repeated + REPEAT_S
            repeated = time.monotonic() if is_due else repeated
            for phone, bye in list(waiting.items()):
                with suppress(BlockingIOError):
                    phone.receive()
                if answers := [each for each in phone.unread if each["CSeq"] == bye["CSeq"]]:
                    assert answers[0].kind == 200, answers
                    del waiting[phone]
                elif is_due:
                    phone.send(bye.data)
        took_s = time.monotonic() - began
        for callee in phones[1::2]:
            callee.hear_bye()
        if standby:
            cluster.restart("sip")
            cluster.kill(standby, how=signal.SIGTERM)
    return round(took_s, 2)


def main(folder: Path) -> None:
    with Cluster(folder) as cluster:
        cluster.prints_logs = False
        cluster.start_switch(LOG_LEVEL="warning")
        start(cluster, "sip", "media")
        asyncio.run(provision(cluster.target))
        measures = {
            "silence, gateway killed": lambda: silence_s(cluster, "sip", ""),
            "silence, media killed and restarted": lambda: silence_s(cluster, "media", ""),
            "silence, media killed beside another": lambda: silence_s(cluster, "media", "media-2"),
            "silence, media stopped beside another": (
                lambda: silence_s(cluster, "media", "media-2", signal.SIGTERM)
            ),
            "BYEs, gateway killed and restarted": lambda: until_every_bye_s(cluster, ""),
            "BYEs, gateway killed beside another": lambda: until_every_bye_s(cluster, "sip-2"),
        }
        for name, measure in measures.items():
            print(name, json.dumps(sorted(measure() for _ in range(RUNS))), flush=True)


if __name__ == "__main__":
    run_isolated(main)
