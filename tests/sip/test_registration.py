"""Who gets in, and what bad input does."""

import random

import pytest

from tests.support.cluster import run
from tests.support.sip_phone import SipPhone
from tests.support.waiting import eventually, until
from trunkline.client import Line


async def until_line_is(office, number, state):
    async def is_so():
        return (await office.get_line(number)).state == state

    await eventually(is_so, f"{number} to be {Line.State.Name(state)}")


async def test_a_registration_attaches_the_line_and_its_end_detaches_it(office):
    with SipPhone("201") as old, SipPhone("201") as new:
        assert old.register(expires=99_999)["Contact"].endswith(";expires=3600")
        assert (await office.get_line("201")).state == Line.IDLE
        assert new.register().kind == 200
        assert new.claimed in old.register(expires=0)["Contact"]
        assert new.register(expires=0)["Contact"] == ""
        await until_line_is(office, "201", Line.DISCONNECTED)
        new.register(expires=1)
        await until_line_is(office, "201", Line.DISCONNECTED)


async def test_wrong_passwords_get_nowhere_and_are_slowed(gateway, office):
    await office.create_number("300")
    with SipPhone("203", "127.0.0.3") as guesser, SipPhone("203") as owner:
        answers = [guesser.register(password=f"guess-{n}") for n in range(12)]
        assert [each.kind for each in answers[:3]] == [403] * 3
        assert any(each.kind == 503 and each["Retry-After"] for each in answers)
        assert (await office.get_line("203")).state == Line.DISCONNECTED
        assert owner.register().kind == 200
        for number, password in (("300", ""), ("999", "x"), ("bob", "x")):
            guesser.number = number
            assert guesser.register(password=password).kind == 403
        guesser.begin("203")
        guesser.request("INVITE", body=guesser.sdp())
        assert guesser.final("INVITE").kind == 401
        owner.begin("204")
        owner.authorized("REGISTER")
        assert owner.final("REGISTER").kind == 403
        assert not owner.unread
    assert "wrong number or password from 127.0.0.3, for 203" in gateway.log("sip")


def test_a_nonce_serves_one_host_and_each_count_once(office):
    with SipPhone("204") as phone, SipPhone("204", "127.0.0.4") as thief:
        assert phone.register().kind == 200
        thief.begin("204")
        for sender, use, status in (
            (phone, 1, 401),
            (thief, 2, 401),
            (phone, 2, 200),
            (phone, 2, 401),
        ):
            sender.request("REGISTER", [phone.authorization("REGISTER", use=use)])
            assert sender.final("REGISTER").kind == status


async def test_a_registered_phone_is_kept_and_rung_while_the_hlr_is_down(gateway, office):
    with SipPhone("205") as phone, SipPhone("206") as newcomer:
        phone.register()
        caller = await office.phone("207")
        gateway.kill("hlr")
        try:
            assert (phone.register().kind, newcomer.register().kind) == (200, 503)
            await caller.dial("205")
            phone.reply(phone.ring(), 603)
            await caller.wait_for(Line.IDLE)
            assert phone.register(expires=0)["Contact"] == ""
            assert phone.register().kind == 503
        finally:
            gateway.restart("hlr")


def test_malformed_datagrams_stop_nothing(gateway, office):
    chance = random.Random(9)
    pieces = [
        b"",
        b"\r\n",
        b"\0",
        b"\xff",
        b"<",
        b">",
        b'"',
        b";",
        b",",
        b":",
        b"*",
        b"-1",
        b"9" * 40,
        b" ",
    ]
    with SipPhone("208") as phone, SipPhone("209") as other:
        phone.register()
        other.register()
        phone.dial("209")
        other.ring()
        other.answer()
        phone.hear_answer()
        for number in range(3_000):
            method = chance.choice(
                ["INVITE", "REGISTER", "INFO", "REFER", "OPTIONS", "ACK", "CANCEL"]
            )
            phone.send, send = lambda data: None, phone.send
            sound = phone.request(
                method,
                ["Refer-To: <sip:a@b>", "Expires: 5", "Authorization: Digest a=1"],
                phone.sdp(),
            )
            phone.send = send
            data = bytearray(sound.data if number % 5 else phone.reply(sound, 200).data)
            for _ in range(chance.randint(1, 4)):
                at = chance.randrange(len(data))
                data[at : at + chance.choice([0, 1, 5, 40])] = chance.choice(pieces)
            phone.send(
                bytes(data) if number % 50 else chance.randbytes(chance.choice([1, 900, 60_000]))
            )
            phone.rtp.sendto(
                chance.choice([b"\x80\0", b"\xbf\x60", b""]) + chance.randbytes(number % 40),
                phone.peer_audio,
            )
            if number % 100 == 0:
                other.request("OPTIONS")
                other.final("OPTIONS")
        other.hang_up()
        with SipPhone("208") as again:
            assert again.register().kind == 200
    until(lambda: 'sip_free_ports{component="sip"} 1000.0' in gateway.scrape("sip"), "the ports")
    assert "media ended" not in gateway.log("sip")


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--sip-listen 127.0.0.1:5060", "cannot listen on 127.0.0.1:5060"),
        ("--rtp-ports 20000", "--rtp-ports: '20000' is not a range"),
        ("--sip-carriers carrier", "--sip-carriers 'carrier' is not valid: expected an IPv4"),
        ("--hold-music /dev/null", "--hold-music /dev/null: it is empty"),
    ],
)
def test_a_bad_flag_is_named(gateway, flags, said):
    done = run(
        "serve", "sip", "--sip-listen", "127.0.0.1:0", "--target", gateway.target, *flags.split()
    )
    assert (done.returncode, said in done.stderr) == (2, True), done.stderr
