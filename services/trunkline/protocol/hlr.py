"""What an HLR entry is asked, answers and publishes."""

from enum import IntEnum

from trunkline.machine import Message, Value


class Profile(Value, frozen=True):
    """The part of a number that its owner sets."""

    display_name: str = ""
    sip_digest: str = ""
    caller_id: str = ""


class Attachment(Value, frozen=True):
    id: str
    epoch: int
    time: int


class Number(Value, frozen=True):
    account: str
    number: str
    profile: Profile
    create_time: int
    attachment: Attachment | None = None


class Request(Message, frozen=True):
    client: str
    """Who is told the `Reply`; "" for nobody."""


class Create(Request, frozen=True):
    profile: Profile
    request_id: str = ""


class Put(Request, frozen=True):
    """Create the number, or give it this profile."""

    profile: Profile
    keeps_password: bool = False
    keeps_caller_id: bool = False


class Delete(Request, frozen=True):
    pass


class Attach(Request, frozen=True):
    attachment_id: str


class Detach(Request, frozen=True):
    attachment_id: str
    epoch: int | None = None
    """A line leaves it out, because its own messages cannot overtake one another."""


class Result(IntEnum):
    CREATED = 1
    UPDATED = 2
    UNCHANGED = 3
    DELETED = 4
    EXISTS = 5
    NOT_FOUND = 6


class Reply(Message, frozen=True):
    result: Result
    number: Number | None


class NumberChanged(Message, frozen=True):
    number: Number
    deleted: bool = False

    @property
    def account(self) -> str:
        return self.number.account
