"""What a line's end is played, the RTP ends that carry it, and what the history learns of them."""

from enum import IntEnum

from trunkline.machine import Address, Message, Value


class Cue(Value, frozen=True):
    """A prompt, and when it began."""

    say: str
    play: str
    clips: tuple[str, ...]
    since: int


class Take(Value, frozen=True):
    """As `Recording` in the API."""

    id: str
    since: int
    paused_since: int | None = None


class Tape(Value, frozen=True):
    """A call's recording. Its keeper is the end at which it is made, and decides about it."""

    keeper: Address
    take: Take
    is_ours: bool = False
    followers: tuple[Address, ...] = ()
    pausers: tuple[Address, ...] = ()
    """Only the keeper has these three."""
    is_awaited: bool = False
    """Whether a follower waits for the keeper to answer it."""
    heirs: tuple["Tape | None", ...] = ()
    """What a follower has been told of since. This one may have ended, unknown to it."""

    @property
    def is_paused(self) -> bool:
        return self.take.paused_since is not None


class Change(IntEnum):
    """The values are those of `RecordingChange` in the API."""

    START = 1
    PAUSE = 2
    RESUME = 3
    STOP = 4


class Programme(Value, frozen=True):
    """What a queue, a flow or a mailbox gives an end to hear."""

    cue: Cue | None = None
    music: str = ""
    flow: str = ""
    """The destination of a flow or a mailbox, which has no music."""
    rings: bool = False
    take: Take | None = None


class Keys(Value, frozen=True):
    """As `SrtpKeys` in the API."""

    inbound: bytes
    outbound: bytes
    short_tag: bool

    def __repr__(self) -> str:
        return "Keys(...)"


class Peer(Value, frozen=True):
    """As `RtpPeer` in the API."""

    host: str
    port: int
    trusted: bool
    source_host: str
    payload_type: int
    event_type: int | None
    sends: bool
    receives: bool
    srtp: Keys | None = None
    source_networks: tuple[str, ...] = ()


class WebRtc(Value, frozen=True):
    """As `WebRtcTerms` in the API."""

    ice_name: str
    ice_password: str
    fingerprint: bytes
    certificate: bytes
    private_key: bytes

    def __repr__(self) -> str:
        return "WebRtc(...)"


class End(Value, frozen=True):
    """As `AudioEnd` in the API."""

    id: str
    call_id: str
    peer: Peer | None
    aside: bool
    silence_ms: int
    early: bool = False
    webrtc: WebRtc | None = None


class Port(Value, frozen=True):
    """As `AudioPort` in the API."""

    id: str
    host: str
    port: int


class AudioMeasured(Message, frozen=True):
    """An event, for each time that a media replica closes an end."""

    account: str
    call_id: str
    number: str
    start_time: int
    """These four name a part."""
    received: int
    lost: int
    jitter_us: int


class RecordingChanged(Message, frozen=True):
    """An event."""

    account: str
    id: str
    call_id: str
    number: str
    change: Change
    time: int


class Tapped(Message, frozen=True):
    """An event, for the audit trail."""

    account: str
    call_id: str
    actor: str
