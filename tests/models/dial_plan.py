"""Every way out, on carriers that fail, fill up and change, and keypad codes in between.

No carrier is ever offered a number that it denies, or more calls than it takes.
"""

from tests.models.call_centre import CALLERS, DISPATCHER, PHONES, STAFF
from tests.models.transfers import PAUSES_S, Transfers, wind_down
from trunkline import lockstep as ls
from trunkline.base.names import CARRIER_OUT, KEYPAD_CODES, carrier_of
from trunkline.phones.dial_plan import messages as plan
from trunkline.phones.groups.messages import Enlist, MemberLost
from trunkline.phones.record import CONNECTING, Controller
from trunkline.protocol import agents, hlr, queues
from trunkline.protocol.addresses import entry_address, plan_address
from trunkline.protocol.settings.agent import Profile
from trunkline.protocol.settings.carrier import Contract
from trunkline.protocol.settings.queue import Settings
from trunkline.scenario.virtual import ACCOUNT
from trunkline.v1.phones_pb2 import Action, EndCause

PLAN = plan_address(ACCOUNT)
OURS = "+442079460001"
ABROAD = "+12025550100"
"""Neither allowed nor denied, so a trunk that has no rules may take it."""
ALLOWED, DENIED = ("02079460999", "+442079460998"), ("09098790000", "+449098790001", ABROAD)
CARRIERS = ("main", "spare")


def any_number():
    return ls.choose([*ALLOWED, *ALLOWED, *DENIED, "02079460001", "02079460001", "70", "21"])


class DialPlan(Transfers):
    def __init__(self):
        super().__init__()
        self.max_calls = ls.choose([0, 1])

    def destination(self):
        return any_number()

    def configure(self, *names, deleted=()):
        rules = {"allow": ("+44",), "deny": ("09",), "max_calls": self.max_calls}
        contracts = tuple(Contract(each, "sip.example", **rules) for each in names)
        self.host.send(PLAN, plan.ConfigureCarriers("user", contracts, (), deleted, False))

    def lose(self, end):
        if carrier_of(end.trunk):
            self.act(kind=Action.DETACH, trunk=end.trunk)
            self.act(kind=Action.ATTACH, trunk=end.trunk)
        else:
            super().lose(end)

    async def react(self, end):
        if end.state != CONNECTING or ls.chance(0.5):
            await super().react(end)
        elif carrier_of(end.trunk) and ls.chance(0.7):
            self.act_on(end, "REJECT", cause=EndCause.END_CAUSE_UNAVAILABLE, failure="503")
        else:
            self.act_on(end, "REJECT", callee=any_number())

    async def do_anything(self):
        match ls.choose([*["dial", "call in", "in call"] * 3, "code", "code", "rare"]):
            case "dial":
                callers = [{"number": e} for e in (*CALLERS, OURS, OURS)]
                self.dial(any_number(), **ls.choose(callers))
            case "call in":
                callee = ls.choose([any_number(), "52", "70", "70"])
                self.dial(callee, trunk="t", number=ls.choose(DENIED))
            case "code":
                self.dial(ls.choose(KEYPAD_CODES), number=ls.choose([*STAFF.values(), "51"]))
            case "in call":
                await super().do_anything()
            case "rare":
                self.host.send(PLAN, self.any_news())

    def dial(self, callee, **where):
        self.act(kind=Action.DIAL, callee=callee, request_id=str(next(self.ids)), **where)

    def any_news(self):
        return ls.choose(
            [
                plan.ReportHealth("main", plan.Health(trouble=ls.choose([0, 3]), detail="down")),
                plan.ConfigureAccount("user", (("keypad_codes", False),)),
                Enlist(PLAN, "gateway", "user", 0),
                MemberLost("gateway"),
            ]
        )

    def check_step(self, address, before, after):
        super().check_step(address, before, after)
        if isinstance(after, Controller) and after.trunk and after.state == CONNECTING:
            takes = ALLOWED if carrier_of(after.trunk) else (ABROAD,)
            assert after.number in takes, f"{after.trunk} is offered {after.number}"
            calls = sum(each.trunk == after.trunk for each in self.busy_ends())
            assert calls <= (self.max_calls or calls) or after.trunk == "t", "it has too many calls"


async def dial_plan():
    centre = DialPlan()
    for number in (*PHONES, OURS):
        profile = hlr.Profile(caller_id=OURS if number == "51" else "")
        centre.host.send(entry_address(ACCOUNT, number), hlr.Put("", profile))
    queue = Settings("q", "70", max_wait_ms=1_000, overflow=any_number(), callback_key="#")
    centre.host.send(DISPATCHER, queues.Configure("user", (queue,)))
    customs = (("country", "GB"), ("keypad_codes", True))
    centre.host.send(PLAN, plan.ConfigureAccount("user", customs))
    centre.configure(*CARRIERS)
    await ls.settle()
    for name in CARRIERS:
        centre.act(kind=Action.ATTACH, trunk=CARRIER_OUT + name)
    centre.act(kind=Action.ATTACH, trunk="t")
    for number in (*PHONES, *[OURS] * ls.choose([1, 1, 1, 0])):
        centre.act(kind=Action.ATTACH, number=number)
    await ls.settle()
    for name, phone in STAFF.items():
        more = ls.choose([(), (), (ls.choose([*ALLOWED, *DENIED]),)])
        centre.tell_agent(name, agents.Configure, Profile(phone, (("q", 1),), also_ring=more))
        centre.tell_agent(name, ls.choose([agents.LogIn, agents.LogOut]))

    for _ in range(ls.randint(2, 9)):
        for _ in range(ls.choose([1, 1, 2, 3])):
            ls.spawn(centre.do_anything, name="user")
        await ls.sleep(ls.choose(PAUSES_S))
        if ls.choose([False, True]):
            await ls.settle()

    await wind_down(centre)
    centre.host.send(PLAN, plan.ConfigureAccount("user"))
    await ls.settle()
    assert not [e for e in centre.host.rows[PLAN].values() if type(e) is plan.Channel]
