"""The gateway's metrics."""

from collections.abc import Sized
from contextlib import suppress

from prometheus_client import Counter

from trunkline.client import CarrierStatus, Client, TrunklineError
from trunkline.sip.custodian import Custodian
from trunkline.telemetry.metrics import Metrics


def measure(
    metrics: Metrics, custodian: Custodian, client: Client, streams: list[Sized]
) -> dict[str, Counter]:
    """Return the counters, by event."""

    async def count_ports() -> None:
        with suppress(TrunklineError):
            replicas = await client.list_media_replicas()
            free.set(sum({(e.host, e.first_port): e.free_count for e in replicas}.values()))

    async def look_at_carriers() -> None:
        for each in (registered, reachable, troubled):
            each.clear()
        for name, entry in custodian.directory.entries.items():
            if (station := custodian.link_to(name)) and (link := station.memo.link):
                reachable.labels(name).set(link.is_reachable)
                if entry.carrier.register:
                    registered.labels(name).set(link.is_registered)
                if link.trouble:
                    cause = CarrierStatus.Trouble.ValueType(link.trouble.kind)
                    troubled.labels(name, CarrierStatus.Trouble.Name(cause).lower()).set(1)

    census, gauge = custodian.census, metrics.gauge
    gauge("sip_phones", "Registered SIP phones.").set_function(lambda: census.phone_count)
    gauge("sip_dialogs", "Dialogs that this gateway holds.").set_function(lambda: census.dialogs)
    transactions = gauge("sip_transactions", "Transactions in progress.")
    transactions.set_function(custodian.transactions.__len__)
    gauge("sip_connections", "TCP and TLS connections.").set_function(
        lambda: sum(map(len, streams))
    )
    free = gauge("sip_free_ports", "Audio ports that no call is using.")
    registered = gauge("sip_carrier_registered", "1 while a carrier has us registered.", "carrier")
    reachable = gauge("sip_carrier_reachable", "1 while a carrier answers.", "carrier")
    troubled = gauge("sip_carrier_trouble", "1 for what is wrong with one.", "carrier", "cause")
    metrics.before_scrape += [count_ports, look_at_carriers]
    counter = metrics.counter
    return {
        "failed_logins": counter("sip_failed_logins", "Requests with a wrong number or password."),
        "takeovers": counter("sip_takeovers", "Dialogs taken over from another gateway."),
        "dropped": counter("sip_dropped", "Datagrams beyond the limits for strangers."),
        "cut_connections": counter("sip_cut_connections", "Slow, idle, malformed or too many."),
        "faults": counter("sip_faults", "Steps of the gateway that have raised."),
    }
