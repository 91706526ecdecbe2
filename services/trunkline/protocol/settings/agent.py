"""An agent's settings. The rows are the stored fields, in order, so a new one goes last."""

from msgspec.structs import astuple

from trunkline.base import names
from trunkline.base.names import InvalidInputError
from trunkline.machine import Value
from trunkline.protocol.settings.kinds import (
    Integer,
    Leveled,
    Levels,
    Names,
    Number,
    Several,
    Switch,
)
from trunkline.protocol.settings.table import Table
from trunkline.v1.agents_pb2 import Agent

MAX_MEMBERSHIPS = names.MAX_LEVELS
MAX_SETTINGS_BYTES = 6_144
"""So that a full page of agents fits in one gRPC message."""
MAX_ALSO_RING = 8
USUAL_TIER = 1

AGENT_SETTINGS = Table(Agent)
_row = AGENT_SETTINGS.add


# fmt: off
class Profile(Value, frozen=True):
    phone: str = _row(
        "phone", Number(), "", lambda a: a.phone, lambda v: Agent(phone=v),
        "Every agent needs one. The number is created if need be.")
    # It has no field of its own: `tiers` is stored with every queue in it.
    _row(
        "queues", Names(), (), lambda a: a.queues, lambda v: Agent(queues=v),
        "The queues whose callers they take.")
    tiers: Leveled = _row(
        "tiers", Levels(USUAL_TIER), (), lambda a: a.tiers, lambda v: Agent(tiers=v),
        "Such as `{support: 2}`, for a queue in which their tier is not 1.")
    skills: Leveled = _row(
        "skills", Levels(), (), lambda a: a.skills, lambda v: Agent(skills=v),
        "Such as `{spanish: 4}`.")
    order: int = _row(
        "order", Integer(), 0, lambda a: a.order, lambda v: Agent(order=v),
        "Breaks ties. A file that does not give it counts its agents from 0.")
    also_ring: tuple[str, ...] = _row(
        "also_ring", Several(Number(), MAX_ALSO_RING), (),
        lambda a: a.also_ring, lambda v: Agent(also_ring=v),
        "Further numbers, ours or outside, that ring together with `phone`.")
    always_on: bool = _row(
        "always_on", Switch(), False, lambda a: a.always_on, lambda v: Agent(always_on=v),
        "They are logged in as soon as they are applied. They can pause, but not log out.")
# fmt: on


def to_profile(agent: Agent) -> Profile:
    """All that can be checked of one agent is checked here, for a file as for a request."""
    who = f"agent {names.name(agent.name, 'agent')}"
    phone, queues, given_tiers, *rest = AGENT_SETTINGS.values(agent, f"{who}: ")
    if not phone:
        raise InvalidInputError(f"{who} needs a phone")
    size = Agent(queues=agent.queues, tiers=agent.tiers, skills=agent.skills).ByteSize()
    names.check_size(size, f"{who}: queues and skills", MAX_SETTINGS_BYTES)
    tiers = dict.fromkeys(queues, USUAL_TIER)
    for queue, tier in given_tiers:
        if queue not in tiers:
            raise InvalidInputError(f"{who} has a tier in {queue}, but is not in that queue")
        tiers[queue] = tier
    return Profile(phone, tuple(tiers.items()), *rest)


def from_profile(name: str, profile: Profile) -> Agent:
    phone, tiers, *rest = astuple(profile)
    queues = [queue for queue, _ in tiers]
    unusual = [(queue, tier) for queue, tier in tiers if tier != USUAL_TIER]
    return AGENT_SETTINGS.fill(Agent(name=name), [phone, queues, unusual, *rest])
