"""The stored names of groups. A limited token's groups and media replicas are its own."""

from trunkline.machine import Address
from trunkline.protocol.addresses import mixers_address, new_branch

SHARED = "all"


def scope_of(token_name: str) -> str:
    return new_branch(token_name)


def group_name(name: str, scope: str) -> str:
    return f"{name}~{scope}"


def mixers_of(account: str, group: str) -> Address:
    return mixers_address(account, group.partition("~")[2])
