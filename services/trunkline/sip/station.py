"""A line or a trunk's call that we hold: its dialogs, and what they ask of the switch."""

from collections.abc import Callable
from typing import Any, NamedTuple

from trunkline.base.rates import RateLimit
from trunkline.client.holding import Holding
from trunkline.machine import Message
from trunkline.sip.clock import Clock
from trunkline.sip.machines import dialog_record as said
from trunkline.sip.machines.commands import TRANSACTIONS
from trunkline.sip.machines.dialog import DIALOG
from trunkline.sip.machines.dialog_record import OVER, Ending
from trunkline.sip.machines.link import ABSENT, LINK, Link
from trunkline.sip.machines.registration import REGISTRATION
from trunkline.sip.memo import Memo, Setback, Tie
from trunkline.sip.message.sdp import Secrecy
from trunkline.sip.outside import Outside
from trunkline.v1.phones_pb2 import Action, EndCause, Line

KEYS_PER_SECOND = 20
MAX_DIALOGS = 4
"""Of one line. Two can be in its call. The others wait for it, or are being cleared."""

_CAUSE_OF_ENDING = {
    Ending.LOST: EndCause.END_CAUSE_DETACHED,
    Ending.OUR_FAULT: EndCause.END_CAUSE_SWITCH_FAULT,
}


class Asked(NamedTuple):
    kind: Action.Kind.ValueType
    fields: dict[str, Any]
    tag: str
    """Of the dialog that it is for, if any."""


class Station:
    def __init__(
        self, held: Holding, memo: Memo, outside: Outside, clock: Clock, wake: Callable[[str], None]
    ) -> None:
        """`wake` gets a dialog's tag or, for a registration or a link, one with no token."""
        self.held, self.memo = held, memo
        self.line = Line()
        """As the switch last showed it."""
        self.asked: list[Asked] = []
        self.commands: list[Any] = []
        self.ended: list[Tie] = []
        """These three are taken by whoever has stepped it."""
        self.has_changed = False
        """Whether its memo may have."""
        self.referral: Asked | None = None
        """What to ask for, if the REFER that is being delivered is accepted."""
        self.has_hung_up = False
        self.is_unsure = False
        """Whether it may have missed the refusal of an action."""
        self.has_news = False
        """Whether the callee has replied, or been replaced, since the line was last followed."""
        self.refused: tuple[int, int] | None = None
        """The kind of the last action that was refused, and the line's version then."""
        self._outside, self._clock, self._wake = outside, clock, wake
        self._keys = RateLimit(KEYS_PER_SECOND)

    @property
    def in_call(self) -> list[Tie]:
        """The live dialogs that belong to a call of the line, the main one first."""
        ties = [each for each in self.memo.ties if each.call_id and each.is_live]
        return sorted(ties, key=lambda each: each.turn) if len(ties) > 1 else ties

    @property
    def speaker(self) -> Tie | None:
        """A phone that has two dialogs mixes them itself, so only one of them carries its voice."""
        ties = self.in_call
        return next((each for each in ties if len(ties) == 1 or not each.dialog.is_holding), None)

    def tie(self, tag: str) -> Tie | None:
        return next((each for each in self.memo.ties if each.dialog.tag == tag), None)

    def ask(self, kind: Action.Kind.ValueType, tie: Tie | None = None, **fields: Any) -> None:
        call_id = tie.call_id if tie else self.line.call_id
        self.has_hung_up |= kind == Action.HANG_UP and not fields.get("keep_consultation")
        self.asked.append(
            Asked(kind, {"call_id": call_id, **fields}, tie.dialog.tag if tie else "")
        )

    def tell_registration(self, message: Message | None) -> None:
        name, before = f".{self.held.number}", self.memo.registration
        self.memo.registration, told = self._clock.step(
            REGISTRATION, name, before, message, self._wake
        )
        self.commands += [each.message for each in told]
        self.has_changed = True

    def tell_link(self, message: Message | None) -> None:
        before = self.memo.link or Link(ABSENT)
        after, told = self._clock.step(LINK, f".{self.held.trunk}.", before, message, self._wake)
        self.memo.link = after if after.state else None
        self.commands += [each.message for each in told]
        self.has_changed = True

    def open(self, tie: Tie, message: said.Invite | said.Call) -> None:
        self.memo.ties.append(tie)
        tie.dialog.tag = message.tag
        self.tell(tie, message)

    def tell(self, tie: Tie, message: Message | None) -> None:
        """With no message, fire what is due."""
        tie.dialog, told = self._clock.step(DIALOG, tie.dialog.tag, tie.dialog, message, self._wake)
        self.has_changed = True
        for each in told:
            if each.client == TRANSACTIONS:
                self.commands.append(each.message)
            elif tie.call_id:
                self._hear(tie, each.message)
        if tie.dialog.state == OVER:
            self.memo.ties.remove(tie)
            self.ended.append(tie)

    def end(self, tie: Tie, how: Ending, message: said.End) -> None:
        """End a dialog, and with it its part in the line's call."""
        if tie.call_id:
            self._leave(tie, said.Gone(how))
        self.tell(tie, message)

    def _hear(self, tie: Tie, news: Message) -> None:
        if isinstance(news, said.Answered):
            tie.has_acted = True
            self.ask(Action.ANSWER, tie)
        elif isinstance(news, said.Gone):
            self._leave(tie, news)
        elif isinstance(news, said.Pressed):
            # While the switch is away, a key would come too late to mean anything.
            if self._outside.is_connected and self._keys.allows(self._outside.now() / 1_000):
                self.ask(Action.PRESS, tie, key=news.key)
        elif self.referral:
            self.asked.append(self.referral)

    def _leave(self, tie: Tie, gone: said.Gone) -> None:
        """Ask for what the end of one dialog means to the line."""
        turns = [each.turn for each in self.in_call if each is not tie]
        cause = _CAUSE_OF_ENDING.get(gone.how, EndCause.END_CAUSE_UNSPECIFIED)
        if not tie.has_acted and gone.how == Ending.OUR_FAULT:
            self.ask(Action.REJECT, tie, cause=cause)
        elif not tie.has_acted:
            could_be_plain = tie.dialog.manners.secrecy == Secrecy.WANTED
            self.memo.setback = Setback(tie.call_id, gone, tie.tried, could_be_plain)
        elif any(each < tie.turn for each in turns):
            self.ask(Action.END_CONSULTATION, tie)
        else:
            keeps = bool(turns) and gone.how == Ending.HUNG_UP
            self.ask(Action.HANG_UP, tie, cause=cause, keep_consultation=keeps)
