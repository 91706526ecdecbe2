"""An agent's wrap-up as a span, and which of a call's phases each of their steps goes under."""

from collections.abc import Iterator

from trunkline.agents.record import Agent
from trunkline.machine import Message, Step, Timeout
from trunkline.machine.effects import Span
from trunkline.protocol.agents import ConnectWin, OfferMessage
from trunkline.protocol.calls import Accepted, Ringing, Signal
from trunkline.protocol.phases import Phase, of_offer, stay_in


def trace_of(agent: Agent, message: Message) -> str:
    offer = agent.offer
    if isinstance(message, OfferMessage) and not (offer and offer.offer == message.offer):
        if agent.last_call and agent.last_call.offer == message.offer:
            return _wrap_up(agent, agent.last_call).context
        return stay_in(message.traceparent, message.visit).context
    if offer and isinstance(message, OfferMessage | Signal | Timeout):
        # The phases of a phone are its line's, and so exist only if it has rung or answered.
        has_rung = (agent.has_rung or isinstance(message, Ringing | Accepted)) and not agent.group
        if not (agent.has_accepted or has_rung):
            return stay_in(offer.traceparent, offer.visit).context
        name = "talk" if agent.has_accepted else "ring"
        return of_offer(offer.traceparent, name, agent.offer_phone, agent.name, offer.offer).context
    return _wrap_up(agent, agent.last_call).context if agent.last_call and not offer else ""


def spans(before: Agent, after: Agent, message: Message, step: Step) -> Iterator[Span]:
    if (call := before.last_call) and call.traceparent and not after.last_call:
        about = {"agent": before.name, "queue": call.routing.queue}
        yield _wrap_up(before, call).ended(before.idle_since, about)


def _wrap_up(agent: Agent, call: ConnectWin) -> Phase:
    return Phase(call.traceparent, "wrap-up", (agent.name, call.offer))
