"""What a script's actions ask of phones and agents."""

from typing import Any

from trunkline.protocol.verbs.agents import AGENT_VERBS, AgentVerb
from trunkline.protocol.verbs.calls import CALL_VERBS, CallVerb
from trunkline.protocol.verbs.verb import TEXT, Parameter, Values, usage
from trunkline.v1.phones_pb2 import Line

AGENT_ACTIONS = {verb.scenario_word or word: verb for word, verb in AGENT_VERBS.items()}
SWITCHES = {
    each.form.placeholder: each.form
    for verbs in (AGENT_VERBS, CALL_VERBS)
    for verb in verbs.values()
    for each in verb.parameters
    if each.form.is_switch
}


def forms() -> dict[str, str]:
    """What follows each verb of the tables in a script."""
    return {
        **{word: f"AGENT {usage(_scripted(v))}".strip() for word, v in AGENT_ACTIONS.items()},
        **{word: f"PHONE {usage(_scripted(v))}".strip() for word, v in CALL_VERBS.items()},
    }


def values_for(verb: AgentVerb[Any] | CallVerb, arguments: list[Any]) -> Values:
    return {each.name: value for each, value in zip(_scripted(verb), arguments, strict=False)}


def priority_in(dialled: list[Any]) -> int:
    """Of the words that follow `dial PHONE`."""
    return int(dict(dialled[1:]).get("priority", 0))


def lacks_a_call(verb: str, line: Line) -> bool:
    return verb in CALL_VERBS and line.state in (Line.IDLE, Line.DISCONNECTED)


def _scripted(verb: AgentVerb[Any] | CallVerb) -> list[Parameter[Any, Any]]:
    """A script's arguments are single words, so it leaves out optional free text."""
    return [each for each in verb.parameters if not (each.form is TEXT and each.flag)]
