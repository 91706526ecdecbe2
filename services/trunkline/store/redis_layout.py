"""Where things are in Redis."""

from importlib.resources import files

from trunkline.store.interface import FORMAT_VERSION

ROOT = "trunkline:"
FORMAT = f"{ROOT}format"
EVENT_SEQUENCE = f"{ROOT}event-sequence"
PRESENT, LAST_SEEN = f"{ROOT}present", f"{ROOT}last-seen"
COUNTDOWN_HORIZON_MS = 5_000
"""How far ahead countdowns are issued: enough to cover a failover of beat."""


class Keys:
    """The keys of one service. The scripts in `lua/` name the rest."""

    def __init__(self, service: str) -> None:
        self.prefix = f"{ROOT}{service}:"
        self.owners = f"{self.prefix}owners"
        self.retiring = f"{self.prefix}retiring"
        self.events = f"{self.prefix}event-log"
        self.event_index = f"{self.prefix}event-index"
        self.unindexed = f"{self.prefix}unindexed"
        self.successor = f"{self.prefix}successor:{FORMAT_VERSION}"
        self.event_bytes = f"{self.prefix}event-bytes"
        self.cursors = f"{self.prefix}cursors"
        self.overloaded = f"{self.prefix}overloaded"
        self.broadcast = f"{self.prefix}broadcast"
        self.faults = f"{self.prefix}faults"

    def records(self, partition: int) -> str:
        return f"{self.prefix}records:{partition}"

    def journal(self, partition: int) -> str:
        return f"{self.prefix}journal:{partition}"

    def inbox(self, partition: int) -> str:
        return f"{self.prefix}inbox:{partition}"

    def mailbox(self, replica: str) -> str:
        return f"{self.prefix}mailbox:{replica}"

    def listing(self, name: str) -> str:
        return f"{self.prefix}listing:{name}"


def stream_id(position: int) -> str:
    """Every stream counts 1-0, 1-1, ..., so position N is its Nth entry and a gap shows."""
    return f"1-{position - 1}" if position else "0"


def position_of(entry_id: bytes) -> int:
    return int(entry_id[2:]) + 1


def index_member(account: str, position: int) -> str:
    return f"{account} {position:016}"


def script(name: str) -> str:
    """A script may write past `maxmemory`: the calls in progress go on, and no commit is cut."""
    folder = files("trunkline.store") / "lua"
    parts = ((folder / f"{each}.lua").read_text() for each in ("prelude", name))
    return "\n".join(["#!lua flags=allow-oom", f"local FORMAT = '{FORMAT_VERSION}'", *parts])
