"""`import`, `apply`, `export` and `queue-log`, on a running switch."""

import json
import re
from datetime import date
from pathlib import Path

import pytest

from tests.support.cluster import free_port, run
from tests.support.waiting import eventually, until
from trunkline.client import Agent, Line, Queue
from trunkline.protocol.settings.queue import QUEUE_SETTINGS

SAMPLES = Path(__file__).parents[2] / "examples/import"
OFFICE = """\
numbers:
  201: {name: Desk, sip_password: one}
  "0202": {name: "no", sip_password: two}
  203:
queues:
  old: {number: "700", exit_key: null, max_wait: 0}
  on: {number: "701", wrapup: 1.5s, steps: [{skills: {spanish: 3}, for: 30s}, {skills: {}}]}
agents:
  zoe: {phone: "201", queues: [old, on], tiers: {on: 2}}
  "null": {phone: "204", queues: [on], skills: {spanish: 4}}
"""


@pytest.fixture
def trunkline(switch, account, tmp_path):
    def trunkline(*arguments, file=None, status=0):
        if file is not None:
            (tmp_path / "c.yaml").write_text(file)
            arguments = (*arguments, tmp_path / "c.yaml")
        done = run(*arguments, "--target", switch.target, "--account", account)
        assert done.returncode == status, done.stderr
        return done.stderr if status else done.stdout

    return trunkline


@pytest.mark.parametrize(
    ("source", "name", "agent", "number"),
    [
        ("asterisk", "queues.conf", "Ann-Lee", "7000"),
        ("kazoo", "kazoo.json", "Ann-Lee", "600"),
        ("csv", "staff.csv", "ann", "7000"),
    ],
)
def test_an_import_is_applied_and_routes_a_call(trunkline, tmp_path, source, name, agent, number):
    imported = run("import", source, SAMPLES / name, LC_ALL="C", PYTHONIOENCODING="ascii")
    assert (imported.returncode, f"{name}:" in imported.stderr) == (0, True)
    assert "agents: 2 created" in trunkline("apply", file=imported.stdout)
    script = [
        f"login {agent}",
        f"dial 555 {number}",
        "answer 201",
        "expect phone 555 connected 201",
    ]
    (tmp_path / "s.yaml").write_text(
        imported.stdout + "script: |\n" + "".join(f"  {e}\n" for e in script)
    )
    done = run("scenario", tmp_path / "s.yaml")
    assert done.returncode == 0, done.stdout + done.stderr


ROUTING = {
    "asterisk": """
        dial 203 700
        expect phone 201 connecting 203
        reject 201
        answer 202
        expect recording 203 on
        pause Ann
        dial 501 700
        expect heard 501 You are number 1
        pause Bob
        hangup 203
        expect phone 501 idle""",
    "freeswitch": """
        login bob
        dial 501 7000
        expect phone 201 connecting 501
        wait 12s
        answer 202
        hangup 501
        expect agent bob wrapup""",
    "kazoo": """
        at {year}-03-03 08:59
        dial 501 100
        expect heard 501 Please leave a message
        hangup 501
        wait 1m
        dial 501 +442079460000
        press 501 2
        expect phone 202 connecting 501
        wait 10s
        expect phone 202 connecting 501
        answer 203
        hangup 501
        dial 502 100
        press 502 1
        expect heard 502 You are number 1
        wait 2m
        expect heard 502 Please leave a message
        hangup 502
        at {year}-12-25 10:00
        dial 503 100
        expect unheard 503 Press 1""",
}


@pytest.mark.parametrize("source", ROUTING)
def test_a_whole_installation_is_applied_and_routes_as_it_did(cluster, tmp_path, source):
    done = run("import", source, SAMPLES / source)
    (tmp_path / "c.yaml").write_text(imported := done.stdout)
    assert ("mail_to" in imported) == ("--smtp" in done.stderr)
    cluster.start_switch(also=("queues", "agents", "flows"), SMTP=f"smtp://127.0.0.1:{free_port()}")
    done = run("apply", tmp_path / "c.yaml", "--target", cluster.target)
    assert done.returncode == 0 and "numbers: " in done.stdout, done.stderr
    weekdays = (date(date.today().year + n, 3, 3) for n in range(1, 5))
    year = next(
        e.year for e in weekdays if max(e.weekday(), e.replace(month=12, day=25).weekday()) < 5
    )
    (tmp_path / "s.yaml").write_text(f"{imported}script: |{ROUTING[source].format(year=year)}\n")
    done = run("scenario", tmp_path / "s.yaml")
    assert done.returncode == 0, done.stdout + done.stderr


async def test_what_is_exported_is_applied_without_a_change(trunkline, client):
    trunkline("apply", file=OFFICE)
    await client.agents.configure([Agent(name="api", phone="205", order=-7)])
    await client.agents.join("zoe", "gone", tier=0)
    await client.queues.configure([Queue(name="plain")])
    assert QUEUE_SETTINGS.written(await client.queues.get("plain")) == QUEUE_SETTINGS.written(
        Queue()
    )
    assert QUEUE_SETTINGS.rows.keys() == set(Queue.DESCRIPTOR.fields_by_name) - {"name", "stats"}
    exported = trunkline("export")
    assert "sip_password" not in exported
    for flags in ((), ("--dry-run",), ("--prune",)):
        counts = json.loads(trunkline("apply", "--json", *flags, file=exported))
        assert counts.pop("changes", []) == []
        assert {kind for each in counts.values() for kind, n in each.items() if n} == {"unchanged"}
    assert trunkline("export") == exported
    assert (await client.get_number("201")).has_sip_password


def test_a_dry_run_shows_what_a_pruning_apply_then_does(trunkline):
    trunkline("apply", file=OFFICE)
    before = trunkline("export")
    changed = """\
numbers:
  201: {name: Desk, sip_password: one}
  0202: {name: Café, sip_password: other}
queues:
  new: {number: "700"}
  on: {number: "701", wrapup: 2s, steps: [{skills: {spanish: 3}, for: 30s}, {skills: {}}]}
agents:
  zoe: {phone: "206", queues: [on], tiers: {on: 2}}
"""
    assert "would both have the number 700" in trunkline(
        "apply", "--dry-run", file=changed, status=2
    )
    *shown, _ = trunkline("apply", "--dry-run", "--prune", file=changed).splitlines()
    assert shown[:-3] == [
        "+ number 206",
        "~ number 0202",
        '    name: "no" -> "Café"',
        '    sip_password: "(old)" -> "(new)"',
        "+ queue new",
        "~ queue on",
        '    wrapup: "1500ms" -> "2s"',
        "~ agent zoe",
        '    phone: "201" -> "206"',
        '    queues: ["old", "on"] -> ["on"]',
        "- agent null",
        "- queue old",
        "- number 203",
        "- number 204",
    ]
    assert trunkline("export") == before
    assert set(shown[-2:]) < set(trunkline("apply", "--prune", file=changed).splitlines())
    assert (
        json.loads(trunkline("apply", "--dry-run", "--prune", "--json", file=changed))["changes"]
        == []
    )
    assert trunkline("apply", "--prune", file="numbers:\n").endswith(" 2 deleted\n")
    assert "zoe" in trunkline("export") and '"206"' in trunkline("export")


async def test_the_queue_log_has_asterisks_events_in_order(trunkline, client):
    await client.queues.configure([Queue(name="q", number="700", retry_delay={})])
    await client.agents.configure([Agent(name="ann", phone="201", queues=["q"])])
    agent, other, trunk = (
        await client.phone("201"),
        await client.phone("202"),
        await client.trunk("t"),
    )
    calls = [await trunk.dial("700", caller_id=f"a|{n}", request_id=str(n)) for n in range(5)]
    await calls[4].press("#")
    await calls[4].wait_for(Line.IDLE)
    await calls[3].hang_up()
    await client.agents.log_in("ann")
    await agent.wait_for(Line.CONNECTING)
    await agent.reject()
    endings = (calls[0].hang_up, agent.hang_up, lambda: agent.transfer("202"))
    for call, end in zip(calls, endings, strict=False):

        async def is_ringing(call=call):
            return (agent.line.state, agent.line.call_id) == (Line.CONNECTING, call.line.call_id)

        await eventually(is_ringing, "the ring")
        await agent.answer()
        await call.wait_for(Line.CONNECTED)
        await end()
    await other.wait_for(Line.CONNECTING)
    await client.agents.pause("ann", reason="tea|time")

    async def is_paused():
        return (await client.agents.get("ann")).state == Agent.PAUSED

    await eventually(is_paused, "the pause")
    await client.agents.log_out("ann")
    text = until(
        lambda: "LOGOFF" in (log := trunkline("queue-log")) and "BLIND" in log and log, "the log"
    )
    rows = [each.split("|") for each in text.splitlines()]
    assert [int(each[0]) for each in rows] == sorted(int(each[0]) for each in rows)
    wanted = [
        *(f"t:{n}|q|NONE|ENTERQUEUE||a {n}|{n + 1}" for n in range(5)),
        "t:4|q|NONE|EXITWITHKEY|#|5|5|?",
        "t:3|q|NONE|ABANDON|4|4|?",
        "NONE|NONE|ann|AGENTLOGIN|ann",
        "t:0|q|ann|RINGNOANSWER|?",
        "t:0|q|ann|CONNECT|?|t:0|?",
        "t:0|q|ann|COMPLETECALLER|?|?|1",
        "t:1|q|ann|CONNECT|?|t:1|?",
        "t:1|q|ann|COMPLETEAGENT|?|?|2",
        "t:2|q|ann|CONNECT|?|t:2|?",
        "t:2|q|ann|BLINDTRANSFER|202|trunkline|?|?|3",
        "NONE|NONE|ann|PAUSEALL|tea time",
        "NONE|NONE|ann|UNPAUSEALL|",
        "NONE|NONE|ann|AGENTLOGOFF|ann|?",
    ]
    # The queue's and the agent's services each keep their own order.
    for is_of_agent in (False, True):
        found = ["|".join(each[1:]) for each in rows if (each[1] == "NONE") == is_of_agent]
        forms = [
            re.escape(e).replace(r"\?", r"\d+")
            for e in wanted
            if e.startswith("NONE") == is_of_agent
        ]
        assert re.fullmatch("\n".join(forms), "\n".join(found)), text
    assert trunkline("queue-log", "--from", "2199-01-01") == ""
