"""Brings a carrier's link, which is kept with its outbound trunk, into step with the directory."""

from trunkline.base import names
from trunkline.sip.carriers.directory import Directory, Entry
from trunkline.sip.machines import link
from trunkline.sip.machines.link import Link, Terms, Trouble
from trunkline.sip.memo import new_tag
from trunkline.sip.outside import Outside
from trunkline.sip.station import Station
from trunkline.v1.carriers_pb2 import CarrierStatus


def follow(station: Station, directory: Directory, outside: Outside) -> None:
    entry, known = directory.of(station.held.trunk), station.memo.link or Link(link.ABSENT)
    if entry is None:
        if known.state and not (known.state == link.LEAVING and known.terms):
            station.tell_link(link.Leave())
    elif entry.hops is not None:
        terms = _terms(entry, directory, outside)
        if terms != known.terms or known.state in (link.ABSENT, link.LEAVING):
            station.tell_link(link.Configure(new_tag(outside.token(), station.held), terms))


def status_of(known: Link) -> CarrierStatus:
    status = CarrierStatus(registered=known.is_registered, reachable=known.is_reachable)
    if trouble := known.trouble:
        status.trouble = CarrierStatus.Trouble.ValueType(trouble.kind)
        status.detail = trouble.detail[: names.MAX_FAILURE_LENGTH]
    return status


def obstacle_to(entry: Entry, directory: Directory) -> Trouble | None:
    if directory.settings.encrypts_carriers and entry.transport != "TLS":
        why = "the gateway requires encryption, and its transport is not tls"
        return Trouble(CarrierStatus.NOT_ENCRYPTED, why)
    if not entry.hops:
        return Trouble(CarrierStatus.NO_ADDRESS, f"{entry.host} has no IPv4 address")
    return None


def _terms(entry: Entry, directory: Directory, outside: Outside) -> Terms:
    obstacle, carrier = obstacle_to(entry, directory), entry.carrier
    homes = {} if obstacle else {each: outside.home_for(each) for each in entry.hops or ()}
    who = (carrier.name, entry.domain, carrier.user, entry.login, carrier.register)
    return Terms(*who, directory.settings.keep_alive_ms, homes, obstacle)
