"""Keys that are pressed in a pause of a recording, and what the store's files hold of them."""

import asyncio
import re
from contextlib import suppress

import grpc
from msgspec import DecodeError, msgpack

from tests.sip.test_recording import act
from tests.support.baresip import TONES, Baresip
from tests.support.programs import hears
from tests.support.waiting import eventually
from trunkline.client import Line
from trunkline.v1.phones_pb2 import Action, AttachRequest
from trunkline.v1.phones_pb2_grpc import PhonesServiceStub


def texts_in(value):
    """Memos are MessagePack inside MessagePack, and hold whole SIP messages."""
    if isinstance(value, bytes):
        yield from (each.decode() for each in re.findall(rb"Signal=(.)", value))
        with suppress(DecodeError, UnicodeDecodeError, TypeError):
            yield from texts_in(msgpack.decode(value))
    elif isinstance(value, list | dict):
        for each in value.values() if isinstance(value, dict) else value:
            yield from texts_in(each)
    elif isinstance(value, str):
        yield value


def stored_keys(cluster):
    """Only letters are pressed, since a digit could be anything."""
    found = set()
    for path in cluster.folder.glob("appendonlydir/*.aof"):
        with path.open("rb") as log:
            while line := log.readline():
                if line.startswith(b"$"):
                    found.update(texts_in(log.read(int(line[1:]) + 2)[:-2]))
    return found & set("ABCD")


async def test_by_info_and_by_rpc_they_arrive_and_are_in_no_file(cluster, studio):
    async def exchange(key):
        caller.do("press", call, key)
        await act(client, "201", "press", key=key)
        ann.do("press", answered, key)
        await eventually(lambda: got(key), f"{key} to arrive")

    async def got(key):
        return (answered.keys.count(key), call.keys.count(key)) == (2, 1)

    client, phones = await studio(replicas=2)
    caller, ann = phones.add("201"), phones.add("202")
    caller.ua.is_old_fashioned = ann.ua.is_old_fashioned = True
    call, answered = phones.connect(caller, ann, "700")
    caller.hears(call, ann)
    await exchange("A")
    await act(client, "202", "record", change="pause")
    await exchange("B")
    await act(client, "202", "hold")
    await exchange("C")
    assert stored_keys(cluster) == {"A"}


async def test_in_rtp_they_reach_a_program_and_are_in_no_file(cluster, studio, tmp_path):
    client, _ = await studio(replicas=2)
    program = await client.phone("202")
    with Baresip(tmp_path, "201", TONES[0]) as phone:
        phone.dial("700")
        await program.answer((await program.wait_for(Line.CONNECTING)).call_id)
        async with program.audio() as voice:
            for key in "AB":
                await hears(voice, TONES[0])
                phone.do("sndcode", key)
                assert await anext(frame.key async for frame in voice if frame.key) == key
                await program.record("pause")
    assert stored_keys(cluster) == {"A"}


async def test_one_that_comes_with_a_resume_is_in_no_file(cluster, studio):
    async def send(generation, *actions):
        stream = PhonesServiceStub(channel).Attach()
        await stream.write(AttachRequest(attachment_id="a", generation=generation, actions=actions))
        return stream

    client, phones = await studio()
    ann = phones.add("202")
    ann.ua.is_old_fashioned = True
    async with grpc.aio.insecure_channel(cluster.target) as channel:
        dial = Action(kind=Action.DIAL, number="201", callee="700", request_id="r", sequence=2)
        first = await send(1, Action(kind=Action.ATTACH, number="201", sequence=1), dial)
        ann.do("answer", answered := await asyncio.to_thread(ann.rung))

        async def is_recorded():
            return (await client.get_line("202")).media.recording.id

        async def has_arrived():
            return answered.keys == "B"

        await eventually(is_recorded, "the recording")
        await act(client, "202", "record", change="pause")
        first.cancel()
        press = Action(kind=Action.PRESS, number="201", call_id="201:r", key="B", sequence=3)
        second = await send(2, Action(kind=Action.RESUME, number="201"), press)
        await eventually(has_arrived, "the key")
        second.cancel()
    assert not stored_keys(cluster)
