"""Three phones and a carrier under lockstep: the faults that strike them, and what must hold."""

from tests.support.sip_model import CARRIER, MIXERS, MediaProcess, Phone, World
from tests.support.switch_model import ACCOUNT
from trunkline import lockstep as ls
from trunkline.phones.groups.messages import News
from trunkline.phones.record import CALLING, CONNECTED, CONNECTING, IN_CALL, consultation_of
from trunkline.protocol.addresses import crew_address, leg_address, line_address
from trunkline.protocol.calls import Stage
from trunkline.sip.tenure import STALLED_BEATS

NUMBERS, OUTSIDE, NOBODY = ("1", "2", "3"), "99", "4"
SETTLE_S = 40
"""Beyond the life of a transaction."""


class Office:
    def __init__(self, gateways, mishaps=0, ports=40):
        self.world = world = World()
        self.switch = world.switch
        self.switch.provision(*NUMBERS, NOBODY)
        self.phones = {each: Phone(world, each) for each in NUMBERS}
        self.phones[OUTSIDE] = Phone(world, OUTSIDE, CARRIER)
        self.media = [MediaProcess(world, "203.0.113.1", ports)]
        self._gateways, self._mishaps = gateways, mishaps
        self._is_split = False

    async def open(self):
        await ls.sleep(0.5)
        for _ in range(self._gateways):
            self.world.start_gateway()
        for number in NUMBERS:
            self.phones[number].do("register")
        await self.until(lambda: all(self.phones[e].ua.is_registered for e in NUMBERS), "phones")
        await ls.sleep(1)
        self.world.fate = self._fate

    async def until(self, condition, what):
        deadline, pause_s = ls.now() + SETTLE_S, 0.01
        while not (found := condition()):
            assert ls.now() < deadline, f"waited for {what}"
            await ls.sleep(pause_s)
            pause_s = min(2 * pause_s, 1)
        return found

    async def call_in(self, number, state):
        ua = self.phones[number].ua
        return (
            await self.until(lambda: [e for e in ua.live if e.state == state], f"{number} {state}")
        )[-1]

    def crash_at(self, gateway, step, back_in_s=0.5):
        async def restart():
            await ls.sleep(back_in_s)
            self.world.start_gateway()

        gateway.fuse = gateway.steps + step
        gateway.on_death = lambda: ls.spawn(restart, name="supervisor")

    def replace_media(self, host):
        self.media.pop(0).kill()
        self.media.append(MediaProcess(self.world, host))

    def tell_mixers(self, order, **news):
        self.switch.host.send(MIXERS, News(self.media[0].name, order.name, order.port, **news))

    def strike(self, longest_s):
        """One fault that no call may notice, if it is shorter than the grace period."""
        fault = ls.choose(
            ["crash", "crash", "break", "freeze", "rebalance", "media", "moved media"]
        )
        if fault.endswith("media"):
            self.replace_media(
                self.media[0].host
                if fault == "media"
                else f"203.0.113.{next(self.world.tokens) % 250}"
            )
        elif fault == "rebalance" or self._is_split or not self.world.live_gateways:
            self.world.rebalance()
        elif fault == "crash":
            self.crash_at(
                ls.choose(self.world.live_gateways), ls.randint(0, 30), ls.choose([0.1, longest_s])
            )
        elif fault == "break":
            if longest_s > STALLED_BEATS:
                self._split()
            ls.choose(self.world.live_gateways).break_stream(
                ls.choose([0.1, longest_s]), ls.choose([False, True])
            )
        else:
            ls.choose(self.world.live_gateways).freeze(longest_s)

    def _split(self):
        """A gateway that is cut off for long answers from memory, and must live to make that up."""
        self._is_split = True
        self._defuse()
        for each in self.phones.values():
            each.ua.minds_contradictions = False

    def _defuse(self):
        for each in self.world.live_gateways:
            each.fuse = None

    async def calm_down(self):
        self._mishaps = 0
        self._defuse()
        await ls.sleep(SETTLE_S)

    async def close(self, registered=NUMBERS, links=0):
        """Everybody hangs up, and then nothing may be left anywhere."""
        for _ in range(3):
            for phone in self.phones.values():
                for call in phone.ua.live:
                    phone.do("hang_up", call)
            await ls.sleep(1)
        await ls.sleep(SETTLE_S)
        self.switch.check_at_rest(ends_must_agree=False)
        assert not [call for each in self.phones.values() for call in each.ua.live]
        assert not self.switch.host.rows[MIXERS], "ends are left"
        assert not self.switch.host.rows[crew_address(ACCOUNT, "sip~all")], "orphans are left"
        held = [s for each in self.world.live_gateways for s in each.core.custodian.stations()]
        left = [(each.held, tie.dialog.state.name) for each in held for tie in each.memo.ties]
        assert not left, f"dialogs are left: {left}"
        wanted = [*[""] * links, *registered]
        assert sorted(each.held.number for each in held) == wanted, (
            f"registrations are lost: {[e.held for e in held]}"
        )

    def check_agreement(self):
        """Once all is calm, phones, lines and media must tell the same story."""
        lines = self.switch.controllers
        for number in NUMBERS:
            self._check_line(number, lines[line_address(ACCOUNT, number)])
        legs = [v for k, v in lines.items() if leg_address.matches(k) and v.state in IN_CALL]
        assert len(legs) == len(self.phones[OUTSIDE].ua.live), (
            "the carrier's calls are not the trunks'"
        )
        ends = {(m.host, o.port): o.wish.end.peer for m in self.media for o in m.orders.values()}
        for phone in self.phones.values():
            for call in (each for each in phone.ua.live if each.state == "up"):
                peer = ends.get(call.audio)
                assert peer, f"{phone.ua.number} sends its audio to nobody"
                assert (peer.host, peer.port) == (phone.hop.host, call.port)
                assert peer.receives != call.is_holding
                assert not call.progress or call.progress[-1] >= 300, "a transfer has no outcome"

    def _check_line(self, number, line):
        calls = self.phones[number].ua.live
        consulting = consultation_of(line.call) if line.state == CONNECTED else None
        wanted = (line.state in IN_CALL) + bool(consulting)
        assert len(calls) == wanted, f"{number} has {len(calls)} dialogs, but is {line.state.name}"
        states = {CONNECTING: ["ringing"], CALLING: ["calling", "up"], CONNECTED: ["up"]}
        assert not calls or calls[0].state in states[line.state], f"{number} is {line.state.name}"
        if line.state == CONNECTED:
            is_holding = bool(line.call.features and line.call.features.holding)
            assert is_holding == calls[0].is_holding, f"{number} and its line differ on the hold"
        if consulting and consulting.is_answered:
            is_three_way = not any(each.is_holding for each in calls)
            assert is_three_way == (consulting.stage == Stage.JOINED)

    def _fate(self):
        if not (self._mishaps and ls.chance(0.1)):
            return (0,)
        self._mishaps -= 1
        return ls.choose([(), (0, 0.01), (0, 1.2), (0.02,), (0.6,)])
