"""`trunkline up` on a machine that is not at its best."""

import shlex
import shutil
import signal
import socket
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.cluster import (
    TRUNKLINE,
    clean_environment,
    fetch,
    free_port,
    read_until,
    run,
    started,
)
from trunkline.base.names import InvalidInputError
from trunkline.base.proxies import exempt_loopback, is_on_this_machine
from trunkline.local import store_log
from trunkline.local.stack import running_stack

COMMANDS = b"*1\r\n$5\r\nMULTI\r\n*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$2\r\n\0\0\r\n*1\r\n$4\r\nEXEC\r\n"


@contextmanager
def running(folder, *flags, **variables):
    with started("up", "--port", 0, "--data-dir", folder, *flags, **variables) as up:
        yield up
        up.send_signal(signal.SIGINT)
        assert up.wait(60) == 0


def target_of(up):
    return read_until(up.stdout, "ready").split()[2]


def log_with(data, folder):
    (logs := folder / "appendonlydir").mkdir(exist_ok=True)
    (logs / "appendonly.aof.manifest").write_text(
        "file a.rdb seq 1 type b\nfile a.aof seq 1 type i\n"
    )
    (logs / "a.aof").write_bytes(data)
    return logs / "a.aof"


async def test_a_port_that_is_picked_for_a_service_is_given_to_nobody_else():
    """Linux picks from about 7,000, so without holders about 20 of these would be repeats."""
    async with running_stack() as stack:
        picked = [stack.claim_port(0, "--port") for _ in range(300)]
        with ExitStack() as held:
            others = [held.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in picked]
            assert len({*picked, *(each.getsockname()[1] for each in others)}) == 600
            held.enter_context(socket.create_server(("127.0.0.1", picked[0])))
            with pytest.raises(InvalidInputError, match="already in use"):
                stack.claim_port(picked[0], "--port")


def test_it_ignores_a_proxy_serves_metrics_and_repairs_its_log_after_a_power_cut(tmp_path):
    (config := tmp_path / "one.yaml").write_text("numbers:\n  201: {name: Kept}\n")
    closed = f"http://127.0.0.1:{free_port()}"
    proxies = dict.fromkeys(("http_proxy", "https_proxy", "grpc_proxy"), closed)
    proxies |= {"no_proxy": "", "NO_PROXY": ""}
    with running(tmp_path, "--config", config, "--metrics-port", 0, **proxies) as up:
        url = read_until(up.stdout, "metrics on").split()[2]
        assert "Kept" in run("numbers", "--target", target_of(up), **proxies).stdout
        families = {e.name: e for e in text_string_to_metric_families(fetch(url, "text/plain"))}
    answering = {e.labels["component"]: e.value for e in families["trunkline_component_up"].samples}
    measured = {each.labels["component"] for each in families["process_cpu_seconds"].samples}
    assert answering == dict.fromkeys(measured, 1)
    assert measured >= {"phones", "hlr", "timers", "reports", "media"}

    [log] = tmp_path.glob("appendonlydir/*.incr.aof")
    log.write_bytes(damaged := log.read_bytes() + COMMANDS[:30] + bytes(4_096))
    with running(tmp_path) as up:
        copy = read_until(up.stderr, "ended in zeros").split()[-1]
        assert "Kept" in run("numbers", "--target", target_of(up)).stdout
    assert Path(copy).read_bytes() == damaged

    log.write_bytes(damaged := log.read_bytes() + bytes(512) + COMMANDS)
    refused = run("up", "--port", 0, "--data-dir", tmp_path)
    assert (refused.returncode, log.read_bytes() == damaged) == (3, True)
    subprocess.run(
        refused.stderr.rpartition("give those changes up with: ")[2], shell=True, check=True
    )
    with running(tmp_path) as up:
        assert "Kept" in run("numbers", "--target", target_of(up)).stdout


def test_zeros_after_any_byte_of_a_write_are_cut_to_a_whole_command(tmp_path):
    ends = [0, 15, len(COMMANDS) - 14, len(COMMANDS)]
    for written in range(len(COMMANDS) + 1):
        log = log_with(COMMANDS + COMMANDS[:written] + bytes(70_000), tmp_path)
        store_log.cut_trailing_zeros(tmp_path)
        assert log.read_bytes() == COMMANDS + COMMANDS[: max(e for e in ends if e <= written)]


def test_damage_with_data_after_it_is_left_for_the_operator(tmp_path):
    log = log_with(data := COMMANDS + bytes(9) + COMMANDS + bytes(9), tmp_path)
    with pytest.raises(InvalidInputError, match=f"truncate -s {len(COMMANDS)} "):
        store_log.cut_trailing_zeros(tmp_path)
    assert log.read_bytes() == data
    log_with(COMMANDS + COMMANDS[:20], tmp_path)
    assert store_log.damage(tmp_path) == ""


@pytest.mark.slow
def test_a_full_disk_is_named_and_the_switch_goes_on_when_there_is_room(tmp_path):
    unshare = ["unshare", "--map-root-user", "--mount"]
    if not shutil.which("unshare") or subprocess.run([*unshare, "true"]).returncode:
        pytest.skip("unshare is not installed, or may not make a mount namespace")
    (config := tmp_path / "many.yaml").write_text(
        "numbers:\n" + "".join(f"  {n}: {{name: x}}\n" for n in range(1_000, 2_000))
    )
    (disk := tmp_path / "disk").mkdir()
    up = shlex.join([TRUNKLINE, "up", "--port", "0", "--data-dir", str(disk)])
    script = f"mount -t tmpfs -o size=16m tmpfs {shlex.quote(str(disk))} && exec {up}"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*unshare, "sh", "-c", script], env=clean_environment(), **pipes) as up:
        try:
            flags = ("--target", target_of(up), "--retry-for", "60s")
            filler = f"/proc/{up.pid}/root{disk}/filler"
            subprocess.run(["dd", "if=/dev/zero", f"of={filler}"], capture_output=True)
            with started("apply", config, *flags) as apply:
                assert f"the disk that holds {disk} is full" in read_until(up.stderr, "store ended")
                subprocess.run(["rm", filler], check=True)
                assert apply.wait(90) == 0
            assert "1999" in run("numbers", "--limit", 2_000, *flags).stdout
        finally:
            up.terminate()


@pytest.mark.parametrize(
    ("target", "is_local"),
    [
        *((each, True) for each in ("localhost:1", "127.9.0.1:1", "[::1]:1", "unix:/run/x")),
        *((each, True) for each in ("dns:///LocalHost:1", "ipv4:127.0.0.1:1,127.0.0.1:2")),
        *((each, False) for each in ("switch.example:1", "192.0.2.1:1", "notlocalhost:1")),
    ],
)
def test_only_this_machine_is_reached_without_the_proxy(target, is_local):
    assert is_on_this_machine(target) == is_local


def test_the_users_own_exceptions_to_the_proxy_are_kept():
    exempt_loopback(environment := {"HTTPS_PROXY": "x", "NO_PROXY": ".example"})
    assert environment["no_proxy"] == ".example,localhost,127.0.0.1,::1"
    exempt_loopback(environment := {})
    assert environment == {}
