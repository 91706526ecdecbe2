"""What a dial plan is asked and told, and its rows."""

from trunkline.machine import Address, Message, Value
from trunkline.protocol.calls import Offer
from trunkline.protocol.refusal import Refusal
from trunkline.protocol.settings.account import Customs
from trunkline.protocol.settings.carrier import Contract


class Health(Value, frozen=True):
    """As `CarrierReport` in the API."""

    tenure: int = 0
    is_registered: bool = False
    is_reachable: bool = False
    trouble: int = 0
    detail: str = ""


# Rows.


class Route(Message, frozen=True):
    contract: Contract
    health: Health = Health()
    denials: int = 0
    last_failure: str = ""
    last_failure_time: int = 0


class Served(Message, frozen=True):
    """A gateway has attached a carrier's outbound trunk."""


class OwnCallerId(Message, frozen=True):
    caller_id: str


class Channel(Message, frozen=True):
    """A call on a carrier."""

    carrier: str
    promised_until: int = 0
    """Set until the leg has had the offer, which a caller who hangs up never makes."""


Row = Route | Served | OwnCallerId | Channel


# From clients.


class ConfigureCarriers(Message, frozen=True):
    client: str
    contracts: tuple[Contract, ...]
    keep_passwords: tuple[str, ...]
    deleted: tuple[str, ...]
    validate_only: bool


class ConfigureAccount(Message, frozen=True):
    """With no changes, it only asks."""

    client: str
    changes: tuple[tuple[str, str | bool], ...] = ()


class ReportHealth(Message, frozen=True):
    carrier: str
    health: Health


class Standing(Value, frozen=True):
    route: Route
    is_served: bool
    calls: int


class PlanReply(Message, frozen=True):
    customs: Customs
    standings: tuple[Standing, ...] = ()
    changes: tuple[str, ...] = ()
    """For each carrier: "created", "updated" or "unchanged". Then any "deleted"."""
    changed_passwords: tuple[str, ...] = ()
    refusal: Refusal | None = None
    has_flows: bool = False


# With lines, legs, trunks and the outbound route.


class Lookup(Message, frozen=True):
    """Passes from line to line, until one exists. With no spelling left, it is the plan's again."""

    offer: Offer
    spellings: tuple[str, ...]


class NoCarrier(Message, frozen=True):
    """The offer may still go to any other outbound trunk."""

    offer: Offer


class PlanChanged(Message, frozen=True):
    has_rules: bool
    has_way_out: bool


class SetServed(Message, frozen=True):
    carrier: str
    is_served: bool


class SetChannel(Message, frozen=True):
    leg: Address
    is_busy: bool


class CarrierFailed(Message, frozen=True):
    leg: Address
    why: str
    offer: Offer | None
    """If set, the plan answers it in the leg's name."""
