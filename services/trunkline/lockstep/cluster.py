"""Nodes, and the faults between them. The test itself runs on the node "main"."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from typing import Any

from trunkline.lockstep.errors import UsageError
from trunkline.lockstep.kernel import Body, current_kernel
from trunkline.lockstep.network import NODE_LANE, CutMode, Node
from trunkline.lockstep.process import NO_CONNECTION, Down, Exit, Pid, Signal
from trunkline.lockstep.processes import me, note


@dataclass(frozen=True)
class NodeDown:
    node: str


@dataclass(frozen=True)
class NodeUp:
    node: str


def node() -> str:
    return me().node


def node_state() -> dict[Any, Any]:
    """A dictionary that this node's processes share, and that is lost when the node stops."""
    return current_kernel().network.nodes[node()].state


def start_node(name: str, boot: Body | None = None) -> Pid | None:
    """Add a node. `boot` is spawned on it now, and after each restart."""
    nodes = current_kernel().network.nodes
    if name in nodes:
        raise UsageError(f"there is a node {name!r} already")
    nodes[name] = Node(boot)
    return _boot(name)


def stop_node(name: str) -> None:
    """End its processes at once. The last messages that they sent may be lost."""
    kernel = current_kernel()
    stopping = kernel.network.node(name)
    if name in (node(), "main"):
        raise UsageError(f"{name!r} cannot be stopped from here: it runs this process, or the test")
    if not stopping.is_up:
        return
    note(f"stops node {name}")
    others = [each for each in kernel.network.nodes if kernel.network.reaches(each, name)]
    for channel in kernel.network.channels.values():
        if channel.sender.node == name != channel.actor.node and (count := len(channel.messages)):
            kernel.network.truncate(channel, count - kernel.choose(count + 1))
    for other in others:
        if other != name:
            _disconnect(other, name, in_order=True)
    stopping.is_up, stopping.state = False, {}
    for process in list(kernel.processes.values()):
        if process.pid.node == name and process.is_alive:
            process.links, process.watchers = {}, {}
            kernel.terminate(process, NO_CONNECTION)


def restart_node(name: str) -> Pid | None:
    """Stop a node if it is up, and start it again with nothing in it but its `boot`."""
    stop_node(name)
    network = current_kernel().network
    note(f"restarts node {name}")
    network.nodes[name].is_up = True
    for other in network.nodes:
        if network.reaches(other, name):
            _tell_watchers(other, NodeUp(name))
    return _boot(name)


def partition(one: Iterable[str] | str, other: Iterable[str] | str, mode: CutMode = "drop") -> None:
    """Cut two groups of nodes apart.

    "drop" loses their messages, those in flight too, and breaks links and monitors between them.
    "defer" holds the messages until `heal`, and nobody is told.
    """
    network = current_kernel().network
    groups = [[group] if isinstance(group, str) else list(group) for group in (one, other)]
    if mode not in ("drop", "defer") or set(groups[0]) & set(groups[1]):
        raise UsageError("partition() needs two separate groups, and the mode 'drop' or 'defer'")
    note(f"cuts {', '.join(groups[0])} from {', '.join(groups[1])} ({mode})")
    for pair in product(*groups):
        for here, there in (pair, pair[::-1]):
            network.node(there)
            if mode == "drop" and network.reaches(here, there):
                _disconnect(here, there, in_order=False)
        if network.cut_between(*pair) != "drop":
            network.cuts[frozenset(pair)] = mode
    network.apply_cuts()


def heal() -> None:
    network = current_kernel().network
    note("heals the network")
    cuts, network.cuts = network.cuts, {}
    for pair, mode in cuts.items():
        for here, there in (sorted(pair), sorted(pair)[::-1]):
            if mode == "drop" and network.nodes[there].is_up:
                _tell_watchers(here, NodeUp(there))
    network.apply_cuts()


def monitor_node(name: str) -> None:
    """Get `NodeDown` and `NodeUp` each time that a node is lost and regained, or is lost now."""
    kernel = current_kernel()
    kernel.network.node(name).watchers.append(me())
    if not kernel.network.reaches(node(), name):
        kernel.post(me(), me(), NodeDown(name), lane=NODE_LANE)


def _boot(name: str) -> Pid | None:
    kernel = current_kernel()
    boot = kernel.network.nodes[name].boot
    return kernel.spawn(boot(), name, name, kernel.current).pid if boot else None


def _disconnect(here: str, there: str, in_order: bool) -> None:
    """Tell the processes on one node that they have lost another.

    With `in_order`, the news of each process follows its messages, unless a partition holds them.
    """
    kernel = current_kernel()
    lane = "" if in_order else NODE_LANE
    for process in kernel.processes.values():
        if process.pid.node != here or not process.is_alive:
            continue
        for pid in process.links:
            if pid.node == there:
                kernel.post(pid, process.pid, Signal(Exit(pid, NO_CONNECTION), True), lane)
        for ref, watched in process.watching.items():
            if watched and watched.node == there:
                kernel.processes[watched].watchers.pop(ref, None)
                kernel.post(watched, process.pid, Down(ref, watched, NO_CONNECTION), lane)
    _tell_watchers(here, NodeDown(there))


def _tell_watchers(here: str, news: NodeDown | NodeUp) -> None:
    kernel = current_kernel()
    for watcher in kernel.network.nodes[news.node].watchers:
        if watcher.node == here:
            kernel.post(watcher, watcher, news, lane=NODE_LANE)
