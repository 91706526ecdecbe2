"""Outcomes, races and NAT, with scripted phones at both ends."""

import signal
from contextlib import ExitStack

import pytest

from tests.support.sip_phone import CARRIER, UNREACHABLE, SipPhone
from tests.support.waiting import collect, eventually, until
from tools.mutants import ROOT, Mutant, planted
from trunkline.client import EndCause, Line

GATEWAY_SETTINGS = {"RTP_PORTS": "20000-20039", "SIP_PROBE": "4s"}
VOICE = bytes([0x20, 0xA0] * 80)


@pytest.fixture
async def phone(gateway, office):
    """After each test every line must be free, and every port."""

    def make(number, registers=True, **options):
        made = exits.enter_context(SipPhone(number, **options))
        assert not registers or made.register().kind == 200
        return made

    async def is_quiet():
        busy = [e async for e in office.list_lines() if e.state > Line.IDLE]
        return not busy and not await collect(office.list_calls())

    with ExitStack() as exits:
        yield make
    await eventually(is_quiet, "every call to end")
    until(lambda: 'sip_free_ports{component="sip"} 20.0' in gateway.scrape("sip"), "the ports")


def connect(caller, callee, number="", **options):
    caller.dial(number or callee.number, **options)
    invite = callee.ring()
    callee.answer()
    caller.hear_answer()
    return invite


def assert_is_heard(speaker, listener):
    def talk():
        speaker.speak(VOICE)
        listener.speak(bytes(160))

    listener.listen(lambda kind, payload: payload == VOICE, while_doing=talk)


async def last_call(office):
    return await anext(office.list_calls(ended=True))


@pytest.mark.parametrize(
    ("answer", "heard", "cause"),
    [
        (486, 486, "BUSY"),
        (603, 603, "REJECTED"),
        (480, 480, "UNAVAILABLE"),
        (500, 480, "UNAVAILABLE"),
    ],
)
async def test_a_phones_refusal_reaches_the_caller_and_the_record(
    office, phone, answer, heard, cause
):
    caller, callee = phone("201"), phone("202")
    caller.dial("202")
    invite = callee.ring()
    caller.expect(180)
    callee.reply(invite, answer)
    assert callee.expect("ACK").start.split()[1] == invite.start.split()[1]
    assert caller.hear_refusal() == heard
    assert (await last_call(office)).end_cause == EndCause.Value(f"END_CAUSE_{cause}")


def test_the_switchs_own_refusals(phone):
    caller, callee, third = phone("201"), phone("202"), phone("203")
    carrier = phone("+15550100", registers=False, host=CARRIER[0], port=CARRIER[1])
    connect(caller, callee)
    for number, status in (("202", 486), ("209", 480), ("alice", 404), ("203", 486)):
        third.dial(number)
        assert third.hear_refusal() == status
    third.dial("201", body=third.sdp().replace("RTP/AVP", "RTP/SAVP"))
    assert third.hear_refusal() == 488
    third.dial("999")
    carrier.reply(carrier.ring(), 404)
    assert third.hear_refusal() == 404
    caller.hang_up()
    callee.hear_bye()


def test_a_phone_that_says_nothing_is_unavailable_for_that_call(phone):
    caller, _ = phone("201"), phone("202")
    caller.dial("202")
    assert caller.hear_refusal() == 480
    # Once it is back, it is not rung for the call that was given up.
    callee = phone("202")
    caller.dial("202")
    callee.reply(callee.ring(), 486)
    assert caller.hear_refusal() == 486


@pytest.mark.parametrize("is_crossed", [False, True])
def test_a_cancel_ends_the_call_even_if_an_answer_crosses_it(phone, is_crossed):
    caller, callee = phone("201"), phone("202")
    caller.dial("202")
    invite = callee.ring()
    caller.expect(180)
    caller.request("CANCEL", like=caller.invite)
    assert (caller.final("CANCEL").kind, caller.hear_refusal()) == (200, 487)
    callee.reply(callee.expect("CANCEL"), 200)
    callee.reply(invite, 200 if is_crossed else 487, callee.sdp() * is_crossed)
    assert callee.expect("ACK", "BYE").kind == "ACK"
    if is_crossed:
        callee.hear_bye()


def test_a_caller_who_cancels_before_being_verified_gets_one_487(gateway, phone):
    """Its address may be forged, and repeats would flood whoever has it."""
    unverified, caller, callee = phone("205", registers=False), phone("201"), phone("202")
    gateway.processes["hlr"].send_signal(signal.SIGSTOP)
    try:
        unverified.dial("202")
        unverified.request("CANCEL", like=unverified.invite)
        refusal = unverified.final("INVITE")
    finally:
        gateway.processes["hlr"].send_signal(signal.SIGCONT)
    caller.dial("202")
    callee.reply(callee.ring(), 486)
    repeated = caller.final("INVITE")
    until(lambda: caller.receive() or caller.seen[repeated.data] > 1, "the time for a repeat")
    unverified.receive()
    assert (refusal.kind, unverified.seen[refusal.data]) == (487, 1)
    caller.unread.append(repeated)
    assert caller.hear_refusal() == 486


@pytest.fixture
def short_ring_limit(gateway, released_gateway):
    def restart(**variables):
        gateway.kill("sip", how=signal.SIGTERM)
        gateway.restart("sip", **variables)

    root, file = ROOT, "machines/dialog_opening"
    if released_gateway:
        root, file = released_gateway.root, "leg"
    mutant = Mutant("", "", f"sip/{file}.py", "MAX_RING_S = 280", "MAX_RING_S = 1")
    with planted(mutant, root) as environment:
        restart(PYTHONPATH=environment["PYTHONPATH"])
        yield
        restart()


def test_a_phone_that_rings_on_without_a_word_is_cancelled(short_ring_limit, phone):
    caller, callee = phone("201"), phone("202")
    caller.dial("202")
    invite = callee.ring()
    callee.reply(callee.expect("CANCEL"), 200)
    callee.reply(invite, 487)
    assert caller.hear_refusal() == 480


def test_repeats_are_absorbed_and_what_is_unanswered_is_repeated(phone):
    def is_repeated(receiver, message):
        receiver.receive()
        return receiver.seen[message.data] > 1

    caller, callee = phone("201"), phone("202")
    caller.dial("202")
    first = callee.expect("INVITE")
    caller.send(caller.invite.data)
    until(lambda: is_repeated(callee, first), "the INVITE again")
    callee.unread.append(first)
    callee.ring()
    callee.answer()
    answer = caller.final("INVITE")
    callee.hang_up()
    until(lambda: is_repeated(caller, answer), "the 200 again")
    assert "BYE" not in [each.kind for each in caller.unread]
    caller.unread.append(answer)
    caller.hear_answer()
    bye = caller.expect("BYE")
    until(lambda: is_repeated(caller, bye), "the BYE again")
    caller.reply(bye, 200)
    assert "INVITE" not in [each.kind for each in callee.unread]


def test_a_phone_may_dial_as_it_hangs_up_and_need_not_be_registered(phone):
    caller, callee = phone("205", registers=False), phone("202")
    for _ in range(10):
        connect(caller, callee)
        caller.request("BYE")
        callee.hear_bye()


def test_phones_behind_nat_are_reached_where_they_send_from(phone):
    caller, callee = phone("201", claims=UNREACHABLE), phone("202", claims=UNREACHABLE)
    connect(caller, callee)
    assert_is_heard(caller, callee)
    assert_is_heard(callee, caller)
    callee.hang_up()
    caller.hear_bye()


def test_nothing_is_sent_to_an_address_that_a_caller_names_or_taken_from_a_stranger(phone):
    bystander, callee = phone("209", registers=False, host="127.0.0.9"), phone("202")
    stranger, caller = phone("208", registers=False, host="127.0.0.8"), phone("201")
    caller.claimed = "{}:{}".format(*bystander.sip.getsockname())
    caller.dial("202", body=bystander.sdp(), host=caller.claimed)
    callee.ring()
    callee.answer()
    caller.hear_answer()
    stranger.peer_audio = caller.peer_audio
    for _ in range(20):
        stranger.speak(bytes([0x11] * 160))
        callee.speak(VOICE)
    assert callee.listen(lambda *_: True, lambda: caller.speak(VOICE))[1] == VOICE
    stranger.call_id, stranger.local, stranger.remote = caller.call_id, caller.local, caller.remote
    stranger.request("BYE")
    assert stranger.final("BYE").kind == 481
    callee.hang_up()
    caller.hear_bye()
    for unused in (bystander.sip, bystander.rtp, stranger.rtp):
        with pytest.raises(TimeoutError):
            unused.recv(2_000)


@pytest.mark.parametrize(
    ("asked", "answered"), [("sendonly", "recvonly"), ("inactive", "inactive")]
)
async def test_a_held_party_hears_music_and_then_both_hear_again(office, phone, asked, answered):
    caller, callee = phone("201"), phone("202")
    connect(caller, callee)
    caller.request("INVITE", body=caller.sdp(asked))
    assert f"a={answered}" in caller.hear_answer().body
    callee.listen(lambda kind, payload: len(set(payload)) > 20)
    assert (await office.get_line("202")).held
    caller.request("INVITE", body=caller.sdp())
    assert "a=sendrecv" in caller.hear_answer().body
    assert_is_heard(callee, caller)
    assert_is_heard(caller, callee)
    caller.hang_up()
    callee.hear_bye()


def test_an_offer_may_come_late_and_keys_cross_between_info_and_rtp(phone):
    caller, callee = phone("201", events=False), phone("202")
    caller.dial("202", body="")
    callee.ring()
    callee.answer()
    caller.hear_answer(caller.sdp())
    assert_is_heard(callee, caller)
    caller.request("INFO", body="Signal=#\r\nDuration=160\r\n", kind="application/dtmf-relay")
    assert callee.listen(lambda kind, payload: kind == 96)[1][0] == 11
    callee.press(7)
    callee.press(7)
    for _ in range(2):
        caller.reply(info := caller.expect("INFO"), 200)
        assert info.body.startswith("Signal=7")
    callee.hang_up()
    caller.hear_bye()
    assert "INFO" not in [each.kind for each in caller.unread]


async def test_a_transfer_that_is_refused_leaves_the_call_up(office, phone, released_gateway):
    caller, callee, third = phone("201"), phone("202"), phone("203")
    connect(caller, callee)
    unknown_call = ("203@x?Replaces=a%3Bto-tag%3Db", 501 if released_gateway else 403)
    for target, status in (unknown_call, ("bob@x", 403), ("203@x", 202)):
        assert_is_heard(caller, callee)
        callee.request("REFER", [f"Refer-To: <sip:{target}>"])
        assert callee.final("REFER").kind == status
    for progress in ("100", "200"):
        callee.reply(notify := callee.expect("NOTIFY"), 200)
        assert notify.body.split()[1] == progress
    callee.hear_bye()
    assert "sip:201@" in third.ring()["From"]
    caller.listen(lambda kind, payload: len(set(payload)) > 20)
    third.answer()
    assert_is_heard(third, caller)
    third.hang_up()
    caller.hear_bye()


async def test_a_phone_that_holds_while_it_is_transferred_holds_the_new_party(office, phone):
    async def is_held(number):
        return (await office.get_line(number)).held

    caller, callee, third = phone("201"), phone("202"), phone("203")
    connect(caller, callee)
    caller.request("INVITE", body=caller.sdp("sendonly"))
    caller.hear_answer()
    await eventually(lambda: is_held("202"), "the hold")
    callee.request("REFER", ["Refer-To: <sip:203@x>"])
    for _ in range(2):
        callee.reply(callee.expect("NOTIFY"), 200)
    callee.hear_bye()
    third.ring()
    third.answer()
    await eventually(lambda: is_held("203"), "the hold to pass on")
    caller.request("INVITE", body=caller.sdp())
    caller.hear_answer()
    assert_is_heard(third, caller)
    third.hang_up()
    caller.hear_bye()


async def test_a_carrier_calls_in_with_any_id_but_cannot_call_out_or_transfer(office, phone):
    carrier, callee = (
        phone("%22a%3E%0D%0AX:%20y".replace(":", "%3A"), False, host=CARRIER[0], port=CARRIER[1]),
        phone("202"),
    )
    invite = connect(carrier, callee, trusted=True)
    assert "<sip:%22a%3EX%3A%20y@" in invite["From"]
    assert (await office.get_line("202")).peer == '"a>X: y'
    assert_is_heard(carrier, callee)
    carrier.request("REFER", ["Refer-To: <sip:+15550199@x>"])
    assert carrier.final("REFER").kind == 403
    carrier.hang_up()
    callee.hear_bye()
    carrier.dial("+15550199", trusted=True)
    assert carrier.hear_refusal() == 404


async def test_the_exit_key_and_a_callback_to_an_outside_caller(office, phone):
    carrier = phone("+15550100", registers=False, host=CARRIER[0], port=CARRIER[1])
    agent, overflow = phone("202"), phone("203")
    carrier.dial("700", trusted=True)
    carrier.hear_answer()
    carrier.listen(lambda kind, payload: len(set(payload)) > 20)
    carrier.request("INFO", body="#", kind="application/dtmf")
    overflow.reply(overflow.ring(), 603)
    overflow.expect("ACK")
    carrier.hear_bye()

    carrier.dial("700", trusted=True)
    carrier.hear_answer()
    carrier.listen(lambda *_: True)
    carrier.press(1)
    carrier.hear_bye()
    await office.agents.log_in("ann")
    agent.ring()
    agent.answer()
    assert carrier.ring().start.startswith("INVITE sip:+15550100@")
    carrier.answer()
    assert_is_heard(agent, carrier)
    assert_is_heard(carrier, agent)
    carrier.hang_up()
    agent.hear_bye()


async def test_a_silent_phone_that_answers_stays_and_one_that_has_vanished_is_cleared(
    office, phone, released_gateway
):
    caller, callee = phone("201"), phone("202")
    connect(caller, callee)
    for _ in range(2):
        for each in (caller, callee):
            each.reply(each.expect("OPTIONS"), 200)
    assert (await office.get_line("201")).state == Line.CONNECTED
    # As a proxy would answer, in front of a phone that has gone.
    callee.reply(callee.expect("OPTIONS"), 100)
    while (request := caller.expect("OPTIONS", "BYE")).kind == "OPTIONS":
        caller.reply(request, 200)
    caller.reply(request, 200)
    cause = EndCause.END_CAUSE_CALLEE_HUNG_UP if released_gateway else EndCause.END_CAUSE_DETACHED
    assert (await last_call(office)).end_cause == cause


async def test_a_deleted_number_is_hung_up_on_and_no_call_is_left_by_a_crash(
    gateway, office, phone, released_gateway
):
    caller, callee = phone("201"), phone("202")
    connect(caller, callee)
    await office.delete_number("202")
    caller.hear_bye()
    callee.hear_bye()
    connect(caller, third := phone("203"))
    gateway.kill("sip")
    gateway.restart("sip")
    caller.request("BYE")
    assert caller.final("BYE").kind == (481 if released_gateway else 200)
    if not released_gateway:
        third.hear_bye()
    assert caller.register().kind == third.register().kind == 200
