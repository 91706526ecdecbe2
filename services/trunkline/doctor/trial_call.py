"""A call between two numbers made for it, in which each end must hear the other's tone."""

import asyncio
import cmath
import math
import secrets
import time
from array import array
from contextlib import AsyncExitStack, suppress

import grpc

from trunkline.client import Client, EndCause, Line, Phone, TrunklineError
from trunkline.doctor.findings import Finding

SIGNALLING_S, HEARING_S = 10, 5
TONES_HZ = (500, 800)
RATE = 8_000
_SUBJECT = "test call"


async def check(client: Client, with_audio: bool) -> Finding:
    async with AsyncExitStack() as undo:
        try:
            async with asyncio.timeout(SIGNALLING_S):
                caller, callee = await _phone(client, undo), await _phone(client, undo)
                started = time.monotonic()
                if (line := await caller.dial(callee.line.number)).state != Line.CALLING:
                    text = f"it failed with {EndCause.Name(line.end_cause)}"
                    return Finding("problem", _SUBJECT, text, "See the log of `phones`.")
                await callee.wait_for(Line.CONNECTING)
                await callee.answer()
                await caller.wait_for(Line.CONNECTED)
            took = f"connected in {(time.monotonic() - started) * 1_000:.0f} ms"
            finding = await _audio(caller, callee, took) if with_audio else _silent(took)
            await caller.hang_up()
        except TimeoutError:
            text = f"it did not connect within {SIGNALLING_S} s"
            return Finding("problem", _SUBJECT, text, "See the logs of `phones` and `hlr`.")
        except TrunklineError as error:
            if error.code == grpc.StatusCode.PERMISSION_DENIED:
                advice = "Use an admin's token."
                return Finding("skipped", _SUBJECT, "this token may not make numbers", advice)
            return Finding("problem", _SUBJECT, str(error), "See the log of `phones`.")
    return finding


async def _phone(client: Client, undo: AsyncExitStack) -> Phone:
    async def delete() -> None:
        with suppress(TrunklineError, TimeoutError):
            await asyncio.wait_for(client.delete_number(number), SIGNALLING_S)

    # No real number is like it, and one that exists is refused and left alone.
    number = f"0000{secrets.randbelow(10**10):010}"
    await client.create_number(number, display_name="trunkline doctor")
    undo.push_async_callback(delete)
    return await client.phone(number)


def _silent(took: str) -> Finding:
    advice = "For audio, run `trunkline serve media` for this account."
    return Finding("skipped", _SUBJECT, f"{took}, but no media service is there to try", advice)


async def _audio(caller: Phone, callee: Phone, took: str) -> Finding:
    low, high = TONES_HZ
    async with caller.audio() as one, callee.audio() as other:
        one.say(_tone(low))
        other.say(_tone(high))
        with suppress(TimeoutError):
            async with asyncio.timeout(HEARING_S):
                for voice, wanted in ((one, high), (other, low)):
                    await anext(each async for each in voice if _is_tone(each.pcm, wanted))
                return Finding("ok", _SUBJECT, f"{took}, and each end heard the other")
    advice = "Check that `phones` can reach the address and UDP ports that `media` announces."
    return Finding("problem", _SUBJECT, f"{took}, but an end heard nothing", advice)


def _tone(hz: int) -> bytes:
    wave = (8_000 * math.sin(math.tau * hz * n / RATE) for n in range(HEARING_S * RATE))
    return array("h", map(round, wave)).tobytes()


def _is_tone(pcm: bytes, hz: int) -> bool:
    """Whether most of its energy is at that frequency."""
    samples = array("h", pcm)
    at_hz = abs(sum(s * cmath.exp(-1j * math.tau * hz * n / RATE) for n, s in enumerate(samples)))
    return 2 * at_hz**2 > 0.7 * len(samples) * sum(s * s for s in samples) > 0
