"""Which phones an agent follows, and whether they can be rung."""

from trunkline.agents.record import Agent
from trunkline.machine import Address, Step
from trunkline.protocol.addresses import line_address, outbound_address
from trunkline.protocol.lines import Availability, LineChanged, Watch

FREE, BUSY, UNREACHABLE, AWAY, OUTSIDE = Availability
_WAY_OUT = ""


def availability(agent: Agent) -> Availability | None:
    """Of all their phones together; None until each has reported."""
    if not agent.watched_too:
        return UNREACHABLE if agent.phone == OUTSIDE else agent.phone
    reports = {each.number: each for each in agent.reports}
    if agent.phone is None or len(reports) < len(numbers(agent)):
        return None
    if any(each.has_call for each in reports.values()):
        return BUSY
    way_out = reports[_WAY_OUT].availability
    found = {reports[each].availability for each in agent.watched_too}
    found = {way_out if each == OUTSIDE else each for each in found} | {agent.phone}
    return FREE if FREE in found else AWAY if AWAY in found else UNREACHABLE


def numbers(agent: Agent) -> tuple[str, ...]:
    if not agent.watched:
        return ()
    return (agent.watched, *agent.watched_too, _WAY_OUT) if agent.watched_too else (agent.watched,)


def take_report(agent: Agent, report: LineChanged, step: Step) -> None:
    if report.number == agent.watched and agent.watched:
        agent.phone = report.availability
    if agent.watched_too and report.number in numbers(agent):
        agent.reports = (*(each for each in agent.reports if each.number != report.number), report)
    agent.is_logging_in &= availability(agent) is None


def follow(agent: Agent, phone: str, also_ring: tuple[str, ...], step: Step) -> bool:
    """Follow these numbers and no others. Return whether that is a change."""
    also_ring = tuple(each for each in also_ring if each != phone)
    if (phone, also_ring) == (agent.watched, agent.watched_too):
        return False
    before = numbers(agent)
    agent.is_logging_in |= not before
    agent.watched, agent.watched_too, agent.phone, agent.reports = phone, also_ring, None, ()
    for number in before:
        if number not in numbers(agent):
            step.send(_address(agent, number), Watch(step.address, False))
    ask_again(agent, step)
    return True


def ask_again(agent: Agent, step: Step) -> None:
    for number in numbers(agent):
        step.send(_address(agent, number), Watch(step.address, True))


def _address(agent: Agent, number: str) -> Address:
    return line_address(agent.account, number) if number else outbound_address(agent.account)
