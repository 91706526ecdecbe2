"""The parsers, and what hostile datagrams can make the gateway do."""

from contextlib import suppress
from pathlib import Path
from re import _constants, _parser

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.lone_gateway import CARRIER, STRANGER, LoneGateway, busy_gateway
from trunkline.sip import census, digest, transactions
from trunkline.sip.message import fields, sdp, writing
from trunkline.sip.message.fields import MalformedError
from trunkline.sip.message.reading import MAX_HEADERS, parse
from trunkline.sip.responder import MAX_GAIN

TORTURE = Path(__file__).parents[2] / "shared" / "sip-messages"
SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=300)
SAMPLES = busy_gateway().samples
HEADERS = {
    "Via": "SIP/2.0/UDP h;branch=z9hG4bK1",
    "From": "<sip:1@h>;tag=a",
    "To": "<sip:2@h>",
    "Call-ID": "c",
    "CSeq": "1 OPTIONS",
}
PIECES = [
    *(bytes([each]) for each in b'\r\n\0\xff<>";,:*=@%\\ \t?&'),
    b"",
    b"\r\n",
    b"\r\n ",
    b"9" * 40,
]


def written(start="OPTIONS sip:2@h SIP/2.0", body="", **changes):
    headers = HEADERS | {name.replace("_", "-"): value for name, value in changes.items()}
    lines = [f"{name}: {value}" for name, value in headers.items() if value is not None]
    return "\r\n".join([start, *lines, "", body]).encode("latin-1")


@st.composite
def damaged(draw):
    index = draw(st.integers(0, len(SAMPLES) - 1))
    data = bytearray(SAMPLES[index])
    for _ in range(draw(st.integers(0, 3))):
        at = draw(st.integers(0, len(data)))
        data[at : at + draw(st.sampled_from([0, 1, 5, 40]))] = draw(st.sampled_from(PIECES))
    return index, bytes(data)


@pytest.mark.skipif(not TORTURE.is_dir(), reason="RFC 4475's messages are not beside the checkout")
def test_the_valid_torture_messages_are_read():
    read = {each.stem: parse(each.read_bytes()) for each in TORTURE.glob("*.dat")}
    assert len(read) == 13
    folded = read["wsinv"]
    assert (folded.method, folded.cseq, folded.branch) == ("INVITE", 9, "390skdjuw")
    assert (folded.sender.tag, folded.receiver.tag) == ("98asjd8", "1918181833n")
    assert sdp.parse(folded.sdp).address == ("192.0.2.4", 49_217)
    assert (read["noreason"].status, read["unreason"].status, read["dblreq"].body) == (100, 200, "")
    assert len(read["escnull"].contacts) == 2


@pytest.mark.parametrize(
    ("data", "why"),
    [
        (written(CSeq="1 INVITE"), "CSeq's method"),
        (written(CSeq=f"{2**31} OPTIONS"), "CSeq"),
        (written(To=None), "one to header"),
        (written(t="<sip:3@h>"), "one to header"),
        (written(To='"open <sip:2@h>'), "address"),
        (written(To="< sip:2@h >"), "address"),
        (written(From="<sip:1@h>;;tag=a"), "parameter"),
        (written(Via="SIP/3.0/UDP h"), "Via"),
        (written(Content_Length="1"), "Content-Length"),
        (written(Content_Length="-1"), "Content-Length"),
        (written(Call_ID="c\nX: injected"), "CR LF"),
        (written("OPTIONS  sip:2@h SIP/2.0"), "first line"),
        (written("SIP/2.0 1000 Big"), "first line"),
        (written(Subject="x" * 8_192), "8,192 bytes"),
        (written(**{f"X{n}": "" for n in range(MAX_HEADERS)}), "128 headers"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_is_malformed_is_named(data, why):
    with pytest.raises(MalformedError, match=why):
        parse(data)


@pytest.mark.parametrize(
    "pattern",
    [each for each in vars(fields).values() if hasattr(getattr(each, "__self__", None), "pattern")],
)
def test_no_pattern_of_a_header_can_backtrack(pattern):
    """A 7 kB word once cost half a second. Time is for benchmarks, so this checks the cause."""

    def greedy(node):
        if (
            isinstance(node, tuple)
            and node
            and node[0] in (_constants.MAX_REPEAT, _constants.MIN_REPEAT)
        ):
            return True
        return isinstance(node, tuple | list | _parser.SubPattern) and any(map(greedy, node))

    assert not greedy(_parser.parse(pattern.__self__.pattern))
    assert greedy(_parser.parse(r"(\w+)\s*="))


def test_credentials_with_a_long_word_are_no_credentials():
    given = 'username="1", realm="a", nonce="n", uri="sip:a,b", response="r"'
    assert digest.parse(f"Digest {given}", "a").uri == "sip:a,b"
    assert digest.parse(f"Digest {'x' * 7_000} {given}", "a") is None


@SEEDED
@given(st.text(max_size=40), st.text(max_size=40))
def test_any_caller_id_and_name_come_back_as_text(user, name):
    address = writing.address(user or "x", "h:1", name)
    message = parse(written(From=f"{address};tag=a"))
    assert (message.sender.user, message.sender.tag) == (user or "x", "a")
    assert len(message.headers) == len(HEADERS)


@SEEDED
@given(damaged())
def test_a_response_names_the_transaction_of_any_request_that_can_be_read(sample):
    with suppress(MalformedError):
        request = parse(sample[1])
        data = writing.response(200, writing.echo(request.headers, STRANGER, ""))
        try:
            response = parse(data)
        except MalformedError as error:
            pytest.fail(f"{error}: {data}")
        named = [(e.branch, e.call_id, e.cseq, e.method, e.sender) for e in (request, response)]
        assert named[0] == named[1]


@SEEDED
@given(damaged())
def test_an_answer_agrees_with_any_offer_that_can_be_used(sample):
    with suppress(sdp.UnusableError):
        offer = sdp.parse(sample[1].decode("latin-1").partition("\r\n\r\n")[2])
        text = sdp.answer(("192.0.2.1", 20_000), (1, 1, "192.0.2.1"), bytes(30), offer)
        assert text.count("\r\nm=") == len(offer.declined)
        assert f"{offer.profile} {offer.codec}" in text


@settings(SEEDED, max_examples=150)
@given(st.lists(damaged(), max_size=8))
def test_damaged_messages_from_its_own_phones_leave_nothing_stuck(samples):
    gateway = busy_gateway()
    for index, data in samples:
        gateway.post(data, gateway.sources[index])
        gateway.run(200)
    for station in gateway.core.custodian.stations():
        if station.held.number:
            gateway.world.delete(station.held.number)
    for _ in range(12):
        gateway.run(40_000)
    assert gateway.core.custodian.stations() == []
    assert (gateway.core.custodian.census.dialogs, len(gateway.core.custodian.transactions)) == (
        0,
        0,
    )


@settings(SEEDED, max_examples=150)
@given(damaged(), st.sampled_from([b"", b"v: a\r\n" * 100, b"Require: x\r\n"]))
def test_a_stranger_is_never_sent_much_more_than_it_sends_and_takes_no_call(sample, padding):
    gateway, data = busy_gateway(), sample[1].replace(b"From:", padding + b"From:")
    gateway.post(data, STRANGER)
    for _ in range(4):
        gateway.run(1_000)
    assert sum(len(sent) for sent, hop in gateway.sent if hop == STRANGER) <= MAX_GAIN * len(data)
    assert (gateway.core.custodian.census.dialogs, gateway.world.calls) == (4, [])


@pytest.mark.parametrize(
    ("module", "bound"), [(census, "MAX_DIALOGS_OF_A_HOST"), (transactions, "MAX_OF_A_HOST")]
)
def test_one_host_cannot_take_every_dialog_or_transaction(monkeypatch, module, bound):
    monkeypatch.setattr(module, bound, 2)
    gateway = LoneGateway()
    carrier, phones = gateway.phone("99", CARRIER), [gateway.phone(each) for each in "123"]
    for phone in phones:
        phone.register()
        gateway.run()
        carrier.dial(phone.number)
        gateway.run()
    assert [each.ending for each in carrier.calls.values()] == ["", "", "503"]
    assert all(each.is_registered for each in phones)


def test_headers_that_would_not_fit_in_a_memo_are_refused():
    gateway = LoneGateway()
    route = ", ".join(["<sip:proxy.invalid;lr>"] * 200)
    gateway.post(written("INVITE sip:2@h SIP/2.0", CSeq="1 INVITE", Record_Route=route), CARRIER)
    gateway.run()
    assert [parse(data).status for data, _ in gateway.sent] == [513]
