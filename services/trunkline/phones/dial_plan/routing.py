"""Which carrier takes a call. Every way out leads here, so `allow` and `deny` always hold."""

from msgspec.structs import replace

from trunkline.base import outside_numbers
from trunkline.base.names import CARRIER_OUT, KEYPAD_CODES, carrier_of
from trunkline.machine import Address, Step
from trunkline.phones.dial_plan.messages import (
    CarrierFailed,
    Channel,
    Lookup,
    NoCarrier,
    SetChannel,
    Standing,
)
from trunkline.phones.dial_plan.record import Book, DialPlan, caller_id_key
from trunkline.protocol.addresses import (
    keypad_address,
    leg_address,
    line_address,
    outbound_address,
)
from trunkline.protocol.calls import Cause, Offer, Redirect, Refused, Routing, WayOut
from trunkline.protocol.settings.carrier import Contract

PROMISE_MS = 10_000


def take_offer(plan: DialPlan, offer: Offer, step: Step) -> None:
    """It was made to the outbound route, and is answered in that one's name."""
    if offer.callee in KEYPAD_CODES and plan.customs.keypad_codes:
        keypad, way_out = (
            keypad_address(plan.account, offer.call_id),
            outbound_address(plan.account),
        )
        step.send(offer.sender, Redirect(offer.call_id, keypad, sender=way_out))
    elif offer.callee in KEYPAD_CODES:
        step.send(outbound_address(plan.account), NoCarrier(offer))
    elif spellings := outside_numbers.other_spellings(offer.callee, plan.customs.country):
        step.send(line_address(plan.account, spellings[0]), Lookup(offer, spellings[1:]))
    else:
        send_out(plan, Lookup(offer, ()), step)


def send_out(plan: DialPlan, message: Lookup, step: Step) -> None:
    """What a carrier denies must not leave by a trunk that has no rules."""
    offer, book, way_out = message.offer, Book.of(step), outbound_address(plan.account)
    if offer.stays_inside or not book.routes:
        step.send(way_out, NoCarrier(offer))
        return
    verdicts = {k: _takes(v.contract, offer.callee, plan) for k, v in book.routes.items()}
    if any(verdicts.values()):
        own = step.rows.get(caller_id_key(offer.caller))
        _try_next(plan, offer, WayOut(own.caller_id if own else "", ()), way_out, step)
        return
    for name, route in list(book.routes.items()):
        book.put_route(name, replace(route, denials=route.denials + 1))
    if False in verdicts.values():
        step.send(offer.sender, Refused(offer.call_id, Cause.INVALID_NUMBER, way_out))
    else:
        step.send(way_out, NoCarrier(offer))


def carrier_failed(plan: DialPlan, message: CarrierFailed, step: Step) -> None:
    Book.of(step).note_failure(_carrier_at(message.leg), message.why)
    if offer := message.offer:
        assert offer.routing and offer.routing.way_out
        _try_next(plan, offer, offer.routing.way_out, message.leg, step)


def set_channel(plan: DialPlan, message: SetChannel, step: Step) -> None:
    book, name = Book.of(step), _carrier_at(message.leg)
    book.put_channel(
        message.leg, Channel(name) if message.is_busy and name in book.routes else None
    )


def _try_next(plan: DialPlan, offer: Offer, way_out: WayOut, sender: Address, step: Step) -> None:
    """One that is in trouble comes last, and is still tried, since a probe can be wrong."""
    book = Book.of(step)
    for standing in sorted(book.standings(), key=lambda each: bool(each.route.health.trouble)):
        contract = standing.route.contract
        leg = leg_address(plan.account, CARRIER_OUT + contract.name, offer.call_id)
        is_new = contract.name not in way_out.tried and leg != offer.sender
        if is_new and _takes(contract, offer.callee, plan) and _has_room(standing, book):
            book.put_channel(leg, Channel(contract.name, step.now + PROMISE_MS))
            way_out = replace(way_out, tried=(*way_out.tried, contract.name))
            routing = replace(offer.routing or Routing(), way_out=way_out)
            step.send(offer.sender, Redirect(offer.call_id, leg, "", routing, sender))
            return
    step.send(offer.sender, Refused(offer.call_id, Cause.UNAVAILABLE, sender))


def _has_room(standing: Standing, book: Book) -> bool:
    contract = standing.route.contract
    if is_full := 0 < contract.max_calls <= standing.calls:
        book.note_failure(contract.name, f"a call was over its max_calls of {contract.max_calls}")
    return standing.is_served and not is_full


def _takes(contract: Contract, callee: str, plan: DialPlan) -> bool | None:
    """None if neither of its lists has a say."""
    country = plan.customs.country
    if not (number := outside_numbers.to_dial(callee, country)):
        return False
    denied = outside_numbers.longest_deny(number, contract.deny, country)
    allowed = outside_numbers.longest_allow(number, contract.allow, country)
    if denied >= 0:
        return allowed > denied
    return True if allowed >= 0 or not contract.allow else None


def _carrier_at(leg: Address) -> str:
    return carrier_of(leg_address.parse(leg).trunk)
