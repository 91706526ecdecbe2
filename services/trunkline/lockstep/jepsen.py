"""Reads histories as Jepsen writes them: log lines, or one EDN map to a line."""

import re
from collections.abc import Hashable, Iterator
from typing import Any

from trunkline.lockstep.history import History, Operation

MAX_DEPTH = 20

_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|[\[\]{}()]|[^\s,\[\]{}()"]+|"')
_LOG_PREFIX = re.compile(r"^.*?\bjepsen\.\S+\s+-\s+")
_INTEGER = re.compile(r"[-+]?[0-9]{1,100}").fullmatch
_CLOSERS = {"[": "]", "(": ")", "{": "}"}
_CONSTANTS = {"nil": None, "true": True, "false": False}
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}

FUNCTIONS = {"cas-register": ("read", "write", "cas"), "kv": ("get", "put", "append")}


class HistoryError(ValueError):
    def __init__(self, line: int, text: str) -> None:
        super().__init__(text)
        self.line = line


def parse(text: str, model: str) -> tuple[History, dict[Operation, int]]:
    """Return the history, and the line on which each operation was invoked."""
    history = History()
    lines: dict[Operation, int] = {}
    open_operations: dict[Hashable, Operation] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip() or line.lstrip().startswith(("#", ";")):
            continue
        try:
            event = _event(line)
            if event["process"] != "nemesis":
                lines.setdefault(_record(event, model, history, open_operations), number)
        except ValueError as error:
            raise HistoryError(number, str(error)) from None
    return history, lines


def _event(line: str) -> dict[str, Any]:
    is_map = line.lstrip().startswith("{")
    tokens = iter(_TOKEN.findall(line if is_map else _LOG_PREFIX.sub("", line)))
    values = [_value(token, tokens, 0) for token in tokens]
    if is_map and len(values) > 1:
        raise ValueError("expected one map to a line")
    if is_map:
        event = dict(zip(values[0][::2], values[0][1::2], strict=False))
    else:
        event = dict(zip(("process", "type", "f", "value"), values, strict=False))
    if event.get("type") not in ("invoke", "ok", "fail", "info") or not {"process", "f"} <= set(
        event
    ):
        raise ValueError(
            "expected an event like `0 :invoke :write 3`, or like "
            "`{:process 0, :type :invoke, :f :write, :value 3}`"
        )
    return event


def _value(token: str, tokens: Iterator[str], depth: int) -> Any:
    """A keyword becomes its name, and any collection a tuple."""
    if token in _CLOSERS:
        if depth == MAX_DEPTH:
            raise ValueError(f"nested deeper than {MAX_DEPTH}")
        items: list[Any] = []
        for inner in tokens:
            if inner == _CLOSERS[token]:
                return tuple(items)
            items.append(_value(inner, tokens, depth + 1))
    if token in (*_CLOSERS, *_CLOSERS.values(), '"'):
        raise ValueError(f"unmatched {token}")
    if token.startswith('"'):
        return re.sub(r"\\(.)", lambda match: _ESCAPES.get(match[1], match[1]), token[1:-1])
    return int(token) if _INTEGER(token) else _CONSTANTS.get(token, token.removeprefix(":"))


def _record(
    event: dict[str, Any], model: str, history: History, open_operations: dict[Hashable, Operation]
) -> Operation:
    process, function, value = event["process"], event["f"], event.get("value")
    if function not in FUNCTIONS[model]:
        raise ValueError(f"the {model} model has {', '.join(FUNCTIONS[model])}, but no {function}")
    is_read = function == FUNCTIONS[model][0]
    if event["type"] == "invoke":
        if process in open_operations:
            raise ValueError(f"process {process} starts an operation before its last has ended")
        if function == "cas" and not (isinstance(value, tuple) and len(value) == 2):
            raise ValueError("cas needs a value like [old new]")
        if model == "kv" and ("key" not in event or not (is_read or isinstance(value, str))):
            raise ValueError(
                "a kv operation needs a :key, and a write needs a string as its :value"
            )
        argument = None if is_read else value
        open_operations[process] = history.invoke(process, function, argument, key=event.get("key"))
        return open_operations[process]
    operation = open_operations.pop(process, None)
    if not operation or (operation.function, operation.key) != (
        function,
        event.get("key", operation.key),
    ):
        raise ValueError(f"process {process} ends a {function} that it has not invoked")
    if event["type"] != "ok":
        (history.fail if event["type"] == "fail" else history.info)(operation)
    elif is_read and "value" not in event:
        raise ValueError(f"a completed {function} needs a value")
    elif is_read:
        history.ok(operation, "" if value is None and model == "kv" else value)
    else:
        history.ok(operation)
    return operation
