"""What operators can see of SIP and audio, and whose fault a lack of ports is."""

from contextlib import suppress

import pytest

from tests.sip.test_signalling import VOICE, assert_is_heard, connect
from tests.support.cluster import Cluster, run
from tests.support.otlp import Receiver
from tests.support.sip_phone import UNREACHABLE, SipPhone
from tests.support.traces import attributes_of, root_of
from tests.support.waiting import collect, eventually, until
from trunkline.client import Agent, EndCause, Queue
from trunkline.media import rtcp


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    """Its media service has ports for three ends."""
    with Receiver() as receiver, Cluster(tmp_path_factory.mktemp("gateway")) as cluster:
        cluster.extra_ports, cluster.variables, cluster.receiver = (
            ("metrics",),
            receiver.variables(),
            receiver,
        )
        cluster.start_switch(also=("queues", "agents", "reports"))
        cluster.start("sip", "media", SEPARATE_MEDIA="true", RTP_PORTS="20000-20005")
        yield cluster
        assert "Traceback" not in cluster.log("sip") + cluster.log("media")


@pytest.fixture
def phones(office):
    with (
        SipPhone("201") as one,
        SipPhone("202") as two,
        SipPhone("203") as three,
        SipPhone("204") as four,
    ):
        for each in (one, two, three, four):
            each.register()
        yield one, two, three, four


async def test_a_part_has_its_loss_and_the_trace_has_its_dialogs(gateway, office, phones):
    async def parts():
        found = await collect(office.history.parts(call_id=call_id))
        return len(found) == 2 and all(e.HasField("audio_loss") for e in found) and found

    caller, callee, *_ = phones
    connect(caller, callee)
    call_id = (await office.get_line("201")).call_id
    assert_is_heard(callee, caller)
    for _ in range(100):
        next(caller._rtp_sequence)
        assert_is_heard(caller, callee)
    caller.hang_up()
    callee.hear_bye()
    losses = {each.number: each.audio_loss for each in await eventually(parts, "both parts")}
    assert 0.2 < losses["201"] <= 0.5 and losses["202"] == 0
    shown = run("history", "parts", "--call", call_id, "--csv", "--target", gateway.target).stdout
    assert f",{losses['201'] * 100:.1f}," in shown

    def whole_trace():
        traces = gateway.receiver.traces().values()
        return [
            t
            for t in traces
            if sum(s.name in ("sip INVITE", "sip dialog", "call") for _, s in t) == 5
        ]

    (trace,) = until(whole_trace, "the spans of both dialogs")
    root_of(trace)
    invites = [attributes_of(span) for service, span in trace if span.name == "sip INVITE"]
    assert {(e["number"], e["sip.direction"], e["sip.status"]) for e in invites} == {
        ("201", "from the peer", 200),
        ("202", "to the peer", 200),
    }


def test_audio_that_does_not_flow_is_logged_and_counted_with_its_cause(gateway, phones):
    def is_counted(cause, direction):
        callee.speak(VOICE)
        return f'cause="{cause}",component="media",direction="{direction}"}} 1.0' in gateway.scrape(
            "media"
        )

    caller, callee, *_ = phones
    for cause, direction, host in (
        ("blocked", "from_phone", "127.0.0.1"),
        ("nat", "both", UNREACHABLE),
    ):
        caller.audio_host = host
        connect(caller, callee)
        until(lambda: is_counted(cause, direction), cause)  # noqa: B023
        caller.hang_up()
        callee.hear_bye()
    assert "a firewall may block --rtp-ports" in gateway.log("media")


def test_reports_are_sent_and_a_phone_that_reports_nothing_received_is_noticed(gateway, phones):
    def exchange():
        for _ in range(60):
            assert_is_heard(callee, caller)
        # The phone's own port for RTCP is not known, as behind NAT.
        control.sendto(rtcp.write(7, None, b""), (host, port + 1))
        return (
            'cause="not_delivered",component="media",direction="to_phone"} 1.0'
            in gateway.scrape("media")
        )

    def report():
        assert_is_heard(caller, callee)
        with suppress(TimeoutError):
            return control.recv(2_000)
        return None

    caller, callee, spare, _ = phones
    connect(caller, callee)
    control, (host, port) = spare.rtp, caller.peer_audio
    until(exchange, "the counter")
    data = until(report, "a report")
    assert (data[1], rtcp.read(data).losses) == (rtcp.SENDER_REPORT, {7: 0})
    caller.hang_up()
    callee.hear_bye()


async def test_a_lack_of_ports_is_no_miss_and_the_caller_is_answered_once_there_is_one(
    gateway, office, phones
):
    async def has_failed_thrice():
        found = await collect(office.history.parts(agent="bea"))
        return sum(each.end_cause == EndCause.END_CAUSE_SWITCH_FAULT for each in found) >= 3

    waiter, agent, one, other = phones
    await office.queues.configure([Queue(name="few", number="701", max_misses=1)])
    await office.agents.configure([Agent(name="bea", phone="202", queues=["few"])])
    waiter.dial("701")
    waiter.hear_answer()
    connect(one, other)
    with SipPhone("205") as late:
        late.dial("701")
        refusal = late.final("INVITE")
        assert (refusal.kind, "no port is free" in refusal["Warning"]) == (503, True)
    await office.agents.log_in("bea")
    await eventually(has_failed_thrice, "three offers")
    bea = await office.agents.get("bea")
    assert (bea.stats.misses, bea.state == Agent.PAUSED) == (0, False)
    one.hang_up()
    other.hear_bye()
    agent.ring()
    agent.answer()
    assert_is_heard(waiter, agent)
    waiter.hang_up()
    agent.hear_bye()
