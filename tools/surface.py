"""Lists what programs may rely on beside the protos, one element to a line."""

import argparse
import ast
import inspect
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from msgspec.inspect import type_info

from tools.settings import TABLES
from trunkline import client, lockstep
from trunkline.base.reasons import Reason
from trunkline.bus import commands as bus
from trunkline.cli.arguments import make_parser
from trunkline.configuration import reading

ROOT = Path(__file__).resolve().parent.parent


def commands(parser: argparse.ArgumentParser) -> Iterator[str]:
    positionals = [each for each in parser._actions if not each.option_strings]
    yield parser.prog
    for action in parser._actions:
        names = action.option_strings or [f"argument {positionals.index(action) + 1}"]
        for name in set(names) - {"-h", "--help"}:
            yield f"{parser.prog} {name}"
            yield from (f"{parser.prog} {name} {each}" for each in action.choices or ())
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from commands(command)


def parameters(name: str, function: Any) -> Iterator[str]:
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
            yield f"{name}({place}: {each.name})"
        elif each.kind == each.KEYWORD_ONLY:
            yield f"{name}({each.name}=)"


def python_names(module: Any) -> Iterator[str]:
    for short in module.__all__:
        name, value = f"{module.__name__}.{short}", getattr(module, short)
        yield name
        members = [("", value)]
        if inspect.isclass(value):
            members = [(f".{k}", v) for k, v in inspect.getmembers(value) if k[0] != "_"]
            members.append(("", value.__init__))
        for suffix, member in members:
            if inspect.isfunction(member) and member.__module__.startswith("trunkline."):
                yield name + suffix
                yield from parameters(name + suffix, member)


def chart_values(schema: dict[str, Any], path: str = "") -> Iterator[str]:
    for key, value in schema.get("properties", {}).items():
        yield f"chart value {path}{key}"
        yield from chart_values(value if isinstance(value, dict) else {}, f"{path}{key}.")


def metrics(module: ast.Module) -> Iterator[str]:
    """Read from the source, since a service makes its metrics only as it starts."""
    constants = {ast.unparse(n.targets[0]): n.value for n in module.body if type(n) is ast.Assign}
    for call in ast.walk(module):
        match call:
            case ast.Call(
                ast.Attribute(attr=kind) | ast.Name(kind), [ast.Constant(name), _, *labels]
            ) if kind in ("counter", "gauge", "histogram"):
                yield f"metric {name} is a {kind}"
                for each in labels:
                    given = constants[each.value.id].elts if type(each) is ast.Starred else [each]
                    yield from (f"metric {name} label {label.value}" for label in given)


def bus_commands() -> Iterator[str]:
    for command in type_info(bus._decode.__self__.type).types:
        required = sorted(field.name for field in command.fields if field.required)
        yield f"bus command {command.tag} needs only {', '.join(required)}"
        yield from (f"bus command {command.tag} takes {field.name}" for field in command.fields)


def surface() -> set[str]:
    keys = {"numbers": reading.NUMBER_KEYS, **{name: each.rows for name, each in TABLES.items()}}
    modules = (ast.parse(each.read_text()) for each in (ROOT / "services").rglob("*.py"))
    return {
        *commands(make_parser()),
        *python_names(client),
        *python_names(lockstep),
        *(f"configuration key {section}.{key}" for section in keys for key in keys[section]),
        *chart_values(json.loads((ROOT / "helm/trunkline/values.schema.json").read_text())),
        *(line for module in modules for line in metrics(module)),
        *bus_commands(),
        *(f"reason {each.value} {each.status}" for each in Reason),
    }


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
