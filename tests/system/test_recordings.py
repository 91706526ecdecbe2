"""Recordings and taps of programs' calls: access, the audit trail, retention and erasing."""

import asyncio
import json
import sqlite3
import subprocess
import sys
import time
import tracemalloc
from array import array
from contextlib import asynccontextmanager, closing
from pathlib import Path

import pytest

from tests.support.baresip import RATE, TONES
from tests.support.cluster import Cluster, clean_environment, fetched_program, read_until, run
from tests.support.programs import hears, tone
from tests.support.waiting import collect, eventually, until
from trunkline.audio import stock
from trunkline.audio.pieces import LAST_PIECE_S, Pieces
from trunkline.audio.sounds import PCMU, decode
from trunkline.audio.vault import Folder
from trunkline.client import AudioFrame, Client, Line, Mailbox, TrunklineError
from trunkline.v1.sounds_pb2 import Piece

ADMIN = "the-operator-s-own-token"
CALLER = "5550123987"


@pytest.fixture(scope="module")
def studio(tmp_path_factory):
    folder = tmp_path_factory.mktemp("studio")
    with Cluster(folder) as cluster:
        made = {
            name: run("token", name, "--role", "supervisor", *more, "--tokens", folder / "tokens")
            for name, more in (("boss", ()), ("coach", ("--listen",)))
        }
        cluster.tokens = {name: each.stdout.strip() for name, each in made.items()}
        access = {"ADMIN_TOKEN": ADMIN, "TOKEN": ADMIN, "TOKENS": folder / "tokens"}
        cluster.start_switch(also=("flows", "reports", "media"), **access)
        yield cluster
        assert "Traceback" not in "".join(map(cluster.log, cluster.processes))


@pytest.fixture
async def admin(studio):
    async with Client(studio.target, token=ADMIN) as client:
        yield client


@asynccontextmanager
async def talking(client, number="201"):
    await client.provision_numbers([number, "202"])
    caller, callee = await client.phone(number), await client.phone("202")
    await caller.dial("202")
    await callee.answer((await callee.wait_for(Line.CONNECTING)).call_id)
    await caller.wait_for(Line.CONNECTED)
    async with caller.audio() as one, callee.audio() as other:
        yield caller, callee, one, other
    await caller.hang_up()


async def recorded(client, number="201"):
    async with talking(client, number) as (caller, callee, one, _):
        await callee.record()
        one.say(tone(TONES[0], 1))
        await one.drain()
        call_id = caller.line.call_id

    async def find():
        found = await collect(client.recordings.list(call_id=call_id))
        ended = [each for each in found if each.HasField("end_time")]
        return [e for e in ended if e.missing.ToMilliseconds() < e.duration.ToMilliseconds()]

    (recording,) = await eventually(find, "the recording to end, with sound in it")
    return recording


async def test_a_tap_has_each_side_apart_and_nothing_of_a_pause(admin):
    async with talking(admin) as (caller, callee, one, other):
        with pytest.raises(TrunklineError, match="its call has none"):
            await callee.record("pause")
        await caller.record()
        one.say(tone(TONES[0], 60))
        other.say(tone(TONES[1], 60))
        async with admin.tap(caller.line.call_id, rate=16_000) as tap:
            await hears(tap, TONES[0], AudioFrame.SAID)
            await hears(tap, TONES[1], AudioFrame.HEARD)
            await callee.record("pause")
            one.clear()
            one.say(tone(TONES[2], 60))
            await hears(other, TONES[2])
            while tap._backlog:
                await anext(tap)
            await hears(other, TONES[2])
            assert not tap._backlog
            await callee.record("resume")
            await hears(tap, TONES[2], AudioFrame.SAID)


async def test_a_slow_reader_loses_audio_is_told_so_and_delays_nobody(admin):
    async with talking(admin) as (caller, _, one, other), admin.tap(caller.line.call_id) as tap:
        one.say(tone(TONES[0], 3))
        await one.drain()
        one.say(tone(TONES[1], 60))
        await hears(other, TONES[1])
        assert (await anext(tap)).lost.ToMilliseconds() > 500


async def test_listening_is_a_right_of_its_own_and_each_use_is_audited(studio, admin, tmp_path):
    def command(name, *words):
        return run(*words, "--target", studio.target, "--token", studio.tokens.get(name, ADMIN))

    recording, file = await recorded(admin), tmp_path / "call.wav"
    assert recording.id in command("boss", "recordings", "--call", recording.call_id).stdout
    assert "needs `listen: true`" in command("boss", "recordings", "get", recording.id, file).stderr
    assert command("coach", "recordings", "get", recording.id, file).returncode == 0
    assert file.stat().st_size == 44 + 32 * recording.duration.ToMilliseconds()
    assert "may not call" in command("coach", "recordings", "delete", recording.id).stderr
    async with Client(studio.target, token=ADMIN, account="other") as other:
        with pytest.raises(TrunklineError, match="there is no recording"):
            await collect(other.recordings.download(recording.id))
    command("admin", "recordings", "delete", recording.id)
    assert not (studio.folder / "audio/default/recordings" / recording.id).exists()
    entries = json.loads(command("admin", "audit", "--json").stdout)
    uses = [(e["actor"], e["action"]) for e in entries if e["subject"] == recording.id]
    assert uses == [("admin", "delete recording"), ("coach", "fetch recording")]


async def test_a_piece_from_a_replica_that_missed_a_pause_is_silent_on_disk(studio, admin):
    await admin.provision_numbers(["203", "204"])
    caller, _ = await admin.phone("203"), await admin.phone("204")
    await caller.dial("204")
    await caller.record()
    take = (await caller.record("pause")).media.recording
    offset = 8 * (take.pause_time.ToMilliseconds() - take.start_time.ToMilliseconds())
    loud = b"\x10" * (offset + RATE)
    await admin.recordings.store_pieces([Piece(id=take.id, length=len(loud), channels=[loud] * 2)])
    stored = b"".join(e.read_bytes() for e in studio.folder.glob(f"audio/*/*/{take.id}/*"))
    assert stored.count(0x10) == 2 * offset


async def test_a_download_waits_for_the_last_piece_of_a_recording(admin):
    async def has_ended():
        found = await collect(admin.recordings.list(call_id=call_id))
        return found and found[0].HasField("end_time")

    async def is_fetched():
        return any(each.subject == take.id for each in await collect(admin.recordings.audit()))

    await admin.provision_numbers(["205", "206"])
    caller, _ = await admin.phone("205"), await admin.phone("206")
    call_id = (await caller.dial("206")).call_id
    take = (await caller.record()).media.recording
    until(lambda: time.time() * 1_000 > take.start_time.ToMilliseconds() + 10, "it to last")
    await caller.hang_up()
    await eventually(has_ended, "the recording to end")
    download = asyncio.create_task(collect(admin.recordings.download(take.id)))
    await eventually(is_fetched, "the download to begin")
    last = Piece(id=take.id, length=RATE, channels=[b"\x10" * RATE] * 2, is_last=True)
    await admin.recordings.store_pieces([last])
    assert set(array("h", b"".join(await download)[44:])) == {array("h", decode(b"\x10", PCMU))[0]}


async def test_a_last_piece_that_never_comes_is_given_up(tmp_path):
    (pieces := Pieces(Folder(tmp_path), "cut")).add(0, [b"\x10"], is_last=True)
    pieces.add(RATE, [b"\x10"])
    gives_up_at = time.time() + 0.3
    await pieces.wait_for_last(round((gives_up_at - LAST_PIECE_S) * 1_000) + 1)
    assert time.time() >= gives_up_at


async def test_one_command_erases_a_caller(studio, admin):
    await admin.flows.configure(mailboxes=[Mailbox(name="m")])
    recording, caller = await recorded(admin, CALLER), await admin.phone(CALLER)
    await caller.dial("mailbox:m")
    async with caller.audio() as voice:
        voice.say(tone(TONES[0], 2))
        await voice.drain()
    await caller.hang_up()
    await eventually(lambda: collect(admin.messages.list("m")), "the message")
    done = run("erase", CALLER, "--target", studio.target, "--token", ADMIN)
    assert done.stdout == "erased: 1 recordings, 1 messages, and the number in 2 calls\n"
    assert not await collect(admin.messages.list("m"))
    assert not (studio.folder / "audio/default/recordings" / recording.id).exists()
    with closing(sqlite3.connect(studio.folder / "history.db")) as database:
        assert CALLER not in "".join(database.iterdump())
    assert len(await collect(admin.history.calls(number="erased"))) == 2


@pytest.mark.slow
async def test_beat_has_old_recordings_deleted(cluster):
    cluster.start_switch(also=("reports", "media"), RECORDING_RETENTION="5s")
    async with Client(cluster.target) as client:
        recording = await recorded(client)
        until(lambda: not any(cluster.folder.glob("audio/*/recordings/*")), "expiry", timeout=90)
        entry = await anext(client.recordings.audit())
    assert (entry.actor, entry.subject) == ("retention", recording.id)


def test_an_hour_is_fetched_in_bounded_memory(tmp_path):
    pieces = Pieces(Folder(tmp_path), "hour", 2)
    for second in range(0, 3_600, 10):
        pieces.add(second * RATE, [b"\x10" * 8 * RATE] * 2)
    tracemalloc.start()
    size = sum(map(len, pieces.as_wav(3_600_000)))
    peak, _ = tracemalloc.get_traced_memory()[1], tracemalloc.stop()
    assert (size, peak < 2**21) == (44 + 3_600 * RATE * 4, True)


@pytest.mark.slow
async def test_the_example_tap_prints_what_each_side_says(studio, admin):
    example = Path(__file__).parents[2] / "examples/live_transcript.py"
    transcriber = Path(fetched_program("transcriber")).parents[1]
    ours = [each for each in sys.path if each.endswith(("services", "site-packages"))]
    path = [
        *transcriber.glob("lib/python3.*/site-packages"),
        example.parents[1] / "services",
        *ours,
    ]
    variables = {"TRUNKLINE_TARGET": studio.target, "TRUNKLINE_TOKEN": studio.tokens["coach"]}
    environment = clean_environment(**variables, PYTHONPATH=":".join(map(str, path)))
    async with talking(admin) as (caller, _, one, other):
        command = [transcriber / "bin/python", example, caller.line.call_id]
        with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as tap:
            try:
                await asyncio.to_thread(read_until, tap.stdout, "listening")
                for voice, name, words in ((one, "caller", "please"), (other, "other", "closed")):
                    text = "Please leave a message." if voice is one else "We are closed."
                    voice.say(stock.phrases()[stock.name_of(text)])
                    said = await asyncio.to_thread(read_until, tap.stdout, f"{name}:")
                    assert words in said.lower()
            finally:
                tap.kill()
