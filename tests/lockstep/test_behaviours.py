from functools import partial

import pytest

from tests.machines.test_engine import DOOR, Enter, Open, Shut, make_machine
from tests.support.exploring import drained, exit_with, failure, forever, outcomes
from trunkline import lockstep as ls


class Counter(ls.GenServer):
    def __init__(self, log=None, label=""):
        self.state, self.log, self.label = 0, [] if log is None else log, label

    async def init(self):
        ls.trap_exit()
        self.log.append(f"+{self.label}")

    async def handle_call(self, request, caller):
        if request == "slowly":
            ls.send_after(ls.me(), caller, 1)
            return ls.NO_REPLY
        return self.state // (request != "crash")

    async def handle_cast(self, value):
        self.state = value

    async def handle_info(self, caller):
        ls.reply(caller, "at last")

    async def terminate(self, reason):
        self.log.append(f"-{self.label}")


def test_two_clients_can_lose_an_update():
    async def increment():
        ls.cast("counter", await ls.call("counter", "get") + 1)
        await ls.call("counter", "get")

    @ls.test
    async def body():
        await Counter().start(name="counter")
        await ls.Task.gather(ls.Task(increment), ls.Task(increment))
        assert await ls.call("counter", "get") == 2

    with pytest.raises(ls.BugFound, match=r"increment#2 -> counter +cast 1 +\[1\]"):
        body()


def test_a_call_races_with_its_timeout_and_a_late_reply_is_dropped():
    async def body():
        server = await Counter().start()
        try:
            result = await ls.call(server, "slowly", timeout=1.05)
        except TimeoutError:
            result = "timed out"
        return result, await drained()

    assert outcomes(body) == {("at last", ()), ("timed out", ())}


@ls.test(iterations=50)
async def test_a_call_fails_if_its_server_crashes_stops_or_is_not_there():
    log = []
    server = await Counter(log).start(name=ls.Global("c"))
    with pytest.raises(ls.CallError, match="ZeroDivisionError"):
        await ls.call(ls.Global("c"), "crash")
    await ls.GenServer.stop(await Counter(log).start())
    for target in (server, ls.Global("c")):
        with pytest.raises(ls.CallError, match="noproc"):
            await ls.call(target, "get")
    await ls.register("taken")
    with pytest.raises(ls.CallError, match="NameTakenError"):
        await Counter(log).start(name="taken")
    assert log == ["+", "-", "+", "-"]


def test_two_servers_that_call_each_other_are_reported():
    class Asker(ls.GenServer):
        async def handle_cast(self, other):
            await ls.call(other, "hello", timeout=None)

        async def handle_call(self, request, caller):
            return "hi"

    async def body():
        a, b = await Asker().start(name="a"), await Asker().start(name="b")
        ls.cast(a, "b")
        ls.cast(b, "a")
        await ls.call(a, "done?", timeout=None)

    text = failure(body)
    assert "a waits for 'b' to answer 'hello'" in text
    assert "b waits for 'a' to answer 'hello'" in text


@ls.test(iterations=50)
async def test_a_task_that_times_out_is_cancelled_and_one_that_crashes_tells_its_owner():
    slow = ls.Task(forever)
    with pytest.raises(TimeoutError):
        await slow.result(timeout=1)
    await ls.settle()
    assert not await ls.alive(slow.pid)
    ls.trap_exit()
    with pytest.raises(ls.CallError, match="boom"):
        await ls.Task(exit_with, "boom").result()


@ls.test(iterations=50)
async def test_a_shared_key_lists_and_reaches_its_live_holders():
    registry, heard = ls.Registry(unique=False), []

    async def subscriber(name):
        await registry.register("topic", name)
        if name == "leaver":
            await registry.unregister("topic")
        heard.append((name, await ls.recv()))

    for name in ("a", "b", "leaver"):
        ls.spawn(subscriber, name)
    await ls.settle()
    assert sorted(value for _, value in await registry.lookup("topic")) == ["a", "b"]
    await registry.broadcast("topic", "news")
    await ls.settle()
    assert (sorted(heard), await registry.lookup("topic")) == ([("a", "news"), ("b", "news")], [])


async def crash(name):
    with pytest.raises(ls.CallError):
        await ls.call(name, "crash")
    await ls.settle()


@pytest.mark.parametrize(
    ("strategy", "expected"),
    [
        ("one_for_one", "-b +b"),
        ("rest_for_one", "-b -c +b +c"),
        ("one_for_all", "-b -c -a +a +b +c"),
    ],
)
@ls.test(iterations=50)
async def test_a_supervisor_restarts_and_stops_children_in_order(strategy, expected):
    log = []
    children = [ls.Child(name, partial(Counter, log, name), name=name) for name in "abc"]
    supervisor = await ls.Supervisor(children, strategy).start()
    await crash("b")
    await ls.Supervisor.stop(supervisor)
    assert " ".join(log) == f"+a +b +c {expected} -c -b -a"


@pytest.mark.parametrize(("gap", "survives"), [(1, False), (3, True)])
@ls.test(iterations=20)
async def test_a_supervisor_gives_up_after_too_many_restarts_in_its_period(gap, survives):
    children = [ls.Child("a", Counter, name="a"), ls.Child("b", forever)]
    supervisor = await ls.Supervisor(children, max_restarts=2, period=5).start()
    sibling = (await ls.Supervisor.children(supervisor))["b"]
    for _ in range(3):
        await crash("a")
        await ls.sleep(gap)
    assert [await ls.alive(supervisor), await ls.alive(sibling)] == [survives, survives]


@pytest.mark.parametrize(
    ("restart", "reason", "runs"),
    [
        ("permanent", "normal", 2),
        ("transient", "normal", 1),
        ("transient", "x", 2),
        ("temporary", "x", 1),
    ],
)
@ls.test(iterations=20)
async def test_which_children_are_restarted(restart, reason, runs):
    started = []

    async def child():
        started.append(1)
        await (exit_with(reason) if len(started) == 1 else forever())

    await ls.Supervisor([ls.Child("c", child, restart)]).start()
    await ls.settle()
    assert len(started) == runs


@ls.test(iterations=20)
async def test_a_child_that_will_not_stop_is_killed_after_its_timeout():
    async def stubborn():
        ls.trap_exit()
        await forever()

    supervisor = await ls.Supervisor([ls.Child("c", stubborn, shutdown_timeout=2)]).start()
    (child,) = (await ls.Supervisor.children(supervisor)).values()
    await ls.settle()
    await ls.Supervisor.stop(supervisor)
    assert (ls.now(), await ls.alive(child)) == (2, False)


MACHINE = make_machine()


def test_a_hosted_machine_postpones_and_its_timeout_races_with_messages():
    async def body():
        host = ls.MachineHost(MACHINE)
        host.clients["porter"] = ls.me()
        for message in (Enter("early"), Open(50), Enter("late")):
            host.send(DOOR, message)
        return tuple(each.who for each in await drained()), host.records[DOOR].log

    assert outcomes(body) == {
        (("early", "late"), ("early", "late", "Timeout")),
        (("early",), ("early", "Timeout")),
    }


def test_a_machines_fault_fails_the_test_and_untaken_transitions_are_reported():
    async def body():
        host = ls.MachineHost(MACHINE)
        host.send(DOOR, Open(50))
        host.send(DOOR, Shut())
        await ls.settle()

    assert "door has no transition on Shut in SHUT" in failure(body)
    untaken = ls.explore(body, max_delay=None).check().untaken()
    assert ("door: Timeout in open" in untaken, "door: Shut in open" in untaken) == (True, False)
