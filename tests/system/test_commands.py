"""The `trunkline` command, and outside tools, as a user runs them."""

import json
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from tests.support.cluster import (
    BIN,
    clean_environment,
    free_port,
    health,
    read_until,
    run,
    started,
)
from tests.support.waiting import HUNG_S, until

EXAMPLES = Path(__file__).parents[2] / "examples"
SECTIONS = [("queues", 1), ("numbers", 4), ("agents", 1)]
QUICK = "--next-call-max 3 --give-up-min 0.3 --give-up-max 2 --decide-max 0.5 --talk-max 2"


def child(process, name):
    for each in process.children():
        # One that was killed a moment ago has no command line.
        with suppress(psutil.NoSuchProcess):
            if name in " ".join(each.cmdline()):
                return each
    raise LookupError(name)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture
def flags(switch, account):
    return "--target", switch.target, "--account", account


def test_up_restarts_what_dies_keeps_its_data_and_leaves_nothing_behind(tmp_path):
    with started("up", "--port", 0, "--config", EXAMPLES / "office.yaml", cwd=tmp_path) as up:
        target = read_until(up.stdout, "ready").split()[2]
        for name, output in {
            "first_call.py": "talking to 302\n",
            "queued_call.py": "311 is number 1\ntalking to 312\n",
        }.items():
            example = subprocess.run(
                [sys.executable, EXAMPLES / name],
                env=clean_environment(TRUNKLINE_TARGET=target),
                capture_output=True,
                text=True,
            )
            assert (example.stdout, example.stderr) == (output, "")
        second = run("up", "--port", 0, cwd=tmp_path)
        assert (second.returncode, "in use by another" in second.stderr) == (2, True)
        for name in ("serve phones", "valkey"):
            child(up, name).kill()
        read_until(up.stderr, "restarting it")
        until(lambda: health(target) == "SERVING", "the restarts")
        children = up.children(recursive=True)
        up.send_signal(signal.SIGINT)
        assert (up.wait(30), len(children), all(map(is_gone, children))) == (0, 12, True)
    with started("up", "--port", 0, "--simulate", 50, cwd=tmp_path) as up:
        target = read_until(up.stdout, "ready").split()[2]
        assert "Café" in run("numbers", "--target", target).stdout
        assert "violations 0" in read_until(up.stderr, "attempts")
        children = up.children(recursive=True)
        sockets = Path(child(up, "serve hlr").environ()["TRUNKLINE_LISTEN"][len("unix:") :]).parent
        up.kill()
        until(lambda: not sockets.exists(), "its folder of sockets to go")
        if sys.platform == "linux":
            until(lambda: all(map(is_gone, children)), "the children to die with their parent")


@pytest.mark.slow
def test_simulate_finds_no_violation_while_its_services_are_killed():
    agents = "--agents 30 --agent-transfer-share 0.7"
    with started(
        *f"simulate --phones 300 {agents} --duration 15 {QUICK} --json".split()
    ) as simulate:
        read_until(simulate.stderr, "attempts")
        for name in ("serve phones", "serve timers", "serve queues"):
            child(simulate, name).kill()
        read_until(simulate.stderr, "attempts")
        for name in ("serve simulator", "serve agents"):
            child(simulate, name).kill()
        children = simulate.children(recursive=True)
        output, errors = simulate.communicate(timeout=HUNG_S)
    figures = json.loads(output)
    assert (simulate.returncode, figures["violations"]) == (0, 0), errors
    assert errors.count("restarting it") >= 1
    assert 0 < figures["queue_answered"] <= figures["queue_attempts"]
    assert figures["transferred"] > 0
    assert figures["attempts"] > 0 and 0 < figures["answered_share"] < 1
    assert all(map(is_gone, children))


def test_simulate_uses_a_running_switch(flags):
    result = run(*f"simulate --phones 100 --warmup 1 --duration 2 {QUICK} --json".split(), *flags)
    figures = json.loads(result.stdout)
    assert (result.returncode, figures["phones"], figures["violations"]) == (0, 100, 0)
    assert figures["attempts_per_s"] == figures["attempts"] / 2
    assert 0 < figures["setup_ms_p50"] <= figures["setup_ms_p99"]
    records = json.loads(run("calls", "--ended", "--limit", 10_000, "--json", *flags).stdout)
    assert len(records) == figures["calls_audited"] > figures["attempts"] > 0


def test_apply_is_idempotent_and_an_invalid_file_changes_nothing(flags, tmp_path):
    first, again = (run("apply", EXAMPLES / "office.yaml", *flags).stdout for _ in range(2))
    assert first == "".join(f"{n}: {c} created, 0 updated, 0 unchanged\n" for n, c in SECTIONS)
    assert again == "".join(f"{n}: 0 created, 0 updated, {c} unchanged\n" for n, c in SECTIONS)
    (tmp_path / "bad.yaml").write_text("numbers:\n  7:\n  8: {nam: x}\n")
    bad = run("apply", tmp_path / "bad.yaml", *flags)
    assert (bad.returncode, "bad.yaml:3: unknown key 'nam'" in bad.stderr) == (2, True)
    assert "Caf\\xe9" in run("numbers", *flags, PYTHONIOENCODING="ascii").stdout
    listed = json.loads(run("numbers", "--json", *flags).stdout)
    assert [each["number"] for each in listed] == ["+442079460000", "0203", "201", "202"]


def test_two_handsets_talk(flags):
    run("apply", EXAMPLES / "office.yaml", *flags)
    with started("phone", 202, *flags) as callee:
        read_until(callee.stdout, "202 is attached")
        callee.stdin.write("wait connecting\nanswer\n")
        callee.stdin.flush()
        typed = "answer\nfly\ndial 999\nwait connected\ndial 202\nwait connected\nhangup\n"
        caller = run("phone", 201, *flags, stdin=typed)
        read_until(callee.stdout, "the call with 201 ended (caller hung up)")
    assert caller.stdout.splitlines()[1] == "refused: line 201 has no call"
    assert caller.stdout.splitlines()[3:] == [
        "idle: the call with 999 ended (invalid number)",
        "stopped waiting for connected",
        "calling: 202 is ringing",
        "connected: talking to 202",
        "idle: the call with 202 ended (caller hung up)",
    ]
    assert "caller hung up" in run("calls", "--ended", *flags).stdout.splitlines()[1]


def test_a_handset_consults_and_completes(flags, tmp_path):
    (path := tmp_path / "c.yaml").write_text("numbers: {201: {}, 202: {}, 203: {}}")
    run("apply", path, *flags)
    with started("phone", 202, *flags) as caller, started("phone", 203, *flags) as expert:
        for phone in (caller, expert):
            read_until(phone.stdout, "is attached")
            phone.stdin.write("wait connecting\nanswer\n")
            phone.stdin.flush()
        typed = (
            "dial 202; wait connected; transfer 9 99 return; consult 203; wait consulted; complete;"
        )
        said = run("phone", 201, *flags, stdin=typed.replace(";", "\n")).stdout
        read_until(expert.stdout, "talking to 202")
    assert "talking to 202; the call to 999 ended (invalid number)" in said
    assert "talking to 202 (you hold), consulting 203" in said
    assert said.endswith("ended (transferred)\n")


def test_apply_gives_a_notice_for_callbacks_that_have_no_pause(flags, tmp_path):
    queues = 'a: {callback_key: "1"}, b: {callback_key: "1", callback_retry: 0s}, c: {}'
    (path := tmp_path / "c.yaml").write_text(f"queues: {{{queues}}}")
    done = run("apply", path, *flags)
    (notice,) = done.stderr.splitlines()
    assert (done.returncode, notice.startswith("notice: queue a has a callback_key")) == (0, True)
    path.write_text('queues: {a: {overflow: "queue:bb"}}')
    assert "c.yaml:1: there is no queue bb" in run("apply", path, *flags).stderr


def test_buf_curl_provisions_a_number_and_looks_it_up_by_reflection_alone(
    switch, account, tmp_path
):
    def curl(*arguments):
        command = [BIN / "buf", "curl", "--protocol", "grpc", "--http2-prior-knowledge", *arguments]
        return subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, timeout=60)

    def call(method, **request):
        url = f"http://{switch.target}/trunkline.v1.HlrService/{method}"
        return curl("--data", json.dumps({"account": account, **request}), url)

    call("CreateNumber", number={"number": "201", "displayName": "Desk"})
    assert json.loads(call("GetNumber", number="201").stdout)["displayName"] == "Desk"
    assert json.loads(call("GetNumber", number="202").stderr)["code"] == "not_found"
    for name in ("hlr", "phones", "queues", "agents", "timers", "beat"):
        listed = curl("--list-services", f"http://{switch.address(name)}").stdout
        assert "grpc.health.v1.Health" in listed


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("up --port {busy}", 2, "cannot use port {busy}: address already in use"),
        ("up --port 0 --config missing.yaml", 2, "missing.yaml: No such file"),
        (
            "up --port 0 --store redis://:secret@127.0.0.1:{closed}",
            3,
            "store at redis://127.0.0.1:",
        ),
        ("serve hlr", 2, "--store"),
        ("serve hlr --store http://127.0.0.1", 2, "the store's URL must look like"),
        ("serve phones --store redis://:secret@127.0.0.1:{closed}", 3, "is unavailable"),
        ("serve phones --store {store} --listen 127.0.0.1:{busy}", 2, "cannot listen on"),
        ("serve timers --store {store} --listen 127.0.0.1:{busy}", 2, "cannot listen on"),
        ("numbers --target 127.0.0.1:{closed}", 3, "cannot reach Trunkline at 127.0.0.1:{closed}"),
        ("simulate --phones 2 --target 127.0.0.1:{closed}", 3, "cannot reach Trunkline"),
        ("simulate --phones 1", 2, "not a whole number from 2"),
        ("simulate --phones 2 --duration soon", 2, "'soon' is not a duration"),
        ("simulate --phones 2 --give-up-max 2", 2, "3 s, is longer than the longest, 2 s"),
        ("phone 20x --target {target}", 2, "number '20x' is not valid"),
        ("phone 999 --target {target}", 2, "account default has no number 999"),
        ("calls --account a/b", 2, "account 'a/b' is not valid"),
    ],
)
def test_bad_input_gets_its_cause_and_status(switch, tmp_path, arguments, status, message):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        values = {"busy": busy.getsockname()[1], "closed": free_port()}
        values |= {"store": switch.store_url, "target": switch.target}
        result = run(*arguments.format(**values).split(), cwd=tmp_path)
    assert (result.returncode, result.stdout) == (status, ""), result.stderr
    assert message.format(**values) in result.stderr
    assert "secret" not in result.stderr


def test_data_of_a_newer_format_is_refused(cluster):
    cluster.redis.set("trunkline:format", 3)
    result = run("serve", "hlr", "--store", cluster.store_url)
    assert (result.returncode, "data of format 3" in result.stderr) == (2, True)
    assert cluster.redis.keys() == [b"trunkline:format"]
