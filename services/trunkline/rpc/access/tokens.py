"""The tokens file. It holds each token's digest, and so no secret."""

import hashlib
import json
import re
import secrets
from collections.abc import Collection
from pathlib import Path
from typing import Any

from trunkline.base import names
from trunkline.base import yaml_nodes as nodes
from trunkline.base.names import InvalidInputError
from trunkline.base.text_files import read_text
from trunkline.base.yaml_document import Document
from trunkline.protocol.settings.kinds import Switch
from trunkline.rpc.access.grants import EVERY_ACCOUNT, Grant, Role

MAX_ENTRY_VALUES = 1_000_000
"""A gateway's token may list all of its numbers."""

_LIMITS = {
    "agent": (Role.AGENT,),
    "numbers": (Role.SUPERVISOR, Role.AGENT, Role.PHONE),
    "trunks": (Role.PHONE,),
}
"""The roles that each limit is for."""
_DIGEST = re.compile(r"[0-9a-f]{64}").fullmatch


def new_token() -> str:
    """Its prefix lets people and secret scanners tell what it is."""
    return f"trunkline_{secrets.token_urlsafe(32)}"


def digest_of(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def read(path: Path) -> dict[str, Grant]:
    """The grants, by digest. Raises `InvalidInputError`, which names the file and the line."""
    return parse(read_text(path), path)


def parse(source: str, path: Path) -> dict[str, Grant]:
    grants: dict[str, Grant] = {}
    taken: set[str] = set()
    with nodes.in_file(path, source):
        document = Document(source, MAX_ENTRY_VALUES)
        for key, value in document.entries("the file"):
            name = nodes.new_name(key, "token", taken)
            given = nodes.fields(value, name, {"sha256", "role", "account", "listen", *_LIMITS})
            settings = {each: _value(node, name, each) for each, node in given.items()}
            digest = settings.pop("sha256", "").lower()
            with nodes.at(key):
                # The value is not repeated, because it may be the token itself.
                if not _DIGEST(digest):
                    raise InvalidInputError(f"{name} needs a sha256 of 64 hexadecimal digits")
                if digest in grants:
                    raise InvalidInputError(f"{name} has the same sha256 as {grants[digest].name}")
                grants[digest] = make_grant(name, **settings)
            taken.add(name)
        document.finish()
    return grants


def make_grant(
    name: str,
    role: str = "",
    account: str = names.DEFAULT_ACCOUNT,
    listen: bool = False,
    **limits: Any,
) -> Grant:
    """An empty limit is refused, because it could be meant as none or as no limit."""
    known = [each.value for each in Role]
    checked_role = Role(nodes.one_of(role, known, f"the role of {name}"))
    for limit, value in {"account": account, **limits}.items():
        if not value:
            raise InvalidInputError(f"{name} has an empty `{limit}`: fill it in, or leave it out")
        if checked_role not in _LIMITS.get(limit, Role):
            raise InvalidInputError(f"{name} has the role {role}, which `{limit}` does not limit")
    if checked_role == Role.AGENT and limits and "agent" not in limits:
        raise InvalidInputError(f"{name} is limited to numbers, so it needs an `agent` too")
    return Grant(
        names.name(name, "token"),
        checked_role,
        account if account == EVERY_ACCOUNT else names.account(account),
        names.name(limits["agent"], "agent") if "agent" in limits else "",
        frozenset(map(names.number, limits.get("numbers", ()))),
        frozenset(map(names.trunk, limits.get("trunks", ()))),
        listen,
    )


def entry(grant: Grant, token: str) -> str:
    """A token's lines of the file. All is quoted, so that any reader of YAML takes it as text."""
    settings = {
        "sha256": digest_of(token),
        "role": grant.role,
        "account": grant.account,
        "agent": grant.agent,
        "numbers": sorted(grant.numbers),
        "trunks": sorted(grant.trunks),
        "listen": grant.listens,
    }
    lines = (f"  {k}: {json.dumps(v, ensure_ascii=False)}\n" for k, v in settings.items() if v)
    return f'"{grant.name}":\n{"".join(lines)}'


def without(source: str, unwanted: Collection[str]) -> str:
    """The text of a valid file without these tokens' lines. All else, comments too, stays."""
    starts = {key.line - 1: key.value for key, _ in Document(source, MAX_ENTRY_VALUES).entries("")}
    kept, name = [], None
    for index, line in enumerate(source.split("\n")):
        name = starts.get(index, name)
        if name not in unwanted or line.startswith("#"):
            kept.append(line)
    return "\n".join(kept)


def _value(node: nodes.Node, name: str, setting: str) -> Any:
    where = f"{name}.{setting}"
    if setting in ("numbers", "trunks"):
        return [nodes.text(each, where) for each in nodes.items(node, where)]
    if setting == "listen":
        with nodes.at(node):
            return bool(Switch().read(node, where))
    return nodes.text(node, where)
