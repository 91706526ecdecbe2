"""A typed asyncio client that reconnects by itself. `docs/api.md` introduces it."""

from trunkline.client.attachment import Attachment
from trunkline.client.audio import Tap, Voice
from trunkline.client.call_centre import Agents, Queues
from trunkline.client.carriers import CarrierLink, Carriers
from trunkline.client.client import Client
from trunkline.client.errors import TrunklineError
from trunkline.client.flows import Flows, Messages
from trunkline.client.handsets import DialOptions, Phone, Trunk, TrunkCall
from trunkline.client.history import History, HistoryFilter
from trunkline.client.holding import Holding
from trunkline.client.media_link import MediaLink
from trunkline.client.recordings import Recordings
from trunkline.client.sounds import Sounds
from trunkline.rpc.tls import Tls
from trunkline.v1.accounts_pb2 import AccountSettings
from trunkline.v1.agents_pb2 import Agent, AgentEvent, Supervision
from trunkline.v1.audio_pb2 import AudioFrame
from trunkline.v1.carriers_pb2 import Carrier, CarrierReport, CarrierStatus
from trunkline.v1.flows_pb2 import Flow, FlowEvent, FlowStep, Mailbox, Schedule, Voicemail
from trunkline.v1.hlr_pb2 import Number, SipDigest
from trunkline.v1.media_pb2 import MediaReplica
from trunkline.v1.phones_pb2 import (
    Action,
    Audio,
    AudioEnd,
    Call,
    Consultation,
    EndCause,
    Line,
    Media,
    Notification,
    RtpPeer,
    SrtpKeys,
)
from trunkline.v1.queues_pb2 import Queue, QueueEvent, SkillStep, Visit
from trunkline.v1.recordings_pb2 import AuditEntry
from trunkline.v1.reports_pb2 import (
    AgentInterval,
    AgentStateRecord,
    CallHistory,
    CallRecording,
    CallSummary,
    FlowInterval,
    Interval,
    PartRecord,
    QueueInterval,
    VisitRecord,
)
from trunkline.v1.sounds_pb2 import Prompt
from trunkline.v1.status_pb2 import Access, Status

__all__ = [
    "Access",
    "AccountSettings",
    "Action",
    "Agent",
    "AgentEvent",
    "AgentInterval",
    "AgentStateRecord",
    "Agents",
    "Attachment",
    "Audio",
    "AudioEnd",
    "AudioFrame",
    "AuditEntry",
    "Call",
    "CallHistory",
    "CallRecording",
    "CallSummary",
    "Carrier",
    "CarrierLink",
    "CarrierReport",
    "CarrierStatus",
    "Carriers",
    "Client",
    "Consultation",
    "DialOptions",
    "EndCause",
    "Flow",
    "FlowEvent",
    "FlowInterval",
    "FlowStep",
    "Flows",
    "History",
    "HistoryFilter",
    "Holding",
    "Interval",
    "Line",
    "Mailbox",
    "Media",
    "MediaLink",
    "MediaReplica",
    "Messages",
    "Notification",
    "Number",
    "PartRecord",
    "Phone",
    "Prompt",
    "Queue",
    "QueueEvent",
    "QueueInterval",
    "Queues",
    "Recordings",
    "RtpPeer",
    "Schedule",
    "SipDigest",
    "SkillStep",
    "Sounds",
    "SrtpKeys",
    "Status",
    "Supervision",
    "Tap",
    "Tls",
    "Trunk",
    "TrunkCall",
    "TrunklineError",
    "Visit",
    "VisitRecord",
    "Voice",
    "Voicemail",
]
