"""SIPp at both ends of many calls."""

import csv
import subprocess
from contextlib import contextmanager

import psutil

from tests.support.cluster import system_binary
from tests.support.sip_phone import SipPhone
from tests.support.waiting import until

CALLER_PORT, CALLEE_PORT = 5081, 5082


def register(numbers, port, password):
    """From the port that SIPp will have."""
    with SipPhone("", port=port) as phone:
        for phone.number in numbers:
            assert phone.register(3_600, password).kind == 200


@contextmanager
def sipp(folder, port, calls, *flags, host="127.0.0.1"):
    """Yield what waits for it, and returns how many of its calls succeeded."""
    statistics = folder / f"{port}.csv"
    media_port = 26_000 + port % 10 * 10
    local = f"-i {host} -bind_local -ci 127.0.0.1 -mi {host} -p {port} -mp {media_port}"
    limits = f"-nostdin -m {calls} -timeout 90s -trace_err -trace_stat -stf {statistics}"
    command = [system_binary("sipp"), *f"{local} {limits}".split(), *map(str, flags)]

    def successes():
        process.wait()
        *_, last = csv.DictReader(statistics.read_text().splitlines(), delimiter=";")
        for errors in folder.glob(f"*_{process.pid}_errors.log"):
            print(errors.read_text()[-3_000:])
        return int(last["SuccessfulCall(C)"])

    def is_listening():
        return any(each.laddr.port == port for each in process.net_connections("udp"))

    with psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        try:
            until(is_listening, "SIPp to listen")
            yield successes
        finally:
            if process.poll() is None:
                process.kill()
