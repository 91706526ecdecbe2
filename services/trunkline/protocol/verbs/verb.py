"""What the two tables of verbs have in common."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from google.protobuf.descriptor import FileDescriptor, MethodDescriptor
from google.protobuf.message import Message

from trunkline.base import durations
from trunkline.base.names import InvalidInputError, quoted

R = TypeVar("R", bound=Message)
V = TypeVar("V", str, int, bool)

Values = Mapping[str, Any]
"""A verb's arguments, by the names of its parameters."""


@dataclass(frozen=True, eq=False)
class Form(Generic[V]):
    """What an argument looks like. Text is passed on as it is, for the switch to check."""

    placeholder: str
    parse: Callable[[str], V]
    most: int | None = None
    """The largest, if it is a number."""
    is_switch: bool = False


def switch(word: str) -> Form[bool]:
    """An optional argument that is this word, or absent."""

    def parse(text: str) -> bool:
        if text != word:
            raise InvalidInputError(f"expected {word}, and not {quoted(text)}")
        return True

    return Form(word, parse, is_switch=True)


def _level(text: str) -> int:
    if text.isascii() and text.isdigit() and len(text) < 11 and int(text) <= LEVEL_LIMIT:
        return int(text)
    raise InvalidInputError(f"{quoted(text)} is not a whole number from 0 to {LEVEL_LIMIT:,}")


LEVEL_LIMIT = 10**9
DESTINATION, CODE = Form("DESTINATION", str), Form("CODE", str)
KEY, TEXT = Form("KEY", str), Form("TEXT", str)
CHANGE = Form("start|pause|resume|stop", str)
QUEUE, ANY_QUEUE = Form("QUEUE", str), Form("QUEUE", str)
"""The command line insists that the first exists, to catch a typing mistake."""
DURATION = Form("DURATION", durations.parse_ms, durations.MAX_MS)
LEVEL = Form("N", _level, LEVEL_LIMIT)


@dataclass(frozen=True)
class Parameter(Generic[R, V]):
    name: str
    form: Form[V]
    put: Callable[[V], R]
    """Makes a request that has this argument alone."""
    meaning: str
    flag: str = ""
    """On the command line. A parameter that has one is optional."""


def filled(request: R, parameters: Sequence[Parameter[R, Any]], values: Values) -> R:
    for each in parameters:
        if (value := values.get(each.name)) is not None:
            request.MergeFrom(each.put(value))
    return request


def parsed(parameters: Sequence[Parameter[Any, Any]], texts: Sequence[str]) -> Values:
    """Arguments that were typed in the order of the parameters."""
    least = sum(not each.flag for each in parameters)
    if not least <= len(texts) <= len(parameters):
        raise InvalidInputError(f"expected {usage(parameters) or 'no argument'}")
    return {each.name: each.form.parse(text) for each, text in zip(parameters, texts, strict=False)}


def usage(parameters: Sequence[Parameter[Any, Any]]) -> str:
    return " ".join(f"[{p.form.placeholder}]" if p.flag else p.form.placeholder for p in parameters)


def method_taking(api: FileDescriptor, request: type[Message]) -> MethodDescriptor:
    (service,) = api.services_by_name.values()
    return service.methods_by_name[request.__name__.removesuffix("Request")]
