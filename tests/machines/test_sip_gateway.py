"""The gateway's rules beside the switch's machines, for what the models' phones never do."""

import re

import pytest

from tests.support.group_world import Replica
from tests.support.lone_gateway import CARRIER, STRANGER, LoneGateway, busy_gateway
from trunkline.sip.message.reading import parse
from trunkline.sip.seeking import MAX_FOR_ONE


@pytest.fixture
def gateway():
    gateway = LoneGateway()
    gateway.one, gateway.two = gateway.phone("1"), gateway.phone("2")
    for each in (gateway.one, gateway.two):
        each.register()
    gateway.run()
    return gateway


def connect(gateway):
    call = gateway.one.dial("2")
    gateway.run()
    gateway.two.answer(gateway.two.live[0])
    gateway.run()
    return call


def test_an_invite_that_a_proxy_sends_on_to_another_number_is_another_call(gateway):
    invite = gateway.phone("99", CARRIER).dial("1").invite.data
    del gateway.phones[CARRIER.flow]
    gateway.run()
    gateway.one.hang_up(gateway.one.live[0], 486)
    gateway.post(
        invite.replace(b"INVITE sip:1@", b"INVITE sip:2@").replace(b"z9hG4bK", b"z9hG4bK2"), CARRIER
    )
    gateway.run()
    assert [each.state for each in gateway.two.live] == ["ringing"]


def test_a_cancel_that_names_no_line_finds_its_call_before_any_response(gateway):
    gateway.member.disconnect(has_left=False)
    call = gateway.one.dial("2")
    gateway.run()
    cancel = call.invite.data.replace(b"INVITE", b"CANCEL").replace(
        b"From: <sip:1@", b"From: <sip:anonymous@"
    )
    gateway.post(cancel, gateway.one.address)
    gateway.run()
    gateway.member.connect()
    gateway.run()
    assert (call.ending, gateway.two.live) == ("487", [])


def test_keys_during_an_outage_are_dropped_and_do_not_keep_a_bye_out(gateway):
    call = connect(gateway)
    gateway.member.disconnect(has_left=False)
    for _ in range(100):
        gateway.one.press(call, "1")
        gateway.run(60)
    gateway.one.hang_up(call)
    gateway.run()
    assert (parse(gateway.sent[-1][0]).method, parse(gateway.sent[-1][0]).status) == ("BYE", 200)
    gateway.member.connect()
    gateway.run()
    assert (gateway.two.live, [each for each in gateway.member.heard if each.key]) == ([], [])


def test_strangers_queue_few_questions_about_one_line_while_the_switch_is_away():
    gateway = busy_gateway()
    bye = next(each for each in gateway.samples if each.startswith(b"BYE"))
    gateway.member.disconnect(has_left=False)
    for _ in range(200):
        gateway.post(re.sub(rb"(To: .*;tag=)\S+", rb"\1x.3", bye), STRANGER)
    gateway.run()
    gateway.member.connect()
    assert sum(each.custody.recalled for each in gateway.member.heard) == MAX_FOR_ONE / 2


def test_only_the_version_of_the_origin_changes_when_the_audio_moves(gateway):
    call = connect(gateway)
    Replica(gateway.world, "elsewhere", "192.0.2.50")
    gateway.media.die()
    gateway.run()
    bodies = [parse(data).body for data, hop in gateway.sent if hop == gateway.one.address]
    first, second = (re.search("o=(.*)\r", each)[1].split() for each in bodies if each)
    assert (call.audio[0], second) == ("192.0.2.50", [*first[:2], "2", *first[3:]])


def test_a_response_is_no_longer_for_a_via_of_many_elements(gateway):
    gateway.one.ping(connect(gateway))
    request = gateway.received[-1][0].replace(b"\r\nFrom:", b",a" * 1_000 + b"\r\nFrom:")
    gateway.post(
        request.replace(b"z9hG4bK", b"z9hG4bK2").replace(b"CSeq: ", b"CSeq: 1"), gateway.one.address
    )
    gateway.run()
    assert len(request) < max(len(data) for data, _ in gateway.sent) < len(request) + 100
