import pytest

from tests.support.exploring import drained, failure, forever, outcomes, say
from trunkline import lockstep as ls


async def echo():
    await ls.register("echo")
    while True:
        sender, message = await ls.recv()
        ls.node_state()["count"] = ls.node_state().get("count", 0) + 1
        ls.send(sender, (ls.node(), message, ls.node_state()["count"]))


@ls.test(iterations=50)
async def test_nodes_have_their_own_names_and_lose_their_state_on_a_restart():
    for node in "ab":
        ls.start_node(node, echo)

    async def ask(node):
        await ls.settle()
        ls.send(ls.OnNode("echo", node), (ls.me(), "hi"))
        return await ls.recv()

    assert [await ask(node) for node in "aab"] == [("a", "hi", 1), ("a", "hi", 2), ("b", "hi", 1)]
    ls.restart_node("a")
    assert (await ask("a"), await ls.whereis("echo")) == (("a", "hi", 1), None)


@pytest.mark.parametrize(("mode", "arrived"), [("drop", [3]), ("defer", [1, 2, 3])])
@ls.test(iterations=50)
async def test_a_partition_drops_or_defers(mode, arrived):
    server = ls.start_node("a", echo)
    await ls.settle()
    ls.send(server, (ls.me(), 1))
    ls.partition("main", ["a"], mode)
    ls.send(server, (ls.me(), 2))
    assert await drained() == ()
    ls.heal()
    ls.send(server, (ls.me(), 3))
    assert [message for _, message, _ in await drained()] == arrived


@pytest.mark.parametrize("fault", ["drop", "stop"])
@ls.test(iterations=50)
async def test_links_monitors_and_node_monitors_hear_of_a_lost_node(fault):
    remote = ls.start_node("a", forever)
    ls.trap_exit()
    await ls.link(remote)
    ref = await ls.monitor(remote)
    ls.monitor_node("a")
    ls.partition("main", "a") if fault == "drop" else ls.stop_node("a")
    lost = "noconnection"
    assert set(await drained()) == {
        ls.Exit(remote, lost),
        ls.Down(ref, remote, lost),
        ls.NodeDown("a"),
    }
    ref = await ls.monitor(remote)
    assert await drained() == (ls.Down(ref, remote, lost),)
    assert not await ls.alive(ls.spawn(forever, node="a"))
    ls.heal() if fault == "drop" else ls.restart_node("a")
    assert (await drained(), await ls.alive(remote)) == ((ls.NodeUp("a"),), False)


def test_a_stopped_node_may_lose_the_end_of_what_it_sent():
    async def body():
        ls.start_node("a")
        ls.spawn(say, ls.me(), 1, 2, node="a")
        await ls.pause()
        ls.stop_node("a")
        return await drained()

    assert outcomes(body) == {(), (1,), (1, 2)}


def test_a_deadlock_mentions_what_a_partition_holds():
    async def body():
        ls.start_node("a")
        ls.partition("main", "a", "defer")
        ls.spawn(say, ls.me(), 1, 2, node="a")
        await ls.recv()

    assert "a partition holds back 2 messages" in failure(body)
