"""Puts the flows service together."""

from contextlib import closing
from dataclasses import dataclass

from trunkline.audio.vault import open_vault
from trunkline.flows.box import BOX
from trunkline.flows.catalogue import CATALOGUE
from trunkline.flows.chores import Chores
from trunkline.flows.mail import MailServer
from trunkline.flows.messages import BoxReply, CatalogueReply, Erase, SendMail
from trunkline.flows.servicer import FlowsServicer
from trunkline.flows.sounds_servicer import SoundsServicer
from trunkline.flows.walk import WALK
from trunkline.protocol.flows import FlowEvent, Kind
from trunkline.rpc.serving import Server
from trunkline.runtime.batch import Outcome
from trunkline.runtime.countdowns import Countdowns
from trunkline.runtime.host import Host
from trunkline.runtime.hosting import serve_machines
from trunkline.runtime.service import Service
from trunkline.store.settings import StoreSettings
from trunkline.v1 import flows_pb2, sounds_pb2

FLOWS = Service(
    "flows",
    [CATALOGUE, WALK, BOX],
    notifications=[CatalogueReply, BoxReply, SendMail, Erase],
    events=[FlowEvent],
)


@dataclass(frozen=True)
class FlowsSettings:
    audio: str
    mail: MailServer | None


async def serve(server: Server, store: StoreSettings, settings: FlowsSettings) -> None:
    def count(outcome: Outcome) -> None:
        for event in outcome.events:
            events.labels(event.kind.name.lower()).inc()

    vault, host = open_vault(settings.audio), Host(FLOWS, store.url, Countdowns(store).issue)
    events = server.metrics.counter("flow_events", "What callers have done in flows.", "kind")
    failures = server.metrics.counter("mail_failures", "Tries to mail a message that have failed.")
    for each in Kind:
        events.labels(each.name.lower())
    host.observers.append(count)
    server.add(flows_pb2.DESCRIPTOR, FlowsServicer(host, vault, can_mail=bool(settings.mail)))
    server.add(sounds_pb2.DESCRIPTOR, SoundsServicer(host, vault))
    with closing(Chores(host.submit, vault, store, settings.mail, failures.inc)) as chores:
        host.clients.edge = chores
        await serve_machines(server, host)
