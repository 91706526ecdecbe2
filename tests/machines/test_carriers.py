"""Carriers, as the gateway's rules and the dial plan treat them together."""

import re
from itertools import pairwise

import pytest

from tests.support.carrier import SECRET, USER, Carrier
from tests.support.lone_gateway import STRANGER, LoneGateway
from trunkline.protocol import agents, hlr, queues
from trunkline.protocol.addresses import agent_address, dispatcher_address, entry_address
from trunkline.protocol.settings.agent import Profile
from trunkline.protocol.settings.queue import Settings, Strategy
from trunkline.sip.message.writing import Hop
from trunkline.v1 import carriers_pb2 as pb
from trunkline.v1.carriers_pb2 import CarrierStatus

MAIN, SPARE = Hop("192.0.2.10", 5060), Hop("192.0.2.20", 5060)
OURS, THEIRS, PREMIUM = "+442079460000", "+442079460999", "09098790000"


class Office(LoneGateway):
    def __init__(self, **settings):
        super().__init__(**{"outbound": None, "trunks": ()} | settings)
        self.one, self.two, self.three = map(self.phone, "123")
        self.main = self.phone("02079460999", MAIN, Carrier)
        self.spare = self.phone("02079460998", SPARE, Carrier)
        self.dns = {"main.example": [MAIN[:2]], "spare.example": [SPARE[:2]]}
        for each in (self.one, self.two, self.three):
            each.register()
        self.run()

    def add(self, name="main", **settings):
        usual = {"user": USER, "password": SECRET, "register": True, "caller_id": OURS}
        rules = {"host": f"{name}.example", "allow": ["+44"], "deny": ["+449"]}
        self.configure(pb.Carrier(name=name, **usual | rules | settings), country="GB")

    def status(self, name="main"):
        return self.configure()[name].status

    def add_queue(self, also_ring=(), phones="2", **settings):
        queue = Settings("q", "70", **settings)
        self.world.deliver(dispatcher_address("a"), queues.Configure("", (queue,)))
        for phone in phones:
            profile = Profile(phone, (("q", 1),), also_ring=also_ring)
            self.world.deliver(agent_address("a", f"agent{phone}"), agents.Configure("", profile))
        self.run()

    def log_in(self, phone="2"):
        self.do(self.world.deliver, agent_address("a", f"agent{phone}"), agents.LogIn(""))


@pytest.fixture
def office():
    office = Office()
    office.add()
    return office


# Registering.


@pytest.mark.parametrize("algorithm", ["MD5", "SHA-256"])
def test_it_registers_and_renews_before_the_time_that_was_granted(algorithm):
    office = Office()
    office.main.algorithm = algorithm
    office.add()
    for _ in range(200):
        assert office.main.has_us_registered
        office.wait(1)
    assert 4 <= len(office.main.registers) <= 8
    assert (office.status().registered, office.status().reachable) == (True, True)


def test_a_wrong_password_is_named_and_tried_seldom_until_it_is_changed():
    office = Office()
    office.add(password="wrong")
    office.wait(600)
    assert office.status().trouble == CarrierStatus.BAD_PASSWORD
    assert len(office.sent_to(office.main, "REGISTER")) <= 8
    office.add()
    assert office.status().registered


def test_the_pauses_grow_while_a_carrier_is_down_and_a_probe_finds_it_back():
    office, times = Office(), []
    office.main.is_down = True
    office.add()
    for second in range(400):
        office.wait(1)
        times += [second] * (len({e.data for e in office.sent_to(office.main, "REG")}) - len(times))
    pauses = [b - a for a, b in pairwise(times)]
    assert pauses[0] < 8 and 90 <= max(pauses) <= 125
    assert office.status().detail == "192.0.2.10:5060 does not answer"
    office.main.is_down = False
    office.wait(25)
    assert office.status().registered


def test_a_name_without_an_address_is_named_and_looked_up_again():
    office = Office()
    office.dns["main.example"] = []
    office.add()
    assert office.status().detail == "main.example has no IPv4 address"
    office.dns["main.example"] = [MAIN[:2]]
    office.wait(6)
    assert office.status().registered


def test_a_deleted_carrier_is_told_and_its_calls_are_no_longer_taken(office):
    office.configure(delete=["main"])
    assert not office.main.has_us_registered
    office.do(office.main.dial, "1")
    assert not office.one.live


def test_the_password_is_in_no_memo_and_no_message(office):
    office.connect(office.one, office.main, THEIRS)
    memos = [each.memo.encode() for each in office.core.custodian.stations()]
    assert not [e for e in (*memos, *(data for data, _ in office.sent)) if SECRET.encode() in e]
    assert not office.configure()["main"].password


# Calls that come in.


@pytest.mark.parametrize("dialled", [OURS, "442079460000", "02079460000"])
@pytest.mark.parametrize("place", ["the Request-URI", "To"])
def test_any_spelling_of_a_number_reaches_it(office, dialled, place):
    office.world.provision(OURS)
    office.do((ours := office.phone(OURS, Hop("198.51.100.4", 5060))).register)
    invite = office.phone("02079460999", STRANGER).dial(dialled).invite.data
    if place == "To":
        invite = invite.replace(f"INVITE sip:{dialled}@".encode(), f"INVITE sip:{USER}@".encode())
    office.do(office.post, invite, MAIN)
    assert [each.caller for each in ours.live] == [THEIRS]


def test_only_a_carriers_own_addresses_call_without_a_password(office):
    office.add("spare", register=False, **{"from": ["192.0.2.128/25"]})
    callers = [office.phone("9", Hop(e, 5060)) for e in (SPARE.host, "192.0.2.200")]
    for caller, callee in zip(callers, "12", strict=True):
        caller.dial(callee)
    office.run()
    assert [len(office.sent_to(each, "SIP/2.0 401")) for each in callers] == [1, 0]


# Calls that go out.


@pytest.mark.parametrize("dialled", [THEIRS, "442079460999", "02079460999", "00442079460999"])
@pytest.mark.parametrize(
    ("written", "callee", "caller"),
    [
        ("E164", THEIRS, OURS),
        ("DIGITS", THEIRS[1:], OURS[1:]),
        ("NATIONAL", "02079460999", "02079460000"),
    ],
)
def test_a_call_has_the_carriers_domain_and_spelling(office, dialled, written, callee, caller):
    office.add(number_format=written)
    office.do(office.one.dial, dialled)
    (invite,) = office.main.invites
    assert invite.start == f"INVITE sip:{callee}@main.example SIP/2.0"
    assert invite["From"].startswith(f"<sip:{caller}@main.example>")
    assert invite["P-Asserted-Identity"] == f"<sip:{caller}@main.example>"


def test_a_numbers_own_caller_id_goes_before_the_carriers(office):
    profile = hlr.Profile(caller_id="+442079460001")
    office.do(office.world.deliver, entry_address("a", "1"), hlr.Put("", profile))
    for each in (office.one, office.two):
        office.do(each.dial, THEIRS)
    assert [each.caller for each in office.main.live] == ["+442079460001", OURS]


@pytest.mark.parametrize(
    ("status", "outcome"),
    [
        (500, ""),
        (503, ""),
        (403, ""),
        (408, ""),
        (None, ""),
        (486, "486"),
        (600, "486"),
        (404, "404"),
        (603, "603"),
    ],
)
def test_the_next_carrier_is_tried_unless_the_callee_has_had_a_say(office, status, outcome):
    office.add("spare", order=1)
    office.main.refusal, office.main.is_down = status and [status], not status
    call = office.one.dial(THEIRS)
    office.wait(5)
    assert (call.ending, len(office.spare.live)) == (outcome, not outcome)
    assert bool(office.status().last_failure) == (not outcome)


def test_the_next_address_of_one_carrier_is_tried(office):
    office.dns["both.example"] = [MAIN[:2], SPARE[:2]]
    office.add(host="both.example")
    office.main.refusal = [503]
    office.do(office.one.dial, THEIRS)
    assert (len(office.main.invites), len(office.spare.live)) == (1, 1)


def test_the_caller_hears_what_the_carrier_plays_before_the_answer(office):
    call = office.do(office.one.dial, THEIRS)
    (progress,) = office.sent_to(office.one, "SIP/2.0 183")
    call.audio = progress.audio_address
    assert office.end_of(call).hears == (THEIRS,)
    assert office.end_of(office.main.live[0]).speaks


def test_max_calls_counts_both_directions_and_the_rest_go_to_the_next(office):
    office.add(max_calls=2)
    office.add("spare", order=1, max_calls=1)
    office.world.provision("4")
    office.do((four := office.phone("4")).register)
    office.connect(office.main, office.one)
    calls = [office.do(each.dial, THEIRS) for each in (office.two, office.three, four)]
    assert (len(office.main.live), len(office.spare.live), calls[2].ending) == (2, 1, "480")
    office.do(office.two.hang_up, calls[0])
    office.do(four.dial, THEIRS)
    assert (len(office.main.invites), office.status().call_count) == (2, 2)


# Toll fraud.


def dial(office, number):
    office.do(office.one.dial, number)


def transfer(office, number):
    office.do(office.two.refer, office.connect(office.one, office.two)[1], number)


def transfer_an_outside_caller(office, number):
    office.do(office.two.refer, office.connect(office.main, office.two)[1], number)


def consult(office, number):
    office.do(office.one.hold, office.connect(office.one, office.two)[0])
    office.do(office.one.dial, number)


def redirect(office, number):
    office.do(office.main.dial, "2")
    office.two.number = number
    office.do(office.two.hang_up, office.two.live[0], 302)


def redirect_by_the_carrier(office, number):
    office.add("spare", allow=["+441"], order=-1)
    office.spare.refusal = [302, f"Contact: <sip:{number}@spare.example>"]
    office.do(office.one.dial, "+441134960000")
    assert len(office.spare.invites) == 1


def overflow(office, number):
    office.add_queue(overflow=number, max_wait_ms=1_000)
    office.main.dial("70")
    office.wait(2)


def call_back(office, number):
    office.add_queue(callback_key="1")
    office.main.number = number
    office.do(office.main.press, office.do(office.main.dial, "70"), "1")
    office.log_in()
    for each in office.two.live:
        office.do(office.two.answer, each)


def also_ring(office, number):
    office.add_queue(also_ring=(number,))
    office.log_in()
    office.do(office.one.dial, "70")


WAYS_OUT = [
    *(dial, transfer, transfer_an_outside_caller, consult, redirect, redirect_by_the_carrier),
    *(overflow, call_back, also_ring),
]


@pytest.mark.parametrize("way", WAYS_OUT)
def test_each_way_out_reaches_the_carrier_with_a_number_that_it_takes(office, way):
    way(office, "02079460123")
    assert [e.start.split()[1] for e in office.main.invites] == ["sip:+442079460123@main.example"]


@pytest.mark.parametrize("way", WAYS_OUT)
@pytest.mark.parametrize(
    "number",
    [PREMIUM, "+449098790000", "449098790000", "00449098790000", f"141{PREMIUM}", "+12025550100"],
)
def test_no_way_out_reaches_it_with_a_number_that_it_denies(office, way, number):
    way(office, number)
    assert not office.sent_to(office.main, "INVITE")
    assert office.status().denied_count


def test_what_a_carrier_denies_does_not_leave_by_the_one_that_flags_give():
    office = Office(outbound=SPARE)
    office.add()
    assert office.do(office.one.dial, PREMIUM).ending == "404"
    assert not office.sent_to(office.spare, "INVITE")


def test_the_longest_prefix_decides(office):
    office.add(allow=["+44", "+4490987"], deny=["+449", "+44909879"])
    for phone, number in ((office.one, "09098780000"), (office.two, PREMIUM)):
        office.do(phone.dial, number)
    assert [re.search("sip:(.*)@", e.start)[1] for e in office.main.invites] == ["+449098780000"]


def test_an_outside_caller_cannot_choose_an_outside_number(office):
    assert office.do(office.main.dial, "02079460123").ending == "404"
    call, _ = office.connect(office.main, office.one)
    office.do(office.main.refer, call, "02079460123")
    assert len(office.sent_to(office.main, "SIP/2.0 403")) == 1
    assert not office.sent_to(office.main, "INVITE")


# Agents' phones.


def test_only_an_agent_who_has_lost_to_another_is_told_that_it_was_answered(office):
    office.add_queue(phones="23", strategy=Strategy.RING_ALL)
    for each in "23":
        office.log_in(each)
    office.do(office.one.hang_up, office.do(office.one.dial, "70"))
    office.connect(office.one, office.two, "70")
    reasons = [each["Reason"] for each in office.sent_to(office.three, "CANCEL")]
    assert reasons == ["", 'SIP;cause=200;text="Call completed elsewhere"']


def test_keypad_codes_toggle_the_agent_and_a_tone_tells_which_way(office):
    def dial_code(code, phone=office.two):
        call = office.do(phone.dial, code)
        tone = office.end_of(call).playing if call.state == "up" else call.ending
        office.wait(3)
        assert not phone.live
        return tone, office.world.records[agent_address("a", "agent2")].state.name

    office.add_queue()
    assert dial_code("*45") == ("404", "LOGGED_OUT")
    office.configure(keypad_codes=True)
    rising, falling = 3, 4
    assert dial_code("*46") == ("603", "LOGGED_OUT")
    assert dial_code("*45") == (rising, "READY")
    assert dial_code("*46") == (falling, "PAUSED")
    assert dial_code("*46") == (rising, "READY")
    assert dial_code("*45", office.one) == ("603", "READY")
    office.main.number = "2"
    assert dial_code("*45", office.main) == ("404", "READY")
    assert dial_code("*45") == (falling, "LOGGED_OUT")
