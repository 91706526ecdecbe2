"""Why a hang-up must be acknowledged. Three designs of a small switch, and the same three people.

    trunkline lockstep run examples/hangup_race.py:naive           # fails
    trunkline lockstep run examples/hangup_race.py:call_refs       # fails
    trunkline lockstep run examples/hangup_race.py:acknowledged    # passes

Phone A calls B, and gives up just as B answers. It dials C at once. B's answer is still on its way,
so A takes it for C's, and believes that it is talking to someone who then rejects the call.

The race needs a timer to fire while a message is in flight. With --idle-timers, all three pass.
"""

from dataclasses import dataclass
from itertools import count

from trunkline.lockstep import choose, note, recv, register, send, settle, show_state, sleep, spawn


@dataclass(frozen=True)
class Design:
    call_refs: bool = False
    """Controllers number their calls, and ignore each other's signals about any other call."""
    acknowledged: bool = False
    """Whoever hangs up stays in the call until the switch says that it has ended."""


async def naive():
    await three_people(Design())


async def call_refs():
    """The references stop at the controllers, and the race is between a phone and its own."""
    await three_people(Design(call_refs=True))


async def acknowledged():
    await three_people(Design(call_refs=True, acknowledged=True))


async def three_people(design):
    phones = [Phone("A", design, calls=["B", "C"]), Phone("B", design), Phone("C", design)]
    for phone in phones:
        line = Controller(phone.name, design)
        await register(f"line {phone.name}", spawn(line.run, name=f"line {phone.name}"))
    for phone in reversed(phones):
        await register(f"phone {phone.name}", spawn(phone.run, name=f"phone {phone.name}"))
    send("phone A", ("start",))
    await sleep(60)
    await settle()
    assert [phone.state for phone in phones] == ["idle"] * 3, "a phone is stuck in a call"


class Phone:
    def __init__(self, name, design, calls=()):
        self.name, self.design, self.calls = name, design, list(calls)
        self.state, self.patience = "idle", None

    async def run(self):
        show_state(lambda: self.state)
        while True:
            try:
                self.hear(*await recv(timeout=self.patience, what="the line"))
            except TimeoutError:
                self.act()
            if self.state == "idle" and self.calls:
                self.tell_line("dial", self.calls.pop(0))
                self.enter("calling")

    def hear(self, news, *details):
        match self.state, news:
            case "idle", "ring":
                self.enter("ringing")
            case "calling", "answered":
                self.enter("talking")
            case ("calling", "rejected" | "busy") | (_, "ended"):
                self.enter("idle")
            case "talking", "rejected" | "busy":
                raise AssertionError(f"{self.name} is talking to someone who has not answered")

    def act(self):
        if self.state == "ringing":
            verb = choose(["reject", "answer"])
            self.tell_line(verb)
            self.enter("talking" if verb == "answer" else "idle")
        else:
            note("hangs up")
            self.tell_line("hangup")
            self.patience = None
            if not self.design.acknowledged:
                self.enter("idle")

    def enter(self, state):
        self.state = state
        self.patience = None if state == "idle" else choose([1, 2, 3])

    def tell_line(self, *action):
        send(f"line {self.name}", action)


class Controller:
    def __init__(self, name, design):
        self.name, self.design = name, design
        self.state, self.peer, self.ref = "idle", None, None
        self.refs = (f"{name}{number}" if design.call_refs else None for number in count(1))

    async def run(self):
        show_state(lambda: self.state)
        while True:
            self.state = self.handle(*await recv()) or self.state

    def handle(self, message, who=None, ref=None):
        is_signal = message in ("accepted", "refused", "engaged", "release")
        if is_signal and self.design.call_refs and ref != self.ref:
            return None
        match self.state, message:
            case "idle", "dial":
                self.peer, self.ref = who, next(self.refs)
                return self.signal("offer", "calling")
            case "idle", "offer":
                self.peer, self.ref = who, ref
                return self.notify("ring", "connecting")
            case _, "offer":
                send(f"line {who}", ("engaged", self.name, ref))
            case "connecting", "answer":
                return self.signal("accepted", "connected")
            case "connecting", "reject":
                return self.signal("refused", "idle")
            case "calling", "accepted":
                return self.notify("answered", "connected")
            case "calling", "refused" | "engaged":
                return self.notify("rejected" if message == "refused" else "busy", "idle")
            case "calling" | "connected", "hangup":
                return self.signal("release", self.state if self.design.acknowledged else "idle")
            case "calling" | "connecting" | "connected", "release":
                if self.design.acknowledged:
                    self.signal("release", "idle")
                return self.notify("ended", "idle")
        return None

    def signal(self, signal, state):
        send(
            f"line {self.peer}", (signal, self.name, self.ref) if self.ref else (signal, self.name)
        )
        return state

    def notify(self, news, state):
        send(f"phone {self.name}", (news,))
        return state
