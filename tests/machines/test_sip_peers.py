"""What real phones, proxies and carriers send beside the plainest call."""

import base64
import re
from ipaddress import IPv4Network

import pytest

from tests.support.carrier import Carrier
from tests.support.lone_gateway import CARRIER, LoneGateway
from trunkline.sip.message.writing import Hop
from trunkline.v1 import carriers_pb2

KEY = bytes(range(30))
CRYPTO = f"a=crypto:2 AES_CM_128_HMAC_SHA1_80 inline:{base64.b64encode(KEY).decode()}|2^31"
SRTP = {"RTP/AVP": "RTP/SAVP", "a=sendrecv": f"a=sendrecv\r\n{CRYPTO}"}
SECURE, PROXY = Hop("198.51.100.2", 50_000, "TLS"), Hop("192.0.2.30", 5060)


def office(two_at=None, **settings):
    gateway = LoneGateway(**settings)
    gateway.one, gateway.two = gateway.phone("1"), gateway.phone("2", two_at)
    gateway.carrier = gateway.phone("99", CARRIER, Carrier)
    for each in (gateway.one, gateway.two):
        gateway.do(each.register)
    return gateway


def with_headers(method, *lines):
    return {rf"(CSeq: \d+ {method}\r\n)": r"\1" + "".join(f"{each}\r\n" for each in lines)}


def answer_to(gateway, phone):
    return [e for e in gateway.sent_to(phone, "SIP/2.0 200") if e["CSeq"].endswith("INVITE")][-1]


@pytest.mark.parametrize(
    ("habits", "streams"),
    [
        ({"RTP/AVP": "RTP/AVPF"}, ["audio PORT RTP/AVPF 0 101"]),
        (
            {"m=audio": "m=video 9 RTP/AVP 96\r\nm=audio"},
            ["video 0 RTP/AVP 96", "audio PORT RTP/AVP 0 101"],
        ),
        (
            {"RTP/AVP 0 101": "RTP/AVP 9 18 8 97", "rtpmap:101": "rtpmap:97"},
            ["audio PORT RTP/AVP 8 97"],
        ),
        (SRTP, ["audio PORT RTP/SAVP 0 101"]),
    ],
    ids=["AVPF", "video", "other numbers", "SRTP"],
)
def test_an_answer_has_a_line_for_each_that_was_offered(habits, streams):
    gateway = office()
    gateway.one.habits = habits
    call, _ = gateway.connect(gateway.one, gateway.two)
    body = answer_to(gateway, gateway.one).body.replace(str(call.audio[1]), "PORT")
    assert re.findall("m=(.*)\r", body) == streams


def test_an_update_may_hold_and_move_the_audio():
    gateway = office()
    call, other = gateway.connect(gateway.one, gateway.two)
    call.port = 4_444
    gateway.do(gateway.one._request, call, "UPDATE", (), gateway.one._sdp(call, holds=True))
    assert "a=recvonly" in gateway.sent_to(gateway.one, "SIP/2.0 200")[-1].body
    assert (gateway.end_of(call).end.peer.port, gateway.end_of(other).hears) == (4_444, ())


def test_a_session_interval_that_is_too_short_is_refused_with_the_shortest():
    gateway = office()
    call = gateway.do(gateway.carrier.dial, "1", ["Supported: timer", "Session-Expires: 30"])
    assert (call.ending, gateway.sent_to(gateway.carrier, "SIP/2.0 422")[0]["Min-SE"]) == (
        "422",
        "90",
    )


def test_an_extension_that_we_lack_is_named():
    gateway = office()
    gateway.do(gateway.carrier.dial, "1", ["Require: precondition, 100rel"])
    assert gateway.sent_to(gateway.carrier, "SIP/2.0 420")[0]["Unsupported"] == "precondition"


@pytest.mark.parametrize(("privacy", "shown"), [("none", "+15550100"), ("header; id", "anonymous")])
def test_an_asserted_identity_is_shown_unless_the_caller_withholds_it(privacy, shown):
    gateway = office()
    gateway.carrier.number = "anonymous"
    lines = ['P-Asserted-Identity: "A, B" <sip:a@h>, <tel:+1-555-0100>', f"Privacy: {privacy}"]
    gateway.do(gateway.carrier.dial, "1", lines)
    assert gateway.one.live[0].caller == shown


def test_phones_that_forward_to_each_other_end_the_call():
    gateway = office()
    gateway.one.habits, gateway.two.habits = (
        {"Contact: <sip:1": "Contact: <sip:2"},
        {"Contact: <sip:2": "Contact: <sip:1"},
    )
    call = gateway.do(gateway.carrier.dial, "1")
    for phone in (gateway.one, gateway.two) * 3:
        gateway.do(phone.hang_up, phone.live[0], 302)
    assert (call.ending, gateway.one.live) == ("480", [])


def test_record_route_is_followed_in_order_by_the_callee_and_backwards_by_the_caller():
    gateway, routes = office(), ["<sip:near;lr>", "<sip:far;lr>"]
    for each in (gateway.one, gateway.two):
        each.habits = with_headers("INVITE", f"Record-Route: {', '.join(routes)}")
    gateway.connect(gateway.one, gateway.two)
    gateway.world.delete("2")
    gateway.run()
    followed = [
        [line[7:] for line in gateway.sent_to(each, "BYE")[0].lines if line.startswith("Route")]
        for each in (gateway.one, gateway.two)
    ]
    assert followed == [routes, routes[::-1]]


@pytest.mark.parametrize("is_named", [True, False])
def test_audio_goes_to_a_host_in_the_sdp_only_if_a_proxy_that_we_know_passes_it_on(is_named):
    gateway = office(PROXY, proxies=(IPv4Network(PROXY.host),) * is_named)
    gateway.two.habits = {r"c=IN IP4 \S+": "c=IN IP4 203.0.113.77"}
    _, call = gateway.connect(gateway.one, gateway.two)
    assert gateway.end_of(call).end.peer.trusted == is_named


def test_a_phone_on_tls_is_offered_srtp_and_its_keys_reach_media():
    gateway = office(SECURE)
    gateway.two.habits = SRTP
    plain, call = gateway.connect(gateway.one, gateway.two)
    offered = re.search("RTP/SAVP.*inline:(\\S+)", call.invite.body, re.S)[1]
    keys = gateway.end_of(call).end.peer.srtp
    assert (keys.inbound, keys.outbound) == (KEY, base64.b64decode(offered))
    assert gateway.end_of(plain).end.peer.srtp is None


@pytest.mark.parametrize("is_required", [False, True])
def test_one_that_refuses_srtp_is_rung_without_it_unless_it_is_required(is_required):
    gateway = office(SECURE, encrypts_phones=is_required)
    gateway.do(gateway.carrier.dial, "2")
    gateway.do(gateway.two.hang_up, gateway.two.live[0], 488)
    assert ["RTP/AVP" in each.invite.body for each in gateway.two.live] == [True] * (
        not is_required
    )


def test_required_encryption_refuses_plain_signalling_and_plain_audio():
    gateway = office(SECURE, encrypts_phones=True, encrypts_carriers=True)
    assert (gateway.one.is_registered, gateway.two.is_registered) == (False, True)
    callers = (gateway.one, gateway.two, gateway.carrier)
    assert [gateway.do(each.dial, "2").ending for each in callers] == ["403", "488", "403"]


def test_a_call_on_tls_cannot_be_ended_or_moved_over_udp():
    gateway = office(SECURE)
    _, call = gateway.connect(gateway.one, gateway.two)
    gateway.post(gateway.two._written(call, "BYE", 9, "z9hG4bKx"), Hop(SECURE.host, 5060))
    gateway.run()
    assert len(gateway.one.live) == 1


@pytest.mark.parametrize("who", ["phone", "carrier of the flags", "carrier"])
def test_a_call_through_a_port_that_a_balancer_has_lent_gets_its_bye_at_the_peers_own(who):
    gateway = LoneGateway()
    home = CARRIER if who == "carrier of the flags" else Hop("198.51.100.1", 5060)
    caller, callee = gateway.phone("1", home), gateway.phone("2")
    gateway.do(callee.register)
    if who == "phone":
        gateway.do(caller.register)
    elif who == "carrier":
        gateway.configure(carriers_pb2.Carrier(name="c", host=home.host, **{"from": [home.host]}))
    lent, post = home._replace(port=29_184), gateway.post
    gateway.phones[lent.flow] = caller
    gateway.post = lambda data, hop: post(data, lent if hop == home else hop)
    dialled, answered = gateway.connect(caller, callee)
    assert dialled.state == "up"
    del gateway.phones[lent.flow]
    gateway.do(callee.hang_up, answered)
    assert dialled.ending == "peer"


def test_a_port_that_a_caller_merely_names_is_sent_nothing():
    gateway = LoneGateway()
    caller, callee = gateway.phone("1"), gateway.phone("2")
    caller.contact = f"{caller.address.host}:7777"
    for each in (caller, callee):
        gateway.do(each.register)
    dialled, answered = gateway.connect(caller, callee)
    gateway.do(callee.hang_up, answered)
    assert dialled.ending == "peer" and {hop.port for _, hop in gateway.sent} == {5060}
