"""What the facts about an installation mean, and what to do about each."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from trunkline.store.condition import eviction_warning
from trunkline.store.link import MEMORY_WATERMARK
from trunkline.v1.carriers_pb2 import Carrier, CarrierStatus
from trunkline.v1.status_pb2 import Status, StoreStatus

LATE_TIMERS_S, LAGGING_HISTORY_S = 2, 60
MEMORY_WARNING = 0.6
RENEW_WITHIN = timedelta(days=14)

_WITHOUT = {
    "timers": "no timeout fires",
    "beat": "timeouts of over 5 s do not fire",
    "reports": "no history is written",
    "flows": "callers get no greeting, menu or voicemail",
    "sip": "no SIP phone or carrier is served",
    "media": "calls have no audio",
    "bus": "no event reaches the bus",
}
_FOR_CARRIER = {
    CarrierStatus.NO_GATEWAY: "Start `trunkline serve sip` for this account.",
    CarrierStatus.NO_ADDRESS: "Check the spelling of its host, and the gateway's DNS.",
    CarrierStatus.NO_ANSWER: "Check its host and port, and that the firewall lets SIP out and in.",
    CarrierStatus.NO_CONNECTION: "Check its port and transport, and the firewall.",
    CarrierStatus.BAD_CERTIFICATE: "Use the name in its certificate, or give --sip-tls-ca.",
    CarrierStatus.BAD_PASSWORD: "Correct its user and password, and apply the configuration.",
    CarrierStatus.REFUSED: "Ask the carrier whether it knows this account and our address.",
    CarrierStatus.NOT_ENCRYPTED: "Set its transport to tls, or change --sip-require-encryption.",
}


class Finding(NamedTuple):
    level: Literal["ok", "skipped", "warning", "problem"]
    subject: str
    text: str
    advice: str = ""


def of_status(status: Status) -> Iterator[Finding]:
    yield from _of_services(status)
    if status.HasField("store"):
        yield from _of_durability(status.store)
        yield from _of_memory(status.store)
    else:
        advice = "Use the token of an admin of every account."
        yield Finding("skipped", "store", "this token is not told of it, or of versions", advice)
    late, lag = (e.ToMilliseconds() / 1_000 for e in (status.timers_lateness, status.history_lag))
    if late > LATE_TIMERS_S:
        advice = "Look at the logs of `timers` and `beat`, and at their broker."
        yield Finding("problem", "timers", f"the oldest is {late:.0f} s late", advice)
    else:
        yield Finding("ok", "timers", "they fire on time")
    if lag > LAGGING_HISTORY_S:
        advice = "Look at the log of `reports`, and at its database, before its backlog fills."
        yield Finding("problem", "history", f"it is {lag:.0f} s behind", advice)
    elif any(each.name == "reports" for each in status.services):
        yield Finding("ok", "history", f"it is {lag:.1f} s behind")


def of_carrier(carrier: Carrier) -> Finding:
    subject, status = f"carrier {carrier.name}", carrier.status
    if status.trouble:
        advice = _FOR_CARRIER.get(status.trouble, "See the gateway's log.")
        return Finding("problem", subject, status.detail or "it is not in service", advice)
    if status.registered or status.reachable:
        return Finding("ok", subject, "registered" if status.registered else "reachable")
    return Finding("warning", subject, "it has not answered yet", "Try again in half a minute.")


def of_certificate(where: str, expiry: datetime, now: datetime) -> Finding:
    subject, advice = f"certificate {where}", "Renew it. A server reads the new one by itself."
    if expiry <= now:
        return Finding("problem", subject, f"it expired on {expiry:%Y-%m-%d}", advice)
    text = f"it expires on {expiry:%Y-%m-%d}, in {(expiry - now).days} days"
    if expiry - now < RENEW_WITHIN:
        return Finding("warning", subject, text, advice)
    return Finding("ok", subject, text)


def _of_services(status: Status) -> Iterator[Finding]:
    for each in status.services:
        text = f"{each.ready_count} of {each.replica_count} ready"
        text += f", version {' and '.join(each.versions)}" * bool(each.versions)
        if not each.ready_count:
            why = "none is ready" if each.replica_count else "it is not running"
            advice = "Its log says why." if each.replica_count else "Start it, and read its log."
            harm = _WITHOUT.get(each.name, "calls cannot be handled")
            yield Finding("problem", each.name, f"{why}, so {harm}", advice)
        elif each.ready_count < each.replica_count:
            yield Finding("warning", each.name, text, "Read the logs of those that are not.")
        else:
            yield Finding("ok", each.name, text)
    if len(versions := {version for each in status.services for version in each.versions}) > 1:
        text = f"{' and '.join(sorted(versions))} are running together"
        yield Finding("warning", "versions", text, "Finish the upgrade.")


def _of_durability(store: StoreStatus) -> Iterator[Finding]:
    name, have, need = store.version or "it", store.replica_count, store.required_replica_count
    if store.log_failing:
        yield Finding("problem", "store", "it cannot write its log", "Free space on its disk.")
    elif store.has_log and store.fsync == "always":
        yield Finding("ok", "store", f"{name} has each change on disk before it answers")
    elif store.HasField("has_log") and (store.fsync or not store.has_log):
        lost = "the last second or so" if store.has_log else "all since its last snapshot"
        advice = "Set `appendonly yes` and `appendfsync always`."
        yield Finding("warning", "store", f"a crash of {name} would lose {lost}", advice)
    else:
        advice = "Check with its provider that it has `appendonly yes` and `appendfsync always`."
        yield Finding("skipped", "store", f"{name} does not say how it saves", advice)
    if have < need:
        text = f"{have} answer and {need} must, so nothing is acknowledged"
        yield Finding("problem", "store replicas", text, "Bring a replica back.")
    elif have and not need:
        text = "a failover could lose the last acknowledged actions"
        yield Finding("warning", "store replicas", text, "Give the services --store-replicas 1.")
    elif need and have == need:
        text = f"{have} answer and {need} must, so the loss of any stops the switch"
        yield Finding("warning", "store replicas", text, "Run one more.")
    elif need:
        yield Finding("ok", "store replicas", f"{have} are there, and {need} must confirm")


def _of_memory(store: StoreStatus) -> Iterator[Finding]:
    if warning := eviction_warning(store.eviction_policy):
        fault, _, advice = warning.partition(": ")
        yield Finding("problem", "store eviction", fault, f"{advice.capitalize()}.")
    if not store.used_bytes:
        return
    share = store.limit_bytes and store.used_bytes / store.limit_bytes
    text = f"{store.used_bytes / 2**20:.0f} MiB, " + (
        f"{share:.0%} of its limit" if share else "with no limit"
    )
    advice = f"Raise its maxmemory: new calls are refused above {MEMORY_WATERMARK:.0%}."
    if share > MEMORY_WARNING:
        yield Finding(
            "problem" if share > MEMORY_WATERMARK else "warning", "store memory", text, advice
        )
    else:
        yield Finding("ok", "store memory", text)
