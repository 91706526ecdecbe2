"""Kamailio plays carriers that demand a password, and a proxy in front of phones."""

import json
import shutil
from contextlib import ExitStack

import pytest

from tests.support.baresip import TONES, Baresip
from tests.support.carrier import SECRET, USER
from tests.support.certificates import issue
from tests.support.cluster import Cluster, run
from tests.support.kamailio import CARRIER, PROXY, Kamailio
from tests.support.name_server import NameServer
from tests.support.sip_phone import GATEWAY, PASSWORD, SipPhone
from tests.support.waiting import until

MAIN, SPARE, FRONT = "127.0.0.10", "127.0.0.20", "127.0.0.30"
OURS, THEIRS = "+442079460000", "+442079460999"
RECORDS = {
    ("_sip._udp.main.test", "SRV"): ["10 1 5060 a.main.test."],
    ("_sips._tcp.main.test", "SRV"): ["10 1 5061 a.main.test."],
    ("a.main.test", "A"): [MAIN],
}
OFFICE = f"""
country: GB
numbers:
  "201": {{sip_password: {PASSWORD}}}
  "202": {{sip_password: {PASSWORD}}}
queues:
  support: {{number: "{OURS}"}}
agents:
  ann: {{phone: "201", queues: [support], always_on: true}}
carriers:
"""
TERMS = f"""user: "{USER}", password: {SECRET}, register: true, caller_id: "{OURS}",
    allow: ["+44"], media_from: [127.0.0.1]"""


@pytest.fixture(scope="module")
def switch(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("switch")) as cluster, NameServer(RECORDS) as names:
        cluster.extra_ports = ("metrics",)
        cluster.start_switch(also=("queues", "agents"), LOG_LEVEL="debug")
        cluster.start("media")
        cluster.start(
            "sip",
            SIP_LISTEN="{}:{}".format(*GATEWAY),
            SEPARATE_MEDIA="true",
            SIP_DNS=names.address,
            SIP_PROXIES=FRONT,
            SIP_TLS_CA=issue(cluster.folder / "trusted", "other.test").ca,
            SIP_KEEP_ALIVE="2s",
            LOG_LEVEL="debug",
        )
        yield cluster
        for name in cluster.processes:
            assert "Traceback" not in cluster.log(name) and SECRET not in cluster.log(name)


def command(switch, *words):
    result = run(*words, "--target", switch.target)
    assert result.returncode == 0, result.stderr
    assert SECRET not in result.stdout + result.stderr
    return result.stdout


def apply(switch, **carriers):
    entries = (f"  {name}: {{{own}, {TERMS}}}\n" for name, own in carriers.items())
    (path := switch.folder / "office.yaml").write_text(OFFICE + "".join(entries))
    command(switch, "apply", path, "--prune")


def wait_for(switch, name, **wanted):
    def is_so():
        listed = json.loads(command(switch, "carriers", "--json"))
        status = next(each["status"] for each in listed if each["name"] == name)
        return all(status.get(key) == value for key, value in wanted.items())

    until(is_so, f"{name} to be {wanted}")


def talk(caller, number, callee, meanwhile=lambda: None):
    caller.dial(number)
    ring = callee.answer()
    for action in (meanwhile, lambda: callee.do("hangup")):
        caller.hears(callee)
        callee.hears(caller)
        action()
    for each in (caller, callee):
        each.expect("CALL_CLOSED")
    return ring["peeruri"]


def test_calls_go_both_ways_and_a_second_carrier_takes_over(switch, tmp_path):
    def restart_gateway():
        switch.kill("sip")
        switch.restart("sip")

    (tmp_path / "spare").mkdir()
    with ExitStack() as exits:
        main = exits.enter_context(Kamailio(tmp_path, MAIN, CARRIER))
        spare = exits.enter_context(Kamailio(tmp_path, SPARE, CARRIER, "SHA-256"))
        apply(switch, main="host: main.test", spare=f"host: {SPARE}, transport: tcp")
        for name in ("main", "spare"):
            wait_for(switch, name, registered=True, reachable=True)
        assert 'sip_carrier_registered{carrier="main",component="sip"} 1.0' in switch.scrape("sip")
        assert "main.test" in command(switch, "export")
        agent = exits.enter_context(Baresip(tmp_path, "201", TONES[0]))
        near = exits.enter_context(Baresip(tmp_path, THEIRS, TONES[1], gateway=main.address))
        far = exits.enter_context(
            Baresip(tmp_path / "spare", THEIRS, TONES[2], gateway=spare.address)
        )

        assert talk(near, "02079460000", agent, restart_gateway).startswith(f"sip:{THEIRS}@")
        assert talk(agent, "02079460999", near, restart_gateway) == f"sip:{OURS}@main.test"
        assert f"to sip:{THEIRS}@main.test from {OURS} as sip:{OURS}@main.test" in main.log()

        main.stop()
        near.process.kill()
        talk(agent, THEIRS, far)
        talk(far, "442079460000", agent)
        wait_for(switch, "main", trouble="NO_ANSWER")
        assert f"{MAIN}:5060 does not answer" in command(switch, "carriers")


def test_a_carriers_certificate_must_be_trusted_and_have_its_name(switch, tmp_path):
    tls = issue(tmp_path / "tls", "main.test")
    with Kamailio(tmp_path, MAIN, CARRIER, tls=tls):
        apply(switch, named="host: main.test, transport: tls", bare=f"host: {MAIN}, transport: tls")
        wait_for(switch, "named", trouble="BAD_CERTIFICATE")
        shutil.copy(tls.ca, switch.folder / "trusted/ca.crt")
        wait_for(switch, "named", registered=True)
        until(lambda: "mismatch" in command(switch, "carriers"), "the wrong name to be named")
        wait_for(switch, "bare", trouble="BAD_CERTIFICATE")


def test_phones_behind_a_proxy_talk_though_a_neighbour_has_wrong_passwords(switch, tmp_path):
    apply(switch)
    with ExitStack() as exits:
        proxy = exits.enter_context(Kamailio(tmp_path, FRONT, PROXY))
        for number in range(300, 340):
            with SipPhone(str(number), gateway=proxy.address) as neighbour:
                assert neighbour.register(password="wrong").kind == 403
        one = exits.enter_context(Baresip(tmp_path, "201", TONES[0], gateway=proxy.address))
        two = exits.enter_context(Baresip(tmp_path, "202", TONES[1], gateway=proxy.address))
        talk(one, "202", two)
        talk(two, OURS, one)
