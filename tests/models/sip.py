"""SIP phones and a carrier on gateways that crash, over a network that loses and repeats.

No dialog may outlive its call, and no call its dialog.
"""

from tests.support.sip_model import GRACE_S, plain_fate
from tests.support.sip_office import NOBODY, NUMBERS, OUTSIDE, SETTLE_S, Office
from tests.support.switch_model import ACCOUNT
from trunkline import lockstep as ls
from trunkline.phones.attachment import LINGER_MS
from trunkline.protocol import hlr
from trunkline.protocol.addresses import entry_address

PAUSES_S = (0, 0, 0.01, 0.3, 0.7, 2)


# Calls that must all succeed.


async def connect(office, caller, callee):
    office.phones[caller].do("dial", callee)
    ringing = await office.call_in(callee, "ringing")
    office.phones[callee].do("answer", ringing)
    dialled = list(office.phones[caller].ua.calls.values())[-1]
    await office.until(lambda: dialled.state == "up", "the answer")
    return dialled, ringing


async def hold(office, number, call, holds=True):
    office.phones[number].do("hold", call, holds)
    await office.until(lambda: call.is_holding == holds, "the hold")


async def talk(office):
    one, _ = await connect(office, "1", "2")
    await hold(office, "1", one)
    await hold(office, "1", one, False)
    return {"1": 1, "2": 1}


async def call_in_and_transfer_out(office):
    _, two = await connect(office, OUTSIDE, "2")
    office.phones["2"].do("refer", two, NOBODY)
    await office.until(lambda: two.progress == [100, 480], "the failure")
    office.phones["2"].do("refer", two, OUTSIDE)
    office.phones[OUTSIDE].do("answer", await office.call_in(OUTSIDE, "ringing"))
    await office.until(lambda: two.progress == [100, 480, 100, 200], "the success")
    return {OUTSIDE: 2}


async def consult(office):
    _, first = await connect(office, "1", "2")
    await hold(office, "2", first)
    return first, (await connect(office, "2", "3"))[0]


async def attended_transfer(office):
    first, second = await consult(office)
    office.phones["2"].do("refer", first, "3", second)
    await office.until(lambda: first.progress == [100, 200], "the success")
    return {"1": 1, "3": 1}


async def three_way(office):
    first, _ = await consult(office)
    await hold(office, "2", first, False)
    return {"1": 1, "2": 2, "3": 1}


async def keep_the_second_call(office):
    first, _ = await consult(office)
    for number in ls.choose(["2", "1", "12"]):
        office.phones[number].do(
            "hang_up", first if number == "2" else office.phones["1"].ua.live[0]
        )
    return {"2": 1, "3": 1}


async def cancel_crosses_the_answer(office):
    office.phones["1"].do("dial", "2")
    office.phones["2"].do("answer", await office.call_in("2", "ringing"))
    office.phones["1"].do("hang_up", office.phones["1"].ua.live[0])
    return {}


async def reinvites_cross(office):
    one, two = await connect(office, "1", "2")
    office.replace_media("203.0.113.2")
    office.phones["1"].do("hold", one)
    office.phones["2"].do("hold", two)
    return {"1": 1, "2": 1}


async def a_move_is_refused_at_first(office):
    _, two = await connect(office, "1", "2")
    two.is_inviting = True
    office.replace_media("203.0.113.2")
    await ls.sleep(1)
    two.is_inviting = False
    return {"1": 1, "2": 1}


async def byes_cross(office):
    one, two = await connect(office, "1", "2")
    office.phones["1"].do("hang_up", one)
    office.phones["2"].do("hang_up", two)
    return {}


STORIES = [
    talk,
    call_in_and_transfer_out,
    attended_transfer,
    three_way,
    keep_the_second_call,
    cancel_crosses_the_answer,
    reinvites_cross,
    a_move_is_refused_at_first,
    byes_cross,
]


async def tell(office, story, settle_s=0):
    wanted = await story(office)
    await ls.sleep(settle_s)
    await office.calm_down()
    up = {k: len(calls) for k, v in office.phones.items() if (calls := v.ua.live)}
    assert up == wanted, f"{story.__name__} left {up}"
    office.check_agreement()
    await office.close()


async def crash_in(story, step, gateways):
    """Return whether the gateway took as many steps."""
    office = Office(gateways)
    await office.open()
    victim = office.world.route_all_to_one()
    office.crash_at(victim, step)
    await tell(office, story, settle_s=3)
    return victim.is_dead


async def stories():
    async def strike():
        for _ in range(ls.randint(1, 2)):
            await ls.sleep(ls.choose(PAUSES_S))
            office.strike(longest_s=1.5)

    office = Office(ls.randint(1, 2), mishaps=ls.randint(0, 3))
    await office.open()
    ls.spawn(strike, name="faults")
    await tell(office, ls.choose(STORIES))


# Calls that must end, and leave nothing behind.


async def a_phone_vanishes(office):
    stage = ls.choose(["before its ring", "before its ACK", "in the call"])
    if stage == "in the call":
        await connect(office, "2", "1")
    elif stage == "before its ACK":
        office.phones["2"].do("dial", "1")
        ringing = await office.call_in("1", "ringing")
    office.phones["2"].vanish()
    if stage == "before its ring":
        office.phones["1"].do("dial", "2")
    elif stage == "before its ACK":
        office.phones["1"].do("answer", ringing)
    else:
        for order in office.media[0].orders.values():
            office.tell_mixers(order, is_silent=True)
    return NUMBERS


async def a_number_is_deleted(office):
    office.phones["1"].do("dial", "2")
    ringing = await office.call_in("2", "ringing")
    if ls.chance(0.5):
        office.phones["2"].do("answer", ringing)
        await ls.sleep(1)
    gone = ls.choose(["1", "2"])
    office.switch.host.send(entry_address(ACCOUNT, gone), hlr.Delete(""))
    return [each for each in NUMBERS if each != gone]


async def phones_stop_registering(office):
    one, _ = await connect(office, "1", "2")
    office.phones["1"].do("register", 0)
    office.phones["2"].do("register", 2)
    await ls.sleep(5)
    office.check_agreement()
    office.phones["1"].do("hang_up", one)
    return ["3"]


async def every_gateway_is_gone_for_long(office):
    await connect(office, OUTSIDE, "2")
    for each in office.world.live_gateways:
        each.kill()
    await ls.sleep(GRACE_S + 5)
    is_too_long = ls.chance(0.5)
    if is_too_long:
        await ls.sleep(LINGER_MS / 1_000)
        for each in office.phones.values():
            each.vanish()
    office.world.start_gateway()
    return [] if is_too_long else NUMBERS


async def a_bye_overtakes_the_answer(office):
    office.phones["1"].do("dial", "2")
    ringing = await office.call_in("2", "ringing")
    await ls.sleep(1)
    office.world.fate = lambda: ()
    office.phones["2"].do("answer", ringing)
    await office.call_in("2", "up")
    office.world.fate = plain_fate
    ringing.unacknowledged = None
    office.phones["2"].do("hang_up", ringing)
    return NUMBERS


async def an_old_phone_has_keys_by_info(office):
    office.phones["2"].ua.is_old_fashioned = True
    one, two = await connect(office, "1", "2")
    await ls.sleep(1)
    office.phones["2"].do("ping", two)
    for key in "123":
        office.phones["1"].do("press", one, key)
        await ls.sleep(0.5)
    await office.until(lambda: two.keys == "123", "the keys")
    office.phones["2"].do("hang_up", two)
    return NUMBERS


async def a_gateway_that_is_cut_off_answers_from_memory(office):
    one, _ = await connect(office, "1", "2")
    office.world.start_gateway()
    gateway = office.world.route_all_to_one()
    await hold(office, "1", one)
    await ls.sleep(1)
    gateway.break_stream(10, True)
    await hold(office, "1", one, False)
    await ls.sleep(SETTLE_S)
    office.check_agreement()
    gateway.break_stream(10, True)
    office.phones["1"].do("hang_up", one)
    return NUMBERS


async def endings():
    office = Office(ls.randint(1, 2))
    await office.open()
    registered = await ls.choose(ENDINGS)(office)
    await ls.sleep(2 * SETTLE_S)
    assert not [call for each in office.phones.values() for call in each.ua.live], (
        "a dialog is left"
    )
    await office.close(registered)


ENDINGS = [
    a_phone_vanishes,
    a_number_is_deleted,
    phones_stop_registering,
    every_gateway_is_gone_for_long,
    a_bye_overtakes_the_answer,
    an_old_phone_has_keys_by_info,
    a_gateway_that_is_cut_off_answers_from_memory,
]


# Anything at all.


async def monkeys():
    office = Office(ls.randint(1, 2), mishaps=ls.randint(0, 6), ports=ls.choose([40, 40, 3]))
    await office.open()
    if ls.chance(0.7):
        await connect(office, *ls.choose(["12", (OUTSIDE, "2"), ("1", OUTSIDE)]))
    # Together they stay within the life of a transaction, after which a phone has given up.
    outages_s = [ls.choose([1.5, 6, GRACE_S + 3]), ls.choose([1.5, 6]), 1.5, 1.5]
    for _ in range(ls.randint(3, 14)):
        if outages_s and ls.chance(0.2):
            office.strike(longest_s=outages_s.pop(0))
        elif ls.chance(0.1):
            _media_news(office)
        else:
            _fumble(office.phones[ls.choose([*NUMBERS, OUTSIDE])])
        await ls.sleep(ls.choose(PAUSES_S))
    await office.calm_down()
    # What has rung for long is given up meanwhile, and what is transferred comes back.
    await ls.sleep(4 * SETTLE_S)
    office.check_agreement()
    await office.close()


def _fumble(phone):
    calls, number = phone.ua.live, ls.choose([*NUMBERS, OUTSIDE, NOBODY])
    call = ls.choose(calls) if calls else None
    others = [each for each in calls if each is not call and each.state == "up"]
    if not call or (call.is_holding and len(calls) == 1 and ls.chance(0.7)):
        phone.do("dial", number)
    elif call.state == "ringing" and ls.chance(0.7):
        phone.do("answer", call)
    elif call.state != "up" or ls.chance(0.2):
        phone.do("hang_up", call)
    elif ls.chance(0.6):
        phone.do("hold", call, not call.wants_hold)
    elif ls.chance(0.8):
        phone.do("refer", call, number, others[0] if others else None)
    else:
        phone.do("press", call, "5")


def _media_news(office):
    media = office.media[0]
    if media.orders:
        order = ls.choose(list(media.orders.values()))
        news = ls.choose(
            [
                {"is_silent": True},
                {"key": "1"},
                {"is_port_in_use": True},
                {"source": ("198.51.100.7", 9)},
            ]
        )
        office.tell_mixers(order, **news)
