"""Draws a machine's table as a Mermaid state diagram."""

from collections import defaultdict
from typing import Any

from trunkline.machine.engine import Machine


def state_diagram(machine: Machine[Any]) -> str:
    """Every change of state that the table allows, labelled with the messages that cause it."""
    causes: dict[tuple[str, str], list[str]] = defaultdict(list)
    for transition in sorted(machine.transitions, key=lambda each: each.state):
        for target in transition.targets:
            causes[transition.state.name, target.name].append(transition.message.__name__)
    arrows = [
        f"    {source.lower()} --> {target.lower()}: {', '.join(messages)}"
        for (source, target), messages in causes.items()
    ]
    return "\n".join(["stateDiagram-v2", *arrows])
