"""A browser's end, against anything that may come to its port."""

import hashlib
import hmac
import re
import select
import socket
import struct
from contextlib import closing, suppress

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.serialization import load_der_private_key
from hypothesis import given, settings
from hypothesis import strategies as st
from OpenSSL import SSL

from tests.support.cluster import free_port
from tests.support.waiting import until
from trunkline.audio.srtp import Sealer
from trunkline.base.names import InvalidInputError
from trunkline.media.outbox import flush
from trunkline.media.webrtc import dtls, stun
from trunkline.media.webrtc.end import BrowserEnd
from trunkline.phones.groups.messages import Order, Wish
from trunkline.phones.media_servicer import to_response
from trunkline.phones.programs.browser import Negotiation, _new_identity
from trunkline.v1.phones_pb2 import SrtpKeys

SOURCE = ("192.0.2.1", 32_853)
IDENTITY = _new_identity()
OFFER = [
    "v=0",
    "m=audio 9 UDP/TLS/RTP/SAVPF 111 0",
    "a=mid:0",
    "a=setup:actpass",
    "a=rtcp-mux",
    f"a=fingerprint:sha-256 {hashlib.sha256(IDENTITY[0]).digest().hex(':')}",
]
RTP = struct.pack("!BBHII", 0x80, 0, 1, 160, 7) + bytes(160)

examples = settings(max_examples=300, deadline=None, derandomize=True, database=None)
garbage = st.tuples(st.sampled_from([b"", b"\0\1", b"\x16\xfe\xfd", b"\x80\0"]), st.binary()).map(
    b"".join
)


def check(name, password):
    """RFC 8489 section 14.5, written again."""
    user = f"{name}:abcd".encode()
    body = struct.pack("!HH", 6, len(user)) + user + bytes(-len(user) % 4)
    start = struct.pack("!HHI", 1, len(body) + 24, 0x2112A442) + b"twelve bytes" + body
    return start + struct.pack("!HH", 8, 20) + hmac.digest(password.encode(), start, "sha1")


def damaged(data):
    def change(edit):
        at, bits, is_cut = edit
        return data[:at] if is_cut else data[:at] + bytes([data[at] ^ bits]) + data[at + 1 :]

    return st.tuples(st.integers(0, len(data) - 1), st.integers(1, 255), st.booleans()).map(change)


def new_order(port=0):
    wish = Wish(Negotiation("\r\n".join(OFFER)).end, "201:a")
    return to_response([Order("end", port, wish)]).orders[0]


class Browser:
    def __init__(self, identity=IDENTITY):
        context = SSL.Context(SSL.DTLS_CLIENT_METHOD)
        context.use_certificate(x509.load_der_x509_certificate(identity[0]))
        context.use_privatekey(load_der_private_key(identity[1], None))
        context.set_tlsext_use_srtp(dtls.PROFILE)
        context.set_max_proto_version(dtls.DTLS_1_2)
        context.set_options(SSL.OP_NO_QUERY_MTU)
        self.tls = SSL.Connection(context)
        self.tls.set_ciphertext_mtu(1_200)
        self.tls.set_connect_state()

    def take(self, packet=b""):
        with suppress(SSL.Error):
            packet and self.tls.bio_write(packet)
            self.tls.do_handshake()
        with suppress(SSL.WantReadError):
            return self.tls.bio_read(9_000)
        return b""

    def keys(self):
        material = self.tls.export_keying_material(b"EXTRACTOR-dtls_srtp", 60)
        return SrtpKeys(outbound=material[:16] + material[32:46])


def test_a_check_is_answered_with_its_source_as_rfc_5769_encodes_that():
    reply = stun.answer(check("ours", "secret"), SOURCE, "ours", "secret")
    assert reply[8:32] == b"twelve bytes" + bytes.fromhex("0020 0008 0001 a147 e112 a643")


@examples
@given(garbage | damaged(check("ours", "secret")))
def test_nothing_else_is_answered(packet):
    assert stun.answer(packet, SOURCE, "ours", "secret") == b""


@pytest.mark.parametrize(("name", "password"), [("other", "secret"), ("ours", "guess")])
def test_nor_is_a_check_for_another_end(name, password):
    assert stun.answer(check(name, password), SOURCE, "ours", "secret") == b""


@examples
@given(st.lists(garbage | damaged(Browser().take()), max_size=4))
def test_no_input_breaks_a_handshake_or_yields_keys(packets):
    handshake = dtls.Handshake(new_order().webrtc)
    assert all(len(handshake.take(each)) <= dtls.MTU for each in packets)
    assert handshake.keys is None


@pytest.mark.parametrize("is_the_offerer", [True, False])
def test_only_the_certificate_of_the_offer_gets_keys(is_the_offerer):
    handshake = dtls.Handshake(new_order().webrtc)
    browser = Browser(IDENTITY if is_the_offerer else _new_identity())
    last_flight = browser.take(handshake.take(browser.take()))
    browser.take(handshake.take(last_flight))
    assert bool(handshake.keys) == is_the_offerer
    assert not is_the_offerer or handshake.keys.inbound == browser.keys().outbound


def test_a_flight_that_is_lost_is_sent_again():
    handshake, browser = dtls.Handshake(new_order().webrtc), Browser()
    handshake.take(browser.take())
    handshake.take(browser.take(until(handshake.repeat_if_due, "the flight")))
    assert handshake.keys


def test_a_strangers_packets_get_nothing_and_move_nothing():
    def exchange(sender, packet):
        sender.sendto(packet, end.rtp.getsockname())
        select.select([end.rtp], [], [], 5)
        end.catch_up(0)
        with suppress(BlockingIOError):
            return sender.recv(9_000, socket.MSG_DONTWAIT)
        return b""

    @examples
    @given(garbage)
    def try_anything(packet):
        assert exchange(stranger, packet) == b""

    order, browser = new_order(free_port()), Browser()
    udp = socket.SOCK_DGRAM
    with (
        closing(BrowserEnd(order, "127.0.0.1", outbox := [], [].append, 0)) as end,
        socket.socket(type=udp) as own,
        socket.socket(type=udp) as stranger,
    ):
        for packet in (Browser().take(), RTP, RTP, RTP, RTP, check(order.webrtc.ice_name, "guess")):
            assert exchange(stranger, packet) == b""
        assert exchange(own, check(order.webrtc.ice_name, order.webrtc.ice_password))
        exchange(own, RTP)
        assert end.reception.received == 0
        browser.take(exchange(own, browser.take(exchange(own, browser.take()))))
        sealed = Sealer(browser.keys()).seal(RTP)
        exchange(stranger, sealed)
        try_anything()
        exchange(own, sealed)
        assert (end.reception.received, end.sender.destination[1]) == (1, own.getsockname()[1])
        end.tick(1)
        flush(outbox)
        assert own.recv(9_000)[0] == 0x80 and exchange(stranger, b"\0" * 20) == b""


@examples
@given(st.lists(st.sampled_from(OFFER) | st.text(), max_size=12) | st.permutations(OFFER))
def test_any_offer_is_answered_or_refused_by_name(lines):
    try:
        answer = Negotiation("\r\n".join(lines)).answer("192.0.2.1", 20_000)
    except InvalidInputError as error:
        assert re.match("the offer (lacks|must have)", str(error))
    else:
        assert all(re.fullmatch("[a-z]=[ -~]+", each) for each in answer.splitlines())
