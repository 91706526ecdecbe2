"""The simulator's checks must be able to fail."""

import pytest

from tests.support.world import World
from trunkline.protocol.calls import Cause
from trunkline.simulator import messages as m
from trunkline.simulator.audit import CALLEE, CALLER, RECORD, Audit
from trunkline.simulator.histogram import bucket_of, percentile_ms
from trunkline.simulator.run import RUN, STALL_MS, State
from trunkline.simulator.subscriber import SUBSCRIBER

TALKED = (True, Cause.CALLER_HUNG_UP)
CANCELLED = (False, Cause.CALLER_HUNG_UP)
BUSY = (False, Cause.BUSY)
MISSED_END = (False, None)
FAULT = (True, Cause.SWITCH_FAULT)


@pytest.mark.parametrize(
    ("accounts", "last_gap", "violation"),
    [
        ([(RECORD, TALKED), (CALLER, TALKED), (CALLEE, TALKED)], None, None),
        ([(CALLER, BUSY), (RECORD, BUSY)], None, None),
        ([(RECORD, FAULT), (CALLER, FAULT), (CALLEE, FAULT)], None, "ended with SWITCH_FAULT"),
        ([(CALLER, MISSED_END)], None, None),
        ([(RECORD, CANCELLED), (CALLER, CANCELLED)], 0, None),
        ([(RECORD, CANCELLED), (CALLER, CANCELLED)], None, "no callee's account"),
        ([(RECORD, TALKED), (CALLER, TALKED)], 0, "no callee's account"),
        ([(CALLER, TALKED), (CALLEE, TALKED)], 0, "no record"),
        ([(RECORD, BUSY), (RECORD, BUSY), (CALLER, BUSY)], 0, "a second record"),
        ([(RECORD, BUSY), (CALLER, BUSY), (RECORD, BUSY)], 0, "or two records"),
        ([(RECORD, TALKED), (CALLER, TALKED), (CALLEE, CANCELLED)], 0, "callee's account says"),
        ([(RECORD, BUSY), (CALLER, BUSY), (CALLEE, CANCELLED)], 0, "no record"),
    ],
)
def test_accounts_of_a_call_are_compared(accounts, last_gap, violation):
    audit = Audit({}, now=0)
    for who, account in accounts:
        audit.add("1:a", who, account)
    audit.expire(before=1, last_gap=last_gap)
    assert [violation in text for text in audit.violations] == ([True] if violation else [])
    assert not audit.open_cases


def test_a_fault_that_only_an_agents_phone_saw_is_a_violation():
    audit = Audit({}, now=0)
    audit.add(f"1:a{m.QUEUE_MARK}", CALLEE, FAULT)
    assert audit.violations == ["call 1:aq ended with SWITCH_FAULT, by its callee's account"]


PERSON = m.subscriber_address("100001")
PLAN = m.Plan("r-", "a", 2, 0, m.Behaviour())


def heard(kind, version, call_id, outgoing=False):
    return kind(version, call_id, outgoing, None, "")


@pytest.mark.parametrize(
    "notifications",
    [
        [heard(m.Connected, 2, "9:r-1")],
        [heard(m.RingBack, 2, "100001:r-1", outgoing=True)],
        [heard(m.Rung, 2, "9:r-1"), heard(m.Rung, 3, "8:r-1")],
        [heard(m.Rung, 2, "9:r-1"), heard(m.Connected, 3, "9:r-1")],
        [heard(m.Rung, 2, "9:r-1"), heard(m.Ended, 3, "8:r-1")],
        [m.Denied("WRONG_STATE", "9:r-1")],
    ],
)
def test_a_subscriber_reports_what_cannot_happen_in_its_state(notifications):
    world = World(SUBSCRIBER)
    for message in (m.Enrol(PLAN), m.Resumed(heard(m.Ended, 1, ""), False), *notifications):
        assert not any(isinstance(event, m.Violation) for event in world.events)
        world.deliver(PERSON, message)
    assert isinstance(world.events[-1], m.Violation)


def test_a_run_counts_its_window_once_and_reports_what_is_left_after_the_drain():
    world = World(RUN, SUBSCRIBER)
    start, places = world.now, [m.Place(position) for position in range(3)]

    def feed(index, entries):
        world.deliver(m.RUN_ADDRESS, m.Feed("c", places[index], places[index + 1], entries, []))

    world.deliver(m.RUN_ADDRESS, m.Start("c", PLAN, "", 1_000, 2_000, places[0]))
    feed(0, [(start, [m.Attached("r-", False)] * 2)])
    attempts = [(start + ms, [m.Attempted()]) for ms in (999, 1_000, 2_999, 3_000)]
    feed(1, attempts)
    feed(1, attempts)
    world.advance(3_000 + STALL_MS, settle=False)
    world.deliver(m.RUN_ADDRESS, m.Inspected("c", "r-", ["100002 is connected"]))
    run = world.records[m.RUN_ADDRESS]
    assert (run.state, run.attempts, run.elapsed_ms()) == (State.FINISHED, 2, 3_000)
    assert run.violations == (
        "2 subscribers never finished their last call",
        "line 100002 is connected after the final drain",
    )


def test_percentiles_are_within_two_percent_and_never_flatter():
    histogram = {}
    for delay in range(1, 1_001):
        histogram[bucket_of(delay)] = histogram.get(bucket_of(delay), 0) + 1
    assert 500 <= percentile_ms(histogram, 50) <= 510
    assert 990 <= percentile_ms(histogram, 99) <= 1_010
    assert percentile_ms({}, 50) is None
