"""What callers in a menu cost media, and how soon a key changes what one of them hears."""

import asyncio
import json
import random
import statistics
import struct
import time
from contextlib import ExitStack, suppress
from itertools import pairwise
from pathlib import Path

import psutil

from benchmarks.sip import cpu_s, provision, run_isolated, start
from tests.support.baresip import write_tone
from tests.support.cluster import Cluster, run
from tests.support.sip_phone import CARRIER, SipPhone

CALLERS, SECONDS, KEY_EVERY_MS = 300, 30, 50
TONES = {"a": 500, "b": 1_000}
"""Each repeats in every packet, so a packet shows which menu it is from."""
FLOWS = """flows:
  a: {numbers: [100], steps: [{menu: {play: a.wav, keys: {1: "flow:b"}}}]}
  b: {steps: [{menu: {play: b.wav, keys: {1: "flow:a"}}}]}
"""


def last_heard(phone: SipPhone) -> tuple[int, bool | None]:
    """How many packets have come, and whether the last has the higher tone."""
    count, payload = 0, b""
    with suppress(BlockingIOError):
        while True:
            payload, count = phone.rtp.recv(200)[12:], count + 1
    # In mu-law the top bit is the sign, which the higher tone changes twice as often.
    changes = sum((a ^ b) >> 7 for a, b in pairwise(payload))
    return count, changes > 30 if payload else None


def measure(phones: list[SipPhone], media: psutil.Process) -> dict[str, float]:
    """Every phone sends audio all the time. One at a time presses a key, and listens."""
    choose, delays_ms, received = random.Random(0).choice, [], 0
    is_higher = dict.fromkeys(phones, False)
    pressed: dict[SipPhone, float] = {}
    for phone in phones:
        phone.rtp.setblocking(False)
        last_heard(phone)
    began, before = time.monotonic(), cpu_s([media])
    for tick in range(SECONDS * 1_000):
        time.sleep(max(0, began + tick / 1_000 - time.monotonic()))
        for phone in phones[tick % 20 :: 20]:
            phone.speak(struct.pack("160x"))
        if not tick % KEY_EVERY_MS and tick < (SECONDS - 1) * 1_000:
            pressed[phone := choose([e for e in phones if e not in pressed])] = time.monotonic()
            phone.press(1)
        for phone in {*pressed, *phones[tick % 500 :: 500]}:
            count, higher = last_heard(phone)
            received += count
            if phone in pressed and higher not in (None, is_higher[phone]):
                delays_ms.append((time.monotonic() - pressed.pop(phone)) * 1_000)
                is_higher[phone] = not is_higher[phone]
    took_s, used_s = time.monotonic() - began, cpu_s([media]) - before
    received += sum(last_heard(each)[0] for each in phones)
    percentiles = statistics.quantiles(delays_ms, n=100)
    return {
        "callers": len(phones),
        "media_cores": round(used_s / took_s, 2),
        "share_of_packets_heard": round(received / (took_s * 50 * len(phones)), 3),
        "keys": len(delays_ms),
        "keys_without_effect": len(pressed),
        "key_p50_ms": round(percentiles[49]),
        "key_p99_ms": round(percentiles[98]),
    }


def main(folder: Path) -> None:
    for name, hertz in TONES.items():
        write_tone(folder / f"{name}.wav", hertz, 4 * SECONDS)
    (folder / "flows.yaml").write_text(FLOWS)
    with Cluster(folder) as cluster, ExitStack() as exits:
        cluster.prints_logs = False
        cluster.start_switch(also=("queues", "flows"), LOG_LEVEL="warning")
        start(cluster, "sip", "media")
        asyncio.run(provision(cluster.target))
        run("apply", folder / "flows.yaml", "--target", cluster.target).check_returncode()
        numbers = (str(2_000 + n) for n in range(CALLERS))
        phones = [exits.enter_context(SipPhone(each, CARRIER[0])) for each in numbers]
        for phone in phones:
            assert phone.register(3_600).kind == 200
            phone.dial("100")
            phone.hear_answer()
        print(json.dumps(measure(phones, psutil.Process(cluster.processes["media"].pid))))


if __name__ == "__main__":
    run_isolated(main)
