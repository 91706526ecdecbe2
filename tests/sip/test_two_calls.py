"""A phone's own attended transfer and three-way call, judged by what each party hears."""

import pytest

from tests.support.live_phones import MUSIC, LivePhones
from tests.support.sip_phone import GATEWAY
from tests.support.waiting import until


@pytest.fixture
def consulting(office):
    """202 holds 201, and talks to 203."""
    with LivePhones(GATEWAY) as phones:
        caller, agent, expert = map(phones.add, ("201", "202", "203"))
        callers, first = phones.connect(caller, agent)
        agent.hold(first)
        second, experts = phones.connect(agent, expert)
        caller.hears(callers, MUSIC)
        agent.hears(second, expert)
        expert.hears(experts, agent)
        assert expert.number not in caller.ears[callers.port].ever
        yield (caller, callers), (agent, first, second), (expert, experts)
        phones.hang_up_all()


@pytest.mark.parametrize("is_in_the_first", [True, False])
def test_an_attended_transfer(consulting, is_in_the_first):
    (caller, callers), (agent, *calls), (expert, experts) = consulting
    referring, replaced = calls if is_in_the_first else calls[::-1]
    agent.hold(calls[1])
    agent.do("refer", referring, "203", replaced)
    until(lambda: not agent.ua.live, "both BYEs")
    assert referring.progress == [100, 200]
    caller.hears(callers, expert)
    expert.hears(experts, caller)


def test_swapping_and_a_three_way_call_in_which_nobody_is_heard_twice(consulting):
    (caller, callers), (agent, first, second), (expert, experts) = consulting
    agent.hold(second)
    agent.hold(first, False)
    caller.hears(callers, agent)
    expert.hears(experts, MUSIC)
    agent.hold(second, False)
    caller.hears(callers, agent, expert)
    expert.hears(experts, agent, caller)
    agent.hears(first, caller, expert)
    ear = agent.ears[second.port]
    ear.recent.clear()
    until(lambda: len(ear.recent) == ear.recent.maxlen, "packets in the second call")
    assert set(b"".join(ear.recent)) == {0xFF}


@pytest.mark.parametrize("leaver", ["caller", "agent's first", "expert", "agent's second"])
def test_either_call_ends_alone(consulting, leaver):
    (caller, callers), (agent, first, second), (expert, experts) = consulting
    ends = {"caller": (caller, callers), "expert": (expert, experts)}
    phone, call = ends.get(leaver) or (agent, first if leaver.endswith("first") else second)
    phone.do("hang_up", call)
    kept, other, others = (
        (second, expert, experts) if call in (callers, first) else (first, caller, callers)
    )
    until(lambda: agent.ua.live == [kept] and len(caller.ua.live + expert.ua.live) == 1, "the BYE")
    agent.hold(kept, False)
    agent.hears(kept, other)
    other.hears(others, agent)
