"""TCP, TLS and SRTP, with real softphones and with connections that misbehave."""

import socket
import ssl
from contextlib import ExitStack, suppress

import pytest

from tests.support.baresip import TONES, Baresip
from tests.support.certificates import issue
from tests.support.cluster import Cluster
from tests.support.linphone import Linphone
from tests.support.sip_phone import GATEWAY, PASSWORD, Message
from tests.support.waiting import TIMEOUT_S, until
from trunkline.client import Client, Number

SECURE = (GATEWAY[0], 5061)
OPTIONS = (
    b"OPTIONS sip:h SIP/2.0\r\nVia: SIP/2.0/TCP h;branch=z9hG4bK1\r\nFrom: <sip:1@h>;tag=1\r\n"
    b"To: <sip:h>\r\nCall-ID: c\r\nCSeq: 1 OPTIONS\r\nContent-Length: 0\r\n\r\n"
)


@pytest.fixture(scope="module")
def switch(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("switch")) as cluster:
        cluster.extra_ports, cluster.tls = ("metrics",), issue(cluster.folder / "tls", GATEWAY[0])
        cluster.start_switch()
        cluster.start("media")
        cluster.start(
            "sip",
            SIP_LISTEN="{}:{}".format(*GATEWAY),
            SEPARATE_MEDIA="true",
            SIP_TCP="true",
            SIP_TLS_CERT=cluster.tls.cert,
            SIP_TLS_KEY=cluster.tls.key,
        )
        yield cluster
        assert "Traceback" not in cluster.log("sip") + cluster.log("media")


@pytest.fixture(autouse=True)
async def numbers(switch):
    async with Client(switch.target) as client:
        await client.provision_numbers(Number(number=n, sip_password=PASSWORD) for n in "123")


def hear_each_other(one, other):
    # The first round may be of what was recorded before.
    for _ in range(2):
        one.hears(other)
        other.hears(one)


def test_baresip_and_linphonec_keep_encrypted_audio_through_each_kill(switch, tmp_path):
    secure = {"gateway": SECURE, "authority": switch.tls.ca}
    with (
        Baresip(tmp_path, "1", TONES[0], **secure) as one,
        Linphone(tmp_path, "2", TONES[1], **secure) as two,
    ):
        two.dial("1")
        one.answer()
        hear_each_other(one, two)
        for names in (["sip"], ["media"], ["sip", "media"]):
            switch.kill(*names)
            switch.restart(*names)
            hear_each_other(one, two)
        two.do("terminate")
        two.expect("ended")


def test_one_end_may_be_encrypted_while_the_other_is_not(switch, tmp_path):
    with ExitStack() as exits:
        one = exits.enter_context(Baresip(tmp_path, "1", TONES[0], "PCMA"))
        secure = Baresip(tmp_path, "3", TONES[1], gateway=SECURE, authority=switch.tls.ca)
        three = exits.enter_context(secure)
        for caller, callee in ((one, three), (three, one)):
            caller.dial(callee.number)
            callee.answer()
            hear_each_other(caller, callee)
            caller.do("hangup")
            callee.expect("CALL_CLOSED")


def is_cut(connection):
    with suppress(ConnectionError):
        return connection.recv(100) == b""
    return True


def test_messages_may_come_in_any_pieces_and_a_ping_gets_its_pong():
    with socket.create_connection(GATEWAY, TIMEOUT_S) as tcp, tcp.makefile("rb") as replies:
        tcp.sendall(b"\r\n\r\n")
        assert replies.readline() == b"\r\n"
        for byte in OPTIONS[:-1]:
            tcp.sendall(bytes([byte]))
        tcp.sendall(OPTIONS[-1:] + OPTIONS)
        for _ in range(2):
            assert Message(b"".join(iter(replies.readline, b"\r\n"))).kind == 200


def test_connections_that_are_slow_half_sent_or_overlong_are_cut():
    sent = [(GATEWAY, OPTIONS[:-9]), (GATEWAY, b"x" * 9_000), (SECURE, b"\x16\x03"), (SECURE, b"")]
    with ExitStack() as exits:
        opened = [exits.enter_context(socket.create_connection(to, TIMEOUT_S)) for to, _ in sent]
        for connection, (_, data) in zip(opened, sent, strict=True):
            connection.sendall(data)
        assert all(map(is_cut, opened))


def test_a_renewed_certificate_is_served_without_a_restart(switch):
    def is_trusted():
        context = ssl.create_default_context(cafile=renewed.ca)
        with suppress(ssl.SSLError), socket.create_connection(SECURE) as tcp:
            context.wrap_socket(tcp, server_hostname=SECURE[0]).close()
            return True
        return False

    renewed = issue(switch.folder / "tls", GATEWAY[0])
    until(is_trusted, "the new certificate")
