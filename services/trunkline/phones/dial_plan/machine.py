"""The dial plan's table, and how it is configured and told how its carriers are."""

from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from trunkline.base.names import MAX_CARRIERS
from trunkline.base.reasons import Reason
from trunkline.machine import Machine, Message, Step, on
from trunkline.machine.table import Handler
from trunkline.phones.dial_plan import routing
from trunkline.phones.dial_plan.messages import (
    CarrierFailed,
    ConfigureAccount,
    ConfigureCarriers,
    Lookup,
    OwnCallerId,
    PlanChanged,
    PlanReply,
    ReportHealth,
    Route,
    Row,
    Served,
    SetChannel,
    SetServed,
)
from trunkline.phones.dial_plan.record import Book, DialPlan, State, caller_id_key, served_key
from trunkline.phones.groups.member import MAX_MEMBERS
from trunkline.phones.groups.messages import Enlist, Enlisted, MemberLost
from trunkline.protocol.addresses import catalogue_address, outbound_address, plan_address
from trunkline.protocol.calls import Cause, Offer, Refused
from trunkline.protocol.flows import HasFlows, SetLocale
from trunkline.protocol.lines import SetCallerId
from trunkline.protocol.refusal import Refusal
from trunkline.protocol.settings.account import Customs


def configure_carriers(plan: DialPlan, request: ConfigureCarriers, step: Step) -> None:
    book, changes, passwords = Book.of(step), list[str](), list[str]()
    deleted = [each for each in request.deleted if each in book.routes]
    if len(book.routes.keys() - deleted | {each.name for each in request.contracts}) > MAX_CARRIERS:
        refusal = Refusal(Reason.LIMIT_REACHED, f"an account may have {MAX_CARRIERS} carriers")
        step.tell(request.client, PlanReply(plan.customs, refusal=refusal))
        return
    for contract in request.contracts:
        before = book.routes.get(contract.name)
        if before and contract.name in request.keep_passwords:
            contract = replace(contract, password=before.contract.password)
        elif before and contract.password != before.contract.password:
            passwords.append(contract.name)
        is_same = before is not None and before.contract == contract
        changes.append("unchanged" if is_same else "updated" if before else "created")
        if not (is_same or request.validate_only):
            book.put_route(contract.name, replace(before or Route(contract), contract=contract))
    for name in () if request.validate_only else deleted:
        book.put_route(name, None)
    changes += ["deleted"] * len(deleted)
    step.tell(request.client, PlanReply(plan.customs, (), tuple(changes), tuple(passwords)))


def configure_account(plan: DialPlan, request: ConfigureAccount, step: Step) -> None:
    before, plan.customs = plan.customs, replace(plan.customs, **dict(request.changes))
    if plan.customs != before:
        locale = SetLocale(plan.customs.time_zone, plan.customs.country)
        step.send(catalogue_address(plan.account), locale)
    step.tell(request.client, _whole(plan, step))


def note_flows(plan: DialPlan, message: HasFlows, step: Step) -> None:
    plan.has_flows = message.has_any


def set_served(plan: DialPlan, message: SetServed, step: Step) -> None:
    step.put_row(served_key(message.carrier), Served() if message.is_served else None)


def set_caller_id(plan: DialPlan, message: SetCallerId, step: Step) -> None:
    row = OwnCallerId(message.caller_id) if message.caller_id else None
    step.put_row(caller_id_key(message.number), row)


def take_health(plan: DialPlan, report: ReportHealth, step: Step) -> None:
    book, health = Book.of(step), report.health
    if (route := book.routes.get(report.carrier)) and health.tenure >= route.health.tenure:
        book.put_route(report.carrier, replace(route, health=health))
        if health.detail and health.detail != route.health.detail:
            book.note_failure(report.carrier, health.detail)


def enlist(plan: DialPlan, message: Enlist, step: Step) -> None:
    others = tuple(each for each in plan.gateways if each[0] != message.name)
    if len(others) >= MAX_MEMBERS:
        step.tell(message.client, Enlisted(is_refused=True))
    else:
        plan.gateways = (*others, (message.name, message.client))
        step.tell(message.client, _whole(plan, step))


def lose_gateway(plan: DialPlan, message: MemberLost, step: Step) -> None:
    plan.gateways = tuple(each for each in plan.gateways if each[0] != message.name)


def recover(plan: DialPlan, message: Message, step: Step) -> None:
    """A step has raised: no caller may be left waiting for it."""
    sender = message.leg if isinstance(message, CarrierFailed) else outbound_address(plan.account)
    if isinstance(offer := getattr(message, "offer", message), Offer):
        step.send(offer.sender, Refused(offer.call_id, Cause.SWITCH_FAULT, sender))


def _announcing(change: Callable[[DialPlan, Any, Step], None]) -> Handler:
    def run(plan: DialPlan, message: Message, step: Step) -> None:
        before = _whole(plan, step)
        change(plan, message, step)
        after = _whole(plan, step)
        if _for_outbound(after) != _for_outbound(before):
            step.send(outbound_address(plan.account), _for_outbound(after))
        if _for_gateways(after) != _for_gateways(before):
            for _, client in plan.gateways:
                step.tell(client, after)

    return run


def _whole(plan: DialPlan, step: Step) -> PlanReply:
    return PlanReply(plan.customs, tuple(Book.of(step).standings()), has_flows=plan.has_flows)


def _for_outbound(whole: PlanReply) -> PlanChanged:
    has_rules = bool(whole.standings) or bool(whole.customs.country or whole.customs.keypad_codes)
    return PlanChanged(has_rules, any(each.is_served for each in whole.standings))


def _for_gateways(whole: PlanReply) -> list[object]:
    return [whole.customs, *(each.route.contract for each in whole.standings)]


DIAL_PLAN = Machine(
    "plan",
    DialPlan,
    [
        on(State, ConfigureCarriers, _announcing(configure_carriers)),
        on(State, ConfigureAccount, _announcing(configure_account)),
        on(State, SetServed, _announcing(set_served)),
        on(State, HasFlows, note_flows),
        on(State, SetCallerId, set_caller_id),
        on(State, ReportHealth, take_health),
        on(State, Enlist, enlist),
        on(State, MemberLost, lose_gateway),
        on(State, Offer, routing.take_offer),
        on(State, Lookup, routing.send_out),
        on(State, CarrierFailed, routing.carrier_failed),
        on(State, SetChannel, routing.set_channel),
    ],
    create=lambda address: DialPlan(State.PLANNING, account=plan_address.parse(address).account),
    vacant=lambda plan: plan.customs == Customs() and not (plan.gateways or plan.has_flows),
    recover=recover,
    trace_of=lambda plan, message: getattr(message, "traceparent", ""),
    row=Row,
)
