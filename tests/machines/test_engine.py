from enum import IntEnum

import pytest

from tests.support.world import World
from trunkline.machine import Machine, Message, Record, Step, Timeout, Timer, Value, on, postpone
from trunkline.machine.diagram import state_diagram
from trunkline.machine.engine import MAX_POSTPONED, MachineError

DOOR = "test/door"


class State(IntEnum):
    SHUT = 0
    OPEN = 1


class Door(Record):
    state: State
    log: tuple[str, ...] = ()


class Open(Message, frozen=True):
    for_ms: int


class Shut(Message, frozen=True):
    pass


class Enter(Message, frozen=True):
    who: str


class SetAlarm(Message, frozen=True):
    in_ms: int


class Alarm(Timer, frozen=True):
    pass


class Teleport(Message, frozen=True):
    pass


class Visitor(Value, frozen=True):
    pass


def open_door(door, message, step):
    step.set_timeout(message.for_ms)
    return State.OPEN


def shut(door, message, step):
    door.log += (type(message).__name__,)
    return State.SHUT


def enter(door, message, step):
    door.log += (message.who,)
    step.tell("porter", message)
    step.put_row(message.who, Visitor())
    if message.who == "vandal":
        step.set_timeout(1)
        raise ValueError("broken")


def set_alarm(door, message, step):
    step.set_timer(door, Alarm, message.in_ms)


def alarm(door, message, step):
    door.log += (f"alarm at {step.now % 1_000_000}",)


def make_machine(*extra, **options):
    table = [
        on(State, Open, open_door, to=State.OPEN),
        on(State.OPEN, (Shut, Timeout), shut, to=State.SHUT),
        on(State.OPEN, Enter, enter),
        postpone(State.SHUT, Enter),
        on(State, SetAlarm, set_alarm),
        on(State.SHUT, Teleport, lambda *_: State.OPEN),
        *(extra or [on(State, Alarm, alarm)]),
    ]
    return Machine("door", Door, table, create=lambda _: Door(State.SHUT), row=Visitor, **options)


def door_after(*script, machine=None):
    """Run messages and, for each number, a wait of that many milliseconds."""
    world = World(machine or make_machine())
    world.allows_faults = True
    for each in script:
        world.advance(each) if isinstance(each, int) else world.deliver(DOOR, each)
    return world, world.records[DOOR]


def test_postponed_messages_return_in_order_after_a_change_of_state():
    assert door_after(Enter("a"), Enter("b"))[1].log == ()
    assert door_after(Enter("a"), Enter("b"), Open(10), Enter("c"))[1].log == ("a", "b", "c")


def test_a_timeout_is_never_early():
    assert door_after(Open(10), 9)[1].state == State.OPEN
    assert door_after(Open(10), 10)[1].log == ("Timeout",)


def test_the_wake_up_of_a_cancelled_timeout_does_not_fire_the_next_one():
    _, door = door_after(Open(10), Shut(), Open(50), 49)
    assert (door.state, door.log) == (State.OPEN, ("Shut",))


def test_a_named_timer_outlasts_changes_of_state_and_restarting_moves_it():
    _, door = door_after(SetAlarm(5), SetAlarm(30), Open(10), 100)
    assert door.log == ("Timeout", "alarm at 30")


def test_timers_that_are_due_together_fire_in_order_and_once():
    machine, step = make_machine(), Step(100)
    door = Door(State.OPEN, timeout_at=20, timers=(("Alarm", 10),))
    door = machine.wake(door, step)
    assert (door.log, step.fired) == (("alarm at 100", "Timeout"), [10, 20])
    assert machine.wake(door, step) is door


def test_a_zero_duration_expires_without_a_timer():
    step = Step(0)
    assert make_machine().deliver(Door(State.SHUT), Open(0), step).log == ("Timeout",)
    assert step.effects == []


def test_a_step_that_raises_is_undone_and_the_rest_go_on():
    world, door = door_after(Enter("a"), Enter("vandal"), Enter("b"), Open(10), 5)
    assert (door.state, door.log) == (State.OPEN, ("a", "b"))
    assert world.told["porter"] == [Enter("a"), Enter("b")]
    assert list(world.rows[DOOR]) == ["a", "b"]
    assert [fault.message for fault in world.faults] == [Enter("vandal")]


def test_recovery_starts_from_the_record_before_the_fault():
    _, door = door_after(Open(10), Enter("vandal"), machine=make_machine(recover=shut))
    assert (door.state, door.log, door.timeout_at) == (State.SHUT, ("Enter",), None)


def test_a_timer_whose_step_raises_fires_only_once():
    machine = make_machine(on(State, Alarm, lambda *_: 1 / 0))
    world, door = door_after(SetAlarm(5), Open(10), 100, machine=machine)
    assert (len(world.faults), door.timers) == (1, ())


@pytest.mark.parametrize(
    ("script", "error"),
    [
        ([Shut()], "door has no transition on Shut in SHUT"),
        ([Teleport()], "door may not go to OPEN on Teleport in SHUT"),
        ([Enter("a")] * (MAX_POSTPONED + 1), "door has 64 messages postponed on Enter in SHUT"),
    ],
)
def test_what_the_table_does_not_allow_is_a_fault_that_names_it(script, error):
    world, _ = door_after(*script)
    assert [str(fault.error) for fault in world.faults] == [error]


def test_a_machine_that_spins_is_stopped():
    machine = make_machine(on(State, Alarm, lambda door, _, step: step.set_timer(door, Alarm, 0)))
    world, _ = door_after(SetAlarm(0), machine=machine)
    assert "without new input" in str(world.faults[0].error)


def test_a_table_may_not_say_two_things():
    with pytest.raises(MachineError, match="two transitions on Enter in OPEN"):
        make_machine(on(State.OPEN, Enter, shut))


def test_the_diagram_shows_each_change_of_state():
    assert state_diagram(make_machine()).splitlines()[1:] == [
        "    shut --> open: Open",
        "    open --> shut: Shut, Timeout",
    ]
