"""Most tests here list every outcome that all the schedules of a small program can have."""

import asyncio

import pytest

from tests.support.exploring import drained, exit_with, failure, forever, outcomes, received, say
from trunkline import lockstep as ls


def test_order_holds_per_sender_and_receiver():
    async def body():
        ls.spawn(say, ls.me(), "a", "b")
        ls.spawn(say, ls.me(), "x")
        return "".join(await received(3))

    assert outcomes(body) == {"abx", "axb", "xab"}


def test_a_message_can_be_overtaken_by_one_that_went_through_a_third_process():
    async def forward(target):
        ls.send(target, await ls.recv())

    async def sender(target):
        ls.send(target, "direct")
        ls.send(ls.spawn(forward, target), "relayed")

    async def body():
        ls.spawn(sender, ls.me())
        return await ls.recv()

    assert outcomes(body) == {"direct", "relayed"}


def test_a_selective_receive_leaves_the_rest_in_order():
    async def body():
        ls.spawn(say, ls.me(), 1, "a", 2.0, "b", 3)
        return await ls.recv(lambda m: m == "b"), await ls.recv(float | str), *await received(3)

    assert outcomes(body) == {("b", "a", 1, 2.0, 3)}


@pytest.mark.parametrize(
    ("delay", "max_delay", "expected"),
    [
        (0.1, 0.1, {"message", "timer"}),
        (0.101, 0.1, {"message"}),
        (0, 0, {"message", "timer"}),
        (0, None, {"message"}),
    ],
)
def test_a_timer_races_with_a_message_only_within_the_bound(delay, max_delay, expected):
    async def body():
        ls.send_after(ls.me(), "timer", delay)
        ls.send(ls.me(), "message")
        return await ls.recv()

    assert outcomes(body, max_delay=max_delay) == expected


def test_timers_fire_in_deadline_order_and_never_early():
    async def body():
        for seconds in (0.03, 0.01, 0.02):
            ls.send_after(ls.me(), seconds, seconds)
        order = await received(3)
        await ls.sleep(3_600)
        return order, ls.now()

    assert outcomes(body) == {((0.01, 0.02, 0.03), 3_600.03)}


def test_a_timer_cancelled_too_late_still_delivers():
    async def body():
        timer = ls.send_after(ls.me(), "ring", 0.05)
        await ls.pause()
        return ls.cancel_timer(timer), await drained()

    assert outcomes(body) == {(0.05, ()), (None, ("ring",))}


def test_settle_waits_for_messages_and_not_for_time():
    async def body():
        log = []

        async def child():
            log.append(await ls.recv())
            await ls.sleep(1)
            log.append("late")

        ls.send(ls.spawn(child), "early")
        await ls.settle()
        return tuple(log), ls.now()

    assert outcomes(body) == {(("early",), 0)}


def test_down_follows_a_processs_messages_and_a_late_monitor_gets_noproc():
    async def child(parent):
        ls.send(parent, "last words")
        raise ls.ProcessExit("tired")

    async def body():
        ref = await ls.monitor(ls.spawn(child, ls.me()))
        words, down = await received(2)
        return words, down.ref == ref, down.reason

    assert outcomes(body) == {("last words", True, "tired"), ("last words", True, "noproc")}


@pytest.mark.parametrize(("flush", "left"), [(False, {0, 1}), (True, {0})])
def test_demonitor_stops_a_down_and_flush_removes_one_that_came(flush, left):
    async def body():
        ref = await ls.monitor(ls.spawn(exit_with, "gone"))
        await ls.pause()
        ls.demonitor(ref, flush=flush)
        return len(await drained())

    assert outcomes(body) == left


@pytest.mark.parametrize(
    ("reason", "fate"), [("boom", "boom"), ("kill", "kill"), ("normal", "lives")]
)
def test_a_link_passes_on_abnormal_exits_only(reason, fate):
    async def middle():
        ls.spawn_link(exit_with, reason)
        await ls.sleep(1)
        raise ls.ProcessExit("lives")

    async def body():
        ls.trap_exit()
        ls.spawn_link(middle)
        return (await ls.recv(ls.Exit)).reason

    assert outcomes(body) == {fate}


def test_a_separate_link_can_come_too_late_and_unlink_stops_a_signal_in_flight():
    async def linking():
        ls.trap_exit()
        await ls.link(ls.spawn(exit_with, "boom"))
        return (await ls.recv()).reason

    async def unlinking():
        ls.trap_exit()
        child = ls.spawn_link(exit_with, "boom")
        await ls.pause()
        ls.unlink(child)
        return len(await drained())

    assert (outcomes(linking), outcomes(unlinking)) == ({"boom", "noproc"}, {0, 1})


def test_kill_cannot_be_trapped_and_the_dead_send_nothing():
    async def stubborn(parent):
        ls.trap_exit()
        try:
            ls.send(parent, "trapping")
            ls.send(parent, (await ls.recv()).reason)
            await forever()
        finally:
            ls.send(parent, "from the grave")

    async def body():
        child = ls.spawn(stubborn, ls.me())
        await ls.monitor(child)
        await ls.recv()
        ls.send_exit(child, "please")
        ls.send_exit(child)
        trapped, down = await drained()
        return trapped, down.reason, await ls.alive(child)

    assert outcomes(body) == {("please", "killed", False)}


def test_a_process_can_die_between_alive_and_what_follows():
    async def body():
        ended = []

        async def child():
            ended.append(True)

        return await ls.alive(ls.spawn(child)), bool(ended)

    assert outcomes(body) == {(True, False), (True, True), (False, True)}


@pytest.mark.parametrize("kind", ["local", "global", "on node", "via"])
def test_a_name_reaches_its_holder_and_is_freed_when_it_ends(kind):
    async def body():
        name = {
            "local": "n",
            "global": ls.Global("n"),
            "on node": ls.OnNode("n", "main"),
            "via": ls.Via(ls.Registry(), "n"),
        }[kind]

        async def echo():
            ls.send(await ls.recv(), "echo")

        await ls.register(name, ls.spawn(echo))
        with pytest.raises(ls.NameTakenError):
            await ls.register(name)
        ls.send(name, ls.me())
        answer, holder = await ls.recv(), await ls.whereis(name)
        await ls.register(name)
        await ls.unregister(name)
        return answer, holder, await ls.whereis(name)

    assert outcomes(body) == {("echo", None, None)}


def test_sending_to_a_free_name_raises_unless_it_names_a_node():
    async def body():
        ls.send(ls.OnNode("nobody", "main"), 1)
        ls.send("nobody", 1)

    assert "main raised LookupError: no process has the name 'nobody'" in failure(body)


def test_an_error_fails_the_test_unless_a_link_or_monitor_hears_it():
    async def crash(error):
        raise error

    async def body(start, error):
        ls.trap_exit()
        start(crash, error)
        await ls.settle()

    assert "crash raised ValueError: x" in failure(lambda: body(ls.spawn, ValueError("x")))
    assert "crash raised AssertionError" in failure(lambda: body(ls.spawn_link, AssertionError()))
    assert outcomes(lambda: body(ls.spawn_link, ValueError("x"))) == {None}


def test_a_linked_crash_that_ends_the_test_shows_its_traceback():
    async def divide():
        return 1 / 0

    async def body():
        ls.spawn_link(divide)
        await forever()

    assert "ZeroDivisionError" in (text := failure(body))
    assert "return 1 / 0" in text


def test_a_deadlock_says_who_waits_for_what_and_where():
    async def picky():
        await ls.recv(int)

    async def body():
        ls.send(ls.spawn(picky), "text")
        await ls.recv(what="a number back")

    line = picky.__code__.co_firstlineno + 1
    assert failure(body).splitlines() == [
        "deadlock",
        f"  main waits for a number back at test_processes.py:{line + 4}",
        f"  picky waits for int at test_processes.py:{line}, and has not taken 'text'",
    ]


def test_running_out_of_steps_names_the_busy_and_the_waiting():
    async def spinner():
        while True:
            await ls.pause()

    async def body():
        ls.spawn(spinner)
        await ls.recv()

    text = failure(body, max_steps=500)
    assert "not ended after 500 steps" in text
    assert "Busiest lately: spinner\n  main waits for any message" in text


@pytest.mark.parametrize("seconds", [0, 1])
@pytest.mark.parametrize("inside_a_loop", [False, True])
def test_awaiting_asyncio_is_explained(seconds, inside_a_loop):
    async def body():
        await asyncio.sleep(seconds)

    async def explore():
        ls.explore(body)

    with pytest.raises(ls.UsageError, match=r"main awaited asyncio.* at test_processes\.py:\d+"):
        asyncio.run(explore()) if inside_a_loop else ls.explore(body)


def test_misuse_is_explained():
    with pytest.raises(ls.UsageError, match="only inside a lockstep test"):
        ls.send("anyone", 1)
    for mistake, text in [
        (lambda: ls.spawn(lambda: None, name="plain"), "plain is not an `async def`"),
        (lambda: ls.send_after(ls.me(), 1, -1), "-1 is not a time from now"),
        (lambda: ls.spawn(forever()), "give spawn the function"),
        (lambda: ls.send(7, 1), "7 is not a Pid"),
        (lambda: ls.spawn(forever, node="mars"), "there is no node 'mars'"),
        (lambda: ls.explore(forever), "cannot run inside another"),
    ]:

        async def body(mistake=mistake):
            mistake()

        with pytest.raises(ls.UsageError, match=text):
            ls.explore(body)
