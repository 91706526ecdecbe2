"""SIPp as the callers, who answer a challenge, and as the callees."""

from pathlib import Path

import pytest

from tests.support.sipp import CALLEE_PORT, CALLER_PORT, register, sipp
from tests.support.waiting import collect, eventually
from trunkline.client import Number

PAIRS, AT_ONCE = 500, 100
"""On a machine too busy for the rate, SIPp slows down at this many calls."""
PASSWORD = "load"
ANSWERING = ("-sn", "uas", "-default_behaviors", "all,-abortunexp")
"""Otherwise it drops a call whose INVITE is rightly repeated, after it has lost its own answers."""


@pytest.mark.parametrize(
    ("first", "calls", "lost_percent", "needed"), [(10_000, 1_000, 0, 1_000), (20_000, 100, 10, 98)]
)
async def test_calls_at_fifty_a_second(office, tmp_path, first, calls, lost_percent, needed):
    pairs = [(str(first + n), str(first + calls + n)) for n in range(min(PAIRS, calls))]
    callers, callees = zip(*pairs, strict=True)
    await office.provision_numbers(
        Number(number=n, sip_password=PASSWORD) for n in callers + callees
    )
    register(callers, CALLER_PORT, PASSWORD)
    register(callees, CALLEE_PORT, PASSWORD)
    rows = (f"{a};[authentication username={a} password={PASSWORD}];{b}\n" for a, b in pairs)
    (tmp_path / "pairs").write_text("SEQUENTIAL\n" + "".join(rows))
    scenario, loss = Path(__file__).with_name("caller.xml"), ("-lost", lost_percent)
    dialling = ("-sf", scenario, "-inf", "pairs", "-r", 50, "-l", AT_ONCE, "127.0.0.1:5060")
    with (
        sipp(tmp_path, CALLEE_PORT, calls, *ANSWERING, *loss) as answered,
        sipp(tmp_path, CALLER_PORT, calls, *dialling, *loss) as placed,
    ):
        successes = placed(), answered()
    print("successes of the callers and the callees:", successes)
    assert min(successes) >= needed

    async def are_over():
        return not await collect(office.list_calls())

    await eventually(are_over, "every call to end", timeout=60)
    records = [each async for each in office.list_calls(ended=True) if each.caller in callers]
    assert needed <= sum(each.HasField("answer_time") for each in records) <= calls
