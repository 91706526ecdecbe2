"""A web address with places for a call's details, such as `https://crm.example/?q={caller}`."""

import re
from collections.abc import Mapping
from urllib.parse import quote

from trunkline.base import names
from trunkline.base.names import InvalidInputError, quoted

MAX_LENGTH = 1_000
FIELDS = ("caller", "queue", "agent", "call_id")
ATTRIBUTE = "attributes."

_PLACE = re.compile(r"\{([^{}]*)\}")
_START = re.compile(r"https?://[^\s/?#{}\\]+([/?#]|$)", re.IGNORECASE).match


def checked(template: str, field: str) -> str:
    """A caller must not be able to choose the scheme or the host."""
    if not _START(names.text(template, field, MAX_LENGTH)):
        raise InvalidInputError(f"{field} must start with http:// or https:// and a fixed host")
    for name in _PLACE.findall(template):
        if name not in FIELDS and not (name.startswith(ATTRIBUTE) and name != ATTRIBUTE):
            known = ", ".join(f"{{{each}}}" for each in (*FIELDS, f"{ATTRIBUTE}NAME"))
            raise InvalidInputError(f"{field} has {quoted(f'{{{name}}}')}: expected one of {known}")
    if {"{", "}"} & set(_PLACE.sub("", template)):
        raise InvalidInputError(f"{field} has a brace without its partner")
    return template


def filled(template: str, fields: Mapping[str, str], attributes: Mapping[str, str]) -> str:
    def value(place: re.Match[str]) -> str:
        name = place[1]
        text = fields[name] if name in FIELDS else attributes.get(name[len(ATTRIBUTE) :], "")
        # In a path a browser takes dots alone for another folder, however they are escaped.
        return quote(text, safe="") if text.strip(".") else ""

    return _PLACE.sub(value, template)
