"""Draws a flow, line by line."""

import re
from collections.abc import Iterator

from trunkline.base import durations
from trunkline.protocol.settings.flow import Condition, FlowStep, Script
from trunkline.protocol.settings.prompt import Prompt

_END = "the call ends"


def as_text(script: Script) -> Iterator[str]:
    yield _title(script)
    for number, step in enumerate(script.steps, 1):
        when = f"if {_condition(step.condition)}: " if step.condition else ""
        yield f"{number:>3}. {when}{_action(step)}"
        for key, target in step.menu.keys if step.menu else ():
            yield f"       {key} -> {target}"
    if _may_pass(script.steps[-1]):
        yield f"     {_END}"


def as_mermaid(script: Script) -> Iterator[str]:
    targets = dict.fromkeys(to for step in script.steps for to in step.destinations)
    nodes = {to: f"to{index}([{_label(to)}])" for index, to in enumerate(targets, 1)}
    yield "flowchart TD"
    yield f"  start([{_label(_title(script))}]) --> s1"
    for number, step in enumerate(script.steps, 1):
        here = f"s{number}"
        following = f"s{number + 1}" if number < len(script.steps) else f"over([{_label(_END)}])"
        if step.condition:
            yield f"  {here}{{{_label(_condition(step.condition))}}} -->|no| {following}"
            yield f"  {here} -->|yes| {(here := f'do{number}')}"
        yield f"  {here}[{_label(_action(step))}]"
        for key, target in step.menu.keys if step.menu else ():
            yield f"  {here} -->|{_label(key)}| {nodes[target]}"
        why = "|no choice|" if step.menu else "|no answer|" if step.ring else ""
        yield f"  {here} -->{why} {nodes[step.go] if step.go else following}"


def _may_pass(step: FlowStep) -> bool:
    return bool(step.condition or not step.go)


def _title(script: Script) -> str:
    return f"flow {script.name}" + (f" ({', '.join(script.numbers)})" if script.numbers else "")


def _condition(when: Condition) -> str:
    named = (("open", when.open), ("closed", when.closed), ("empty", when.empty))
    parts = [f"{name} is {state}" for state, name in named if name]
    parts += [f"the caller starts with {' or '.join(when.caller)}"] * bool(when.caller)
    return " and ".join([*parts, *(f"{name}={value}" for name, value in when.attributes)])


def _action(step: FlowStep) -> str:
    if menu := step.menu:
        waits = f"{menu.tries} x {durations.written(menu.timeout_ms)}"
        return f"menu ({waits}) {_prompt(menu.prompt)}".rstrip()
    if collect := step.collect:
        return f"collect {collect.digits} into {collect.into} {_prompt(collect.prompt)}".rstrip()
    if step.record:
        return "record"
    if step.set:
        priority = [] if step.set.priority is None else [("priority", step.set.priority)]
        return f"set {', '.join(f'{k}={v}' for k, v in (*priority, *step.set.attributes))}"
    if ring := step.ring:
        return f"ring {', '.join(ring.numbers)} for {durations.written(ring.duration_ms)}"
    return f"go {step.go}" if step.go else f"{step.actions[0]} {_prompt(step.prompt)}".rstrip()


def _prompt(prompt: Prompt | None) -> str:
    return (f'"{prompt.say}"' if prompt.say else prompt.play) if prompt else ""


def _label(text: str) -> str:
    """Mermaid reads quotes, HTML and Markdown, and takes `#34;` for a character."""
    return '"' + re.sub(r'["#&<>`*_\\|]', lambda match: f"#{ord(match[0])};", text) + '"'
