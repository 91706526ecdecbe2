"""The gRPC methods for carriers, and for an account's own settings."""

import asyncio
import logging
from collections import Counter
from collections.abc import AsyncIterator, Callable
from contextlib import suppress

from msgspec.structs import asdict, astuple

from trunkline.base import names
from trunkline.base.reasons import Reason, RefusedError
from trunkline.machine import Address, ClientLost, Message
from trunkline.phones.dial_plan.messages import (
    ConfigureAccount,
    ConfigureCarriers,
    Health,
    PlanReply,
    ReportHealth,
    Standing,
)
from trunkline.phones.groups.member import MAX_MEMBERS
from trunkline.phones.groups.messages import Enlist, Enlisted
from trunkline.phones.member_actions import scope_of
from trunkline.phones.status import shown_as
from trunkline.protocol.addresses import member_address, plan_address
from trunkline.protocol.settings.account import ACCOUNT_SETTINGS, Customs
from trunkline.protocol.settings.carrier import from_contract, to_contract
from trunkline.rpc.access.grants import Grant
from trunkline.rpc.servicing import Context
from trunkline.runtime.clients import Feed
from trunkline.runtime.host import Host
from trunkline.store.presence import Presence
from trunkline.v1 import accounts_pb2 as accounts
from trunkline.v1 import carriers_pb2 as pb

MAX_UNSENT = 100

log = logging.getLogger(__name__)


class DialPlanServicer:
    def __init__(self, host: Host, presence: Presence) -> None:
        self._host, self._presence = host, presence

    async def GetAccountSettings(
        self, request: accounts.GetAccountSettingsRequest, context: Context
    ) -> accounts.AccountSettings:
        return _shown(await self._ask(request.account, ConfigureAccount))

    async def ConfigureAccount(
        self, request: accounts.ConfigureAccountRequest, context: Context
    ) -> accounts.AccountSettings:
        reply = await self._ask(request.account, lambda client: account_change(client, request))
        return _shown(reply)

    async def ConfigureCarriers(
        self, request: pb.ConfigureCarriersRequest, context: Context
    ) -> pb.ConfigureCarriersResponse:
        reply = await self._ask(request.account, lambda client: carriers_change(client, request))
        counts = {f"{kind}_count": count for kind, count in Counter(reply.changes).items()}
        return pb.ConfigureCarriersResponse(**counts, changed_passwords=reply.changed_passwords)

    async def ListCarriers(
        self, request: pb.ListCarriersRequest, context: Context
    ) -> pb.ListCarriersResponse:
        reply = await self._ask(request.account, ConfigureAccount)
        return pb.ListCarriersResponse(carriers=map(with_status, reply.standings))

    async def ServeCarriers(
        self, requests: AsyncIterator[pb.ServeCarriersRequest], context: Context, grant: Grant
    ) -> None:
        if (greeting := await anext(requests, None)) is None:
            return
        account, scope = grant.account_for(greeting.account), scope_of(grant)
        name, plan = f"{names.identifier(greeting.id, 'id')}~{scope}", plan_address(account)
        member, client = (
            member_address(account, "~plan", name),
            self._host.connect(feed := Feed(MAX_UNSENT)),
        )
        self._host.submit(member, Enlist(plan, name, client, greeting.generation))
        reader = asyncio.create_task(self._read(requests, plan, grant))
        try:
            with shown_as(self._presence, f"sip@{account}", scope, context):
                while not isinstance(told := (await feed.take(MAX_UNSENT))[-1], Enlisted):
                    await context.write(for_gateway(told, grant))
            raise RefusedError(Reason.LIMIT_REACHED, f"an account has {MAX_MEMBERS} gateways")
        finally:
            reader.cancel()
            if self._host.disconnect(client):
                self._host.submit(member, ClientLost(client, has_left=True))

    async def _read(
        self, requests: AsyncIterator[pb.ServeCarriersRequest], plan: Address, grant: Grant
    ) -> None:
        async for request in requests:
            await self._host.room()
            for each in request.reports[: names.MAX_CARRIERS]:
                try:
                    self._host.submit(plan, health_report(each, grant))
                except (names.InvalidInputError, RefusedError) as error:
                    log.warning("ignored a report of a carrier: %s", error)

    async def _ask(self, account: str, request: Callable[[str], Message]) -> PlanReply:
        reply: PlanReply = await self._host.ask(plan_address(names.account(account)), request)
        if reply.refusal:
            raise RefusedError(reply.refusal.reason, reply.refusal.text)
        return reply


def account_change(client: str, request: accounts.ConfigureAccountRequest) -> ConfigureAccount:
    wanted = asdict(Customs(*ACCOUNT_SETTINGS.values(request.settings)))
    wanted["time_zone"] = wanted["time_zone"] or Customs().time_zone
    given = (field.name for field, _ in request.settings.ListFields() if field.name in wanted)
    return ConfigureAccount(client, tuple((each, wanted[each]) for each in given))


def carriers_change(client: str, request: pb.ConfigureCarriersRequest) -> ConfigureCarriers:
    names.check_batch(len(request.carriers), "carriers", names.MAX_CARRIERS)
    names.check_batch(len(request.delete), "carriers to delete", names.MAX_CARRIERS)
    contracts = tuple(map(to_contract, request.carriers))
    deleted = tuple(map(names.carrier, request.delete))
    names.check_distinct([*(each.name for each in contracts), *deleted], "carrier")
    keep = tuple(each.name for each in request.carriers if not each.HasField("password"))
    return ConfigureCarriers(client, contracts, keep, deleted, request.validate_only)


def health_report(report: pb.CarrierReport, grant: Grant) -> ReportHealth:
    grant.check_trunk(names.CARRIER_OUT + names.carrier(report.carrier))
    status = report.status
    detail = names.text(status.detail, "detail", names.MAX_FAILURE_LENGTH)
    health = Health(report.tenure, status.registered, status.reachable, status.trouble, detail)
    return ReportHealth(report.carrier, health)


def for_gateway(whole: PlanReply, grant: Grant) -> pb.ServeCarriersResponse:
    response = pb.ServeCarriersResponse(country=whole.customs.country)
    for contract in (each.route.contract for each in whole.standings):
        with suppress(RefusedError):
            grant.check_trunk(names.CARRIER_OUT + contract.name)
            response.carriers.append(from_contract(contract, with_password=True))
    return response


def with_status(standing: Standing) -> pb.Carrier:
    route, health = standing.route, standing.route.health
    status = (carrier := from_contract(route.contract)).status
    status.call_count, status.denied_count = standing.calls, route.denials
    if standing.is_served:
        status.registered, status.reachable = health.is_registered, health.is_reachable
        status.trouble, status.detail = (
            pb.CarrierStatus.Trouble.ValueType(health.trouble),
            health.detail,
        )
    else:
        status.trouble, status.detail = pb.CarrierStatus.NO_GATEWAY, "no SIP gateway serves it"
    if route.last_failure:
        status.last_failure = route.last_failure
        status.last_failure_time.FromMilliseconds(route.last_failure_time)
    return carrier


def _shown(reply: PlanReply) -> accounts.AccountSettings:
    shown = accounts.AccountSettings(has_flows=reply.has_flows)
    return ACCOUNT_SETTINGS.fill(shown, astuple(reply.customs))
