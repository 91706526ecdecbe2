"""An agent's side of being supervised."""

from trunkline.agents.record import ANSWERED, Agent
from trunkline.base.reasons import Reason
from trunkline.machine import Step
from trunkline.protocol.addresses import supervisor_address
from trunkline.protocol.agents import Mode, Observable, Observe, Observing, Unobservable
from trunkline.protocol.calls import AlsoHear, Cause, Party
from trunkline.protocol.queues import FromPhone
from trunkline.protocol.refusal import Refusal

MAX_OBSERVERS = 4


def observe(agent: Agent, message: Observe, step: Step) -> None:
    supervisor = supervisor_address(agent.account, message.number)
    if agent.state != ANSWERED or not agent.offer or agent.is_releasing:
        step.send(supervisor, Unobservable(message.session, _no_call(agent)))
    elif len(agent.observers) == MAX_OBSERVERS:
        text = f"agent {agent.name} has {MAX_OBSERVERS} supervisors"
        step.send(supervisor, Unobservable(message.session, Refusal(Reason.LIMIT_REACHED, text)))
    else:
        agent.observers += ((message.number, message.session, Mode.LISTEN),)
        step.send(supervisor, _observable(agent, message.session))


def observing(agent: Agent, message: Observing, step: Step) -> None:
    who, before = (message.number, message.session), agent.observers
    others = tuple(each for each in before if each[:2] != who)
    if others == before or not agent.offer:
        return
    agent.observers = (*others, (*who, message.mode)) if message.mode else others
    for least in (Mode.WHISPER, Mode.BARGE):
        old, new = (
            {Party(n, s) for n, s, mode in side if mode >= least}
            for side in (before, agent.observers)
        )
        if old != new and not agent.is_releasing:
            parties = tuple(sorted(new, key=lambda party: party.number))
            signal = AlsoHear(agent.offer.call_id, parties, step.address)
            if least == Mode.WHISPER:
                step.send(agent.ringer, signal)
            else:
                step.send(agent.offer.visit, FromPhone(agent.name, agent.offer.offer, signal))


def tell_of_parties(agent: Agent, step: Step) -> None:
    for number, session, _ in agent.observers:
        step.send(supervisor_address(agent.account, number), _observable(agent, session))


def dismiss(agent: Agent, step: Step) -> None:
    for number, session, _ in agent.observers:
        ended = Unobservable(session, _no_call(agent), agent.end_cause or Cause.SWITCH_FAULT)
        step.send(supervisor_address(agent.account, number), ended)
    agent.observers = ()


def _observable(agent: Agent, session: str) -> Observable:
    assert agent.offer
    parties = (agent.offer_phone, agent.offer.caller)
    return Observable(session, agent.offer.room, *parties, agent.traceparent, agent.third)


def _no_call(agent: Agent) -> Refusal:
    return Refusal(Reason.AGENT_NOT_IN_CALL, f"agent {agent.name} is not in a queue's call")
