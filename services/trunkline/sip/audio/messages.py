"""What the gateway and its audio process tell each other, as lines of JSON."""

from enum import StrEnum

from msgspec import Struct

PCMU, PCMA = 0, 8


class Tone(StrEnum):
    NONE = ""
    MUSIC = "music"
    RINGING = "ringing"


class Agreement(Struct, frozen=True):
    codec: int
    event_type: int | None
    send_to: tuple[str, int] | None
    """Until the peer is heard. From then on, audio goes to where the peer's comes from."""
    hosts: tuple[str, ...]
    """Where the peer's audio may come from."""
    is_listening: bool


class Note(Struct, frozen=True, tag=True):
    port: int


class SetAgreement(Note, frozen=True):
    """The first opens the port."""

    agreement: Agreement


class Hear(Note, frozen=True):
    speakers: tuple[int, ...]
    tone: Tone


class Key(Note, frozen=True):
    """Send this key or, from the audio process, it was pressed."""

    key: str


class Close(Note, frozen=True):
    """Close the port or, from the audio process, it could not be opened."""


class Silence(Note, frozen=True):
    """Nothing has come for the probing time. It is repeated as often."""


Order = SetAgreement | Hear | Key | Close
News = Key | Close | Silence
