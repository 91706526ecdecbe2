"""What the bearer of a token may do."""

from dataclasses import dataclass
from enum import Flag, StrEnum, auto

from trunkline.base import names
from trunkline.base.reasons import Reason, RefusedError

EVERY_ACCOUNT = "*"


class Right(Flag):
    READ = auto()
    READ_QUEUES = auto()
    """Their settings and totals, which name no caller."""
    USE_LINES = auto()
    USE_TRUNKS = auto()
    ACT_AS_AGENT = auto()
    SUPERVISE = auto()
    STEER = auto()
    """Overriding schedules."""
    LISTEN = auto()
    """To recordings, messages and taps. Only an admin has it by role."""
    CONFIGURE = auto()
    OPERATE = auto()
    """What concerns the whole installation, and so needs an admin of every account."""


class Role(StrEnum):
    ADMIN = "admin"
    SUPERVISOR = "supervisor"
    AGENT = "agent"
    PHONE = "phone"
    VIEWER = "viewer"


_VIEWER = Right.READ | Right.READ_QUEUES
_AGENT = Right.READ_QUEUES | Right.USE_LINES | Right.ACT_AS_AGENT
_RIGHTS = {
    Role.ADMIN: ~Right.OPERATE,
    Role.SUPERVISOR: _VIEWER | _AGENT | Right.SUPERVISE | Right.STEER,
    Role.AGENT: _AGENT,
    Role.PHONE: Right.USE_LINES | Right.USE_TRUNKS,
    Role.VIEWER: _VIEWER,
}


@dataclass(frozen=True)
class Grant:
    """A grant that names an agent, numbers or trunks is limited to the lines that it names."""

    name: str
    role: Role
    account: str = names.DEFAULT_ACCOUNT
    agent: str = ""
    numbers: frozenset[str] = frozenset()
    trunks: frozenset[str] = frozenset()
    listens: bool = False

    @property
    def rights(self) -> Right:
        is_operator = self.role == Role.ADMIN and self.account == EVERY_ACCOUNT
        rights = _RIGHTS[self.role] | Right.LISTEN if self.listens else _RIGHTS[self.role]
        return rights | Right.OPERATE if is_operator else rights

    @property
    def is_limited(self) -> bool:
        return bool(self.agent or self.numbers or self.trunks)

    def account_for(self, named: str) -> str:
        """The account that a request acts in. One that names none acts in the token's."""
        if self.account == EVERY_ACCOUNT:
            return names.account(named)
        if named not in ("", self.account):
            raise self.denied(f"is for account {self.account}, and not {names.quoted(named)}")
        return self.account

    def check_line(self, number: str) -> None:
        if self.is_limited and number not in self.numbers:
            raise self.denied(f"may not use line {number}")

    def check_trunk(self, trunk: str) -> None:
        if Right.USE_TRUNKS not in self.rights or (self.is_limited and trunk not in self.trunks):
            raise self.denied(f"may not use trunk {trunk}")

    def check_agent(self, agent: str) -> None:
        if self.agent not in ("", agent):
            raise self.denied(f"may not act as agent {names.quoted(agent)}")

    def denied(self, what: str) -> RefusedError:
        return RefusedError(Reason.PERMISSION_DENIED, f"token {self.name} {what}")


OPERATOR = Grant("admin", Role.ADMIN, EVERY_ACCOUNT)
"""Of the admin token, and of everybody where there are no tokens."""
