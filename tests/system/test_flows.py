"""Flows and voicemail on real services, through the API and the commands."""

import asyncio
import email
import email.policy
import io
import json
import signal
import time
import wave
from array import array
from contextlib import closing
from pathlib import Path

import pytest
from aiosmtpd.controller import Controller

from tests.support.baresip import LEVEL, RATE, level_of, write_tone
from tests.support.bucket import start_bucket
from tests.support.cluster import free_port, run
from tests.support.otlp import Receiver
from tests.support.traces import root_of
from tests.support.waiting import collect, eventually, until
from trunkline.audio import sounds
from trunkline.client import Client, EndCause, Line, Mailbox, TrunklineError, Voicemail
from trunkline.v1.sounds_pb2 import Piece

HELP_LINE = Path(__file__).parents[2] / "examples/help-line.yaml"
TONE, SECRET = 1_100, "73914628"
SHOP = """\
time_zone: Asia/Tokyo
schedules:
  shop: {open: {daily: 00:00-24:00}}
flows:
  main:
    numbers: [100]
    steps:
      - {if: {closed: shop}, go: "mailbox:night"}
      - collect: {play: hello.wav, into: card, digits: 8, timeout: 1m}
      - menu: {say: Press 1., keys: {1: 202, 2: 209}, timeout: 1m}
mailboxes:
  night: {}
"""


@pytest.fixture
def command(switch, account):
    return lambda *words: run(*words, "--target", switch.target, "--account", account)


@pytest.fixture
def shop(tmp_path):
    write_tone(tmp_path / "hello.wav", TONE, 1)
    (tmp_path / "shop.yaml").write_text(SHOP)
    return tmp_path / "shop.yaml"


async def reaches(phone, is_wanted):
    async def is_there():
        return is_wanted(phone.line)

    await eventually(is_there, f"line {phone.line.number}")
    return phone.line


async def store_a_tone(client, message_id):
    """It does what a media replica would, with a second of tone."""
    with closing(io.BytesIO()) as file:
        write_tone(file, TONE, 1)
        piece = sounds.encode(file.getvalue()[44:], sounds.PCMU)
    last = Piece(id=message_id, length=RATE, channels=[piece], is_last=True)
    await client.sounds.store_pieces([last])


async def leave_a_message(client, caller, callee, is_stored=True):
    await caller.dial(callee)
    take = (await reaches(caller, lambda line: line.media.message.id)).media.message
    if is_stored:
        await store_a_tone(client, take.id)
    await reaches(caller, lambda _: time.time() * 1_000 > take.start_time.ToMilliseconds() + 1_100)
    await caller.press("#")
    assert (await caller.wait_for(Line.IDLE)).end_cause == EndCause.END_CAUSE_FINISHED
    return take.id


def assert_has_the_tone(data):
    with wave.open(io.BytesIO(data)) as file:
        samples = array("h", file.readframes(RATE))
        assert file.getnframes() > RATE
    assert level_of(samples, TONE) == pytest.approx(LEVEL, rel=0.1)


async def go_through(client):
    caller, callee = await client.phone("201"), await client.phone("202")
    await caller.dial("100")
    line = await reaches(caller, lambda line: line.media.prompt.play == "hello.wav")
    assert (line.state, line.flow) == (Line.CALLING, "flow:main")
    sound = array("h", await client.sounds.get(line.media.prompt.clips[0]))
    assert level_of(sound, TONE) == pytest.approx(LEVEL, rel=0.1)
    for key in f"{SECRET}91":
        await caller.press(key)
    ringing = await callee.wait_for(Line.CONNECTING)
    assert ringing.attributes == {"card": SECRET}
    await callee.answer(ringing.call_id)
    await caller.wait_for(Line.CONNECTED)
    await caller.hang_up()
    return ringing.call_id


async def test_a_callers_way_is_in_the_history_and_the_report(client, command, shop):
    assert "shop.yaml:10: 209 is not a number of this account" in command("apply", shop).stderr
    call_id = await go_through(client)

    def reported():
        rows = command("report", "flows", "--csv", "--from", "1h").stdout.splitlines()[1:]
        return len(rows) == 4 and [row.split(",", 1)[1] for row in rows]

    assert until(reported, "the report") == [
        "flow:main,,,entered,,1",
        "flow:main,2,collect,collected,,1",
        "flow:main,3,menu,chose,1,1",
        "flow:main,3,menu,wrong_key,,1",
    ]
    history = await client.history.call(call_id)
    assert [each.step for each in history.flow_events] == [0, 2, 3, 3]
    assert SECRET not in str(history)


def test_apply_export_and_prune_agree(command, shop, tmp_path):
    assert "flows: 1 created" in command("apply", shop).stdout
    (elsewhere := tmp_path / "elsewhere").mkdir()
    (elsewhere / "all.yaml").write_text(command("export").stdout)
    assert (
        json.loads(command("apply", elsewhere / "all.yaml", "--dry-run", "--json").stdout)[
            "changes"
        ]
        == []
    )
    write_tone(tmp_path / "hello.wav", TONE, 2)
    assert "~ flow main\n    steps: " in command("apply", shop, "--dry-run").stdout
    assert '3. menu (3 x 1m) "Press 1."' in (drawn := command("flow", "show", "main").stdout)
    assert "flowchart TD" in drawn
    assert "flow main needs mailbox:night" in command("delete", "mailbox", "night").stderr
    shop.write_text("flows:\nschedules:\nmailboxes:\n")
    assert command("apply", shop, "--prune").stdout.count("1 deleted") == 3
    assert command("export").stdout == "time_zone: Asia/Tokyo\n"


async def test_a_refused_file_changes_nothing(client, command, shop):
    shop.with_name("hello.wav").write_text("Not audio.")
    done = command("apply", shop)
    assert (done.returncode, "shop.yaml:9: cannot play hello.wav" in done.stderr) == (2, True)
    shop.write_text("time_zone: Asia/Tokyo\nmailboxes:\n  m: {mail_to: a@example.com}")
    assert "the switch was given no --smtp" in command("apply", shop).stderr
    assert (await client.get_account_settings()).time_zone == "UTC"
    assert await client.sounds.lengths() == {}


async def test_a_message_is_listed_fetched_marked_and_deleted(switch, client, command, shop):
    command("apply", shop)
    assert "overridden" in command("schedule", "close", "shop").stdout
    watch = client.flows.watch()
    await anext(watch)
    message_id = await leave_a_message(client, await client.phone("201"), "100")
    (listed,) = until(lambda: json.loads(command("messages", "night", "--json").stdout), "it")
    assert (listed["id"], listed["caller"], listed["heard"]) == (message_id, "201", False)
    command("messages", "get", message_id, shop.with_name("m.wav"))
    assert_has_the_tone(shop.with_name("m.wav").read_bytes())
    async with Client(switch.target, account="other") as other:
        for theirs in (
            collect(other.messages.download(message_id)),
            other.sounds.get(*await client.sounds.lengths()),
        ):
            with pytest.raises(TrunklineError, match="there is no"):
                await theirs
    assert " yes" in command("messages", "heard", message_id).stdout
    command("messages", "delete", message_id)
    assert "there is no message" in command("messages", "get", message_id, "x.wav").stderr
    until(lambda: not any((switch.folder / "audio" / client.account).glob("messages/*")), "erasing")
    kinds = []
    while len(kinds) < 4:
        events = (await anext(watch)).events
        kinds += [e.Kind.Name(e.kind) for e in events if e.target == message_id]
    await watch.aclose()
    assert kinds == ["MESSAGE_LEFT", "MESSAGE_FETCHED", "MESSAGE_HEARD", "MESSAGE_DELETED"]


async def test_a_download_waits_for_the_last_piece_of_a_message(client):
    await client.flows.configure(mailboxes=[Mailbox(name="m")])
    watch = client.flows.watch()
    await anext(watch)
    message_id = await leave_a_message(client, await client.phone("201"), "mailbox:m", False)
    await eventually(lambda: collect(client.messages.list("m")), "the message")
    download = asyncio.create_task(collect(client.messages.download(message_id)))
    while not any(each.kind == each.MESSAGE_FETCHED for each in (await anext(watch)).events):
        pass
    await watch.aclose()
    await store_a_tone(client, message_id)
    assert_has_the_tone(b"".join(await download))


@pytest.mark.slow
def test_the_example_passes_its_own_scenario_live(switch, tmp_path):
    (tmp_path / "s.yaml").write_text(HELP_LINE.read_text().replace("  at 2026", "  # at 2026"))
    done = run("scenario", tmp_path / "s.yaml", "--live", "--target", switch.target)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.slow
async def test_the_steps_are_in_the_trace_and_the_keys_in_no_span_or_log(cluster, shop):
    with Receiver() as receiver:
        cluster.variables = receiver.variables()
        cluster.start_switch(also=("queues", "flows"), LOG_LEVEL="debug")
        async with Client(cluster.target) as client:
            await client.provision_numbers(["201", "202"])
            assert run("apply", shop, "--target", cluster.target).returncode == 0
            await go_through(client)
        cluster.kill("phones", "flows", how=signal.SIGTERM)
        (trace,) = receiver.traces().values()
    names = {span.span_id: span.name for _, span in trace}
    steps = [(span.name, names[span.parent_span_id]) for _, span in trace if "step " in span.name]
    assert steps == [("step 2: collect", "flow main"), ("step 3: menu", "flow main")]
    assert root_of(trace)
    assert SECRET not in f"{trace}{cluster.log('phones')}{cluster.log('flows')}"


class Inbox:
    def __init__(self):
        self.mails = []

    async def handle_DATA(self, server, session, envelope):
        self.mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"


@pytest.mark.slow
async def test_mail_arrives_after_its_server_and_the_service_have_been_down(cluster):
    async def mail_is(state, has_error):
        found = await collect(client.messages.list("m"))
        return found and (found[0].mail, bool(found[0].mail_error)) == (state, has_error)

    inbox, port = Inbox(), free_port()
    cluster.start_switch(also=("flows",), SMTP=f"smtp://127.0.0.1:{port}")
    async with Client(cluster.target) as client:
        await client.provision_numbers(["201"])
        await client.flows.configure(mailboxes=[Mailbox(name="m", mail_to=["desk@example.com"])])
        await leave_a_message(client, await client.phone("201"), "mailbox:m")
        await eventually(lambda: mail_is(Voicemail.PENDING, True), "a try to fail")
        cluster.kill("flows")
        (server := Controller(inbox, "127.0.0.1", port)).start()
        try:
            cluster.restart("flows")
            await eventually(lambda: mail_is(Voicemail.SENT, False), "the mail")
        finally:
            server.stop()
    (mail,) = inbox.mails
    assert (mail["To"], mail["Subject"]) == ("desk@example.com", "Voicemail from 201 in m")
    assert_has_the_tone(next(mail.iter_attachments()).get_content())


@pytest.mark.slow
async def test_audio_can_live_in_a_bucket_whose_outage_is_named(cluster, shop):
    start_bucket(cluster)
    cluster.start_switch(also=("queues", "flows"), AUDIO="s3://audio/switch")
    async with Client(cluster.target, retry_for=0) as client:
        await client.provision_numbers(["201", "202"])
        assert run("apply", shop, "--target", cluster.target).returncode == 0
        await go_through(client)
        message_id = await leave_a_message(client, await client.phone("201"), "mailbox:night")
        await eventually(lambda: collect(client.messages.list("night")), "the message")
        assert_has_the_tone(b"".join(await collect(client.messages.download(message_id))))
        assert not (cluster.folder / "audio").exists()
        cluster.kill("bucket")
        with pytest.raises(TrunklineError, match="the audio bucket cannot be used"):
            await collect(client.messages.download(message_id))
