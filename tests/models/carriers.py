"""Carriers that demand a password, stop and come back, on gateways that crash.

A carrier that is up has us registered. A call goes out by the first that can take it, and lasts for
as long as both sides refresh it.
"""

from tests.models.sip import PAUSES_S, connect
from tests.support.carrier import SECRET, SESSION_S, USER, Carrier
from tests.support.sip_model import PLAN, Phone, plain_fate
from tests.support.sip_office import SETTLE_S, Office
from trunkline import lockstep as ls
from trunkline.phones.dial_plan.messages import Channel, ConfigureAccount
from trunkline.phones.dial_plan.servicer import carriers_change, with_status
from trunkline.sip.message.writing import Hop
from trunkline.v1 import carriers_pb2 as pb

HOSTS = {"main": "192.0.2.10", "spare": "192.0.2.20"}
ABROAD = "+15550100"
RECOVERY_S = 150
"""Beyond the longest pause between registrations."""


class CarrierOffice(Office):
    def __init__(self):
        super().__init__(ls.randint(1, 2), mishaps=ls.randint(0, 3))
        self.transport = ls.choose(["UDP", "UDP", "TCP"])
        self.main, self.spare = (self._add(*each) for each in HOSTS.items())
        self.configure(*HOSTS)

    def _add(self, name, host):
        self.world.dns[f"{name}.example"] = [(host, 5060)]
        self.phones[name] = Phone(self.world, name, Hop(host, 5060, self.transport), Carrier)
        ua = self.phones[name].ua
        ua.algorithm, ua.invite_challenge = ls.choose([("MD5", 407), ("SHA-256", 401)])
        ua.refresher, ua.takes_update = ls.choose(["", "us", "them"]), ls.chance(0.5)
        ua.is_reliable, ua.least_s = ls.chance(0.5), ls.choose([0, 0, 600])
        return ua

    def configure(self, *names, delete=()):
        how = {"user": USER, "password": SECRET, "register": True, "transport": self.transport}
        wanted = [pb.Carrier(name=each, host=f"{each}.example", **how) for each in names]
        request = pb.ConfigureCarriersRequest(carriers=wanted, delete=delete)
        self.switch.host.send(PLAN, carriers_change("admin", request))

    async def statuses(self):
        self.switch.gateways["admin"] = ls.me()
        self.switch.host.send(PLAN, ConfigureAccount("admin"))
        reply = (await ls.recv())[2]
        del self.switch.gateways["admin"]
        return {each.route.contract.name: with_status(each).status for each in reply.standings}

    async def call_out(self, by):
        self.phones["1"].do("dial", ABROAD)
        self.phones[by].do("answer", ringing := await self.call_in(by, "ringing"))
        await self.call_in("1", "up")
        return ringing


async def a_call_outlasts_its_session_timer(office):
    by = ls.choose(["main", "spare", "1"])
    await (office.call_out("main") if by == "1" else connect(office, by, "1"))
    for _ in range(3):
        await ls.sleep(SESSION_S * ls.choose([0.49, 0.5, 0.7]))
        office.strike(longest_s=1.5)
    await ls.sleep(2 * SESSION_S)
    return {"1": 1, "main" if by == "1" else by: 1}


async def a_session_that_is_not_refreshed_ends(office):
    office.main.refresher, office.main.is_forgetful = "us", True
    await connect(office, "main", "1")
    await ls.sleep(2 * SESSION_S)
    return {}


async def the_second_carrier_takes_over(office):
    if ls.chance(0.5):
        office.main.refusal = [ls.choose([403, 500, 503])]
    else:
        office.main.is_down = True
        if office.transport == "TCP":
            office.world.close_connection(office.phones["main"].hop)
    await ls.sleep(ls.choose([0, 5, 100]))
    await office.call_out("spare")
    office.main.is_down, office.main.refusal = False, None
    return {"1": 1, "spare": 1}


async def a_busy_number_is_tried_once(office):
    office.main.refusal = [486]
    office.phones["1"].do("dial", ABROAD)
    await ls.sleep(SETTLE_S)
    assert [each.ending for each in office.phones["1"].ua.calls.values()] == ["486"]
    assert not office.spare.invites
    return {}


async def a_reliable_ring_is_repeated(office):
    office.main.is_reliable = True
    office.world.fate = lambda: ls.choose([(), (0,), (0,), (0,)])
    office.phones["main"].do("dial", "1")
    await ls.sleep(0.4)
    office.world.fate = plain_fate
    office.phones["1"].do("answer", await office.call_in("1", "ringing"))
    return {"1": 1, "main": 1}


async def a_deleted_carrier_is_left(office):
    office.configure(delete=["spare"])
    await ls.sleep(ls.choose([0, 1, office.spare.least_s + 70]))
    assert "spare" not in await office.statuses()
    office.configure("spare")
    return {}


async def a_phone_comes_back_by_another_connection(office):
    """It is behind NAT, so it is kept alive, and what it has missed waits until it is back."""

    async def come_back(port, after):
        await ls.sleep(1)
        office.world.close_connection(phone.hop)
        del office.world.phones[phone.hop.flow]
        after()
        await ls.sleep(1)
        phone.move_to(Hop(phone.hop.host, port, "TCP"), contact="10.0.0.1:5060")
        phone.do("register")
        await ls.sleep(SETTLE_S)

    phone, other = office.phones["1"], office.phones["2"]
    await come_back(50_001, lambda: None)
    phone.do("dial", "2")
    ringing = await office.call_in("2", "ringing")
    await come_back(50_002, lambda: other.do("answer", ringing))
    assert [each.state for each in phone.ua.live] == ["up"]
    await come_back(50_003, lambda: other.do("hang_up", ringing))
    return {}


STORIES = [
    a_call_outlasts_its_session_timer,
    a_session_that_is_not_refreshed_ends,
    the_second_carrier_takes_over,
    a_busy_number_is_tried_once,
    a_reliable_ring_is_repeated,
    a_deleted_carrier_is_left,
    a_phone_comes_back_by_another_connection,
]


async def carriers():
    async def strike():
        await ls.sleep(ls.choose(PAUSES_S))
        office.strike(longest_s=1.5)

    office, story = CarrierOffice(), ls.choose(STORIES)
    await office.open()
    if story != a_phone_comes_back_by_another_connection:
        ls.spawn(strike, name="faults")
    wanted = await story(office)
    await office.calm_down()
    await ls.sleep(RECOVERY_S)
    up = {k: len(calls) for k, v in office.phones.items() if (calls := v.ua.live)}
    assert up == wanted, f"{story.__name__} left {up}"
    for name, status in (await office.statuses()).items():
        assert office.phones[name].ua.has_us_registered, f"{name} does not have us"
        assert status.registered and status.reachable and not status.trouble, (name, status)
        assert status.call_count == wanted.get(name, 0)
    await office.close(links=len(HOSTS))
    assert not [each for each in office.switch.host.rows[PLAN].values() if type(each) is Channel]
