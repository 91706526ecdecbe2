"""SIP calls in every state, set up before each fault and played out after it."""

import time
from contextlib import ExitStack

from tests.support.live_phones import MUSIC, LivePhones
from tests.support.sip_phone import PASSWORD
from tests.support.waiting import until
from trunkline.client import Agent, Number, Queue

ACCOUNT, CARRIER_HOST = "sip", "127.0.0.2"
ROLES = (
    "talker",
    "holder",
    "held",
    "ringer",
    "rung",
    "waiter",
    "agent",
    "client",
    "clerk",
    "expert",
)
QUEUE = "700"
NO_ANSWER_S = 55


async def provision(client):
    await client.provision_numbers(
        Number(number=_number(each), sip_password=PASSWORD) for each in ROLES
    )
    await client.queues.configure([Queue(name="line", number=QUEUE)])
    await client.agents.configure([Agent(name="ann", phone=_number("agent"), queues=["line"])])


class Stage:
    """Its methods block, and raise AssertionError with what has gone wrong."""

    def __init__(self, gateway, log_in, log_out, host="127.0.0.1", carrier_host=CARRIER_HOST):
        self.calls = 0
        self._log_in, self._log_out = log_in, log_out
        self._exits = ExitStack()
        self.phones = self._exits.enter_context(LivePhones(gateway))
        self.carrier = self.phones.add("+15550100", carrier_host, registers=False)
        for role in ROLES:
            setattr(self, role, self.phones.add(_number(role), host))

    def close(self):
        self._exits.close()

    def set(self):
        connect = self.phones.connect
        self._talking = connect(self.carrier, self.talker)
        self._holding = connect(self.holder, self.held)
        self.holder.hold(self._holding[0])
        self._first = connect(self.client, self.clerk)
        self.clerk.hold(self._first[1])
        self._second = connect(self.clerk, self.expert)
        self._waiting = self.waiter.do("dial", QUEUE)
        until(lambda: self._waiting.state == "up", "the queue to answer")
        self._ringing, self._rung_at = (
            (self.ringer.do("dial", self.rung.number), self.rung.rung()),
            time.monotonic(),
        )
        until(lambda: self._ringing[0].has_rung, "the ringing tone")
        self.check_sound()
        self.calls += 6

    def play_out(self):
        """Every call must be as it was, and must go on to its next step."""
        has_rung_out = time.monotonic() - self._rung_at > NO_ANSWER_S
        kept = [*self._talking, *self._holding, *self._first, *self._second, self._waiting]
        lost = [
            each for each in (*kept, *self._ringing * (not has_rung_out)) if each.state == "over"
        ]
        assert not lost, f"calls ended: {[(each.local, each.ending) for each in lost]}"
        if not has_rung_out:
            self.rung.do("answer", self._ringing[1])
            self._hear_each_other(self.ringer, self.rung, *self._ringing)
        self.check_sound()
        self.holder.hold(self._holding[0], False)
        self.clerk.do("refer", self._first[1], self.expert.number, self._second[0])
        self._log_in()
        self.agent.do("answer", offered := self.agent.rung())
        self._hear_each_other(self.waiter, self.agent, self._waiting, offered)
        self._hear_each_other(self.holder, self.held, *self._holding)
        self._hear_each_other(self.client, self.expert, self._first[0], self._second[1])
        until(lambda: not self.clerk.ua.live, "the clerk to be free")
        assert self._first[1].progress == [100, 200], (
            f"a transfer was told {self._first[1].progress}"
        )
        self._log_out()
        for phone in (self.carrier, self.holder, self.ringer, self.agent, self.expert):
            for call in phone.ua.live:
                phone.do("hang_up", call)
        for each in self.phones.all:
            until(lambda ua=each.ua: not (ua.live or ua.is_busy), f"{each.number} to be at rest")

    def longest_silence_s(self):
        """Since the last time that it was asked, in the calls that have sound all along."""
        calls = zip(
            (self.carrier, self.talker, self.waiter), (*self._talking, self._waiting), strict=True
        )
        ears = [phone.ears[call.port] for phone, call in calls]
        longest = max(max(e.longest_gap_s, time.monotonic() - e.last_at) for e in ears)
        for each in ears:
            each.longest_gap_s = 0
        return longest

    def strays(self):
        """Whoever has heard another call's tone, or had a message that no phone should."""
        calls = [
            (self.carrier, self.talker),
            (self.holder, self.held),
            (self.ringer, self.rung),
            (self.waiter, self.agent),
            (self.client, self.clerk, self.expert),
        ]
        for phones in calls:
            for phone in phones:
                allowed = {MUSIC, *(each.number for each in phones if each is not phone)}
                heard = {number for ear in list(phone.ears.values()) for number in ear.ever}
                if heard - allowed:
                    yield f"{phone.number} heard {heard - allowed}"
                yield from phone.ua.faults

    def check_sound(self):
        self._hear_each_other(self.carrier, self.talker, *self._talking)
        self._hear_each_other(self.clerk, self.expert, *self._second)
        for phone, call in (
            (self.held, self._holding[1]),
            (self.client, self._first[0]),
            (self.waiter, self._waiting),
        ):
            phone.hears(call, MUSIC)

    def _hear_each_other(self, one, other, ones, others):
        one.hears(ones, other)
        other.hears(others, one)


def _number(role):
    return str(201 + ROLES.index(role))
