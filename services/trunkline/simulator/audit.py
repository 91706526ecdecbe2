"""Compares each call's record with what its two ends saw.

A call is forgotten once its accounts agree. A second record of it then arrives alone, and is
reported when its time is up.
"""

from trunkline.protocol.calls import Cause
from trunkline.simulator.messages import QUEUE_MARK

PATIENCE_MS = 120_000
"""How long a call's accounts may lie apart."""

RECORD, CALLER, CALLEE = range(3)
_WHO = ("record", "caller's account", "callee's account")
_NEVER_RANG = {Cause.BUSY, Cause.UNAVAILABLE, Cause.INVALID_NUMBER}

Account = tuple[bool, Cause | None]
"""Whether the call was answered, and its cause. With no cause, this end missed the ending."""
Case = tuple[int, Account | None, Account | None, Account | None]
"""When the first account came, and then those of the record, the caller and the callee."""


class Audit:
    def __init__(self, open_cases: dict[str, Case], now: int) -> None:
        self.open_cases = dict(open_cases)
        self.closed = 0
        self.violations: list[str] = []
        self._now = now

    def add(self, call_id: str, who: int, account: Account) -> None:
        # A queue may ring many agents for one call, and each ring ends in its own way.
        is_queued = call_id.endswith(QUEUE_MARK)
        # The ends may well agree on it. Of a queued call, only the agent's may have seen it.
        if account[1] == Cause.SWITCH_FAULT and (who == RECORD or (is_queued and who == CALLEE)):
            self.violations.append(f"call {call_id} ended with SWITCH_FAULT, by its {_WHO[who]}")
        if is_queued and who == CALLEE:
            return
        case = self.open_cases.pop(call_id, None)
        since, *accounts = case or (self._now, None, None, None)
        if accounts[who]:
            self.violations.append(f"call {call_id} has a second {_WHO[who]}")
        accounts[who] = account
        record, caller, callee = accounts
        if record and caller and (callee or is_queued or record[1] in _NEVER_RANG):
            self._close(call_id, record, caller, callee)
        else:
            self.open_cases[call_id] = (since, record, caller, callee)

    def expire(self, before: int, last_gap: int | None) -> None:
        """Judge the cases opened before this time. `last_gap` is when a phone last resumed."""
        for call_id, case in list(self.open_cases.items()):
            since, record, caller, callee = case
            if since >= before:
                continue
            del self.open_cases[call_id]
            if not is_excused(case, last_gap):
                who = RECORD if not record else CALLER if not caller else CALLEE
                twice = ", or two records" if who == CALLER else ""
                self.violations.append(f"call {call_id} has no {_WHO[who]}{twice}")
            elif record and caller:
                self._close(call_id, record, caller, callee)

    def _close(
        self, call_id: str, record: Account, caller: Account, callee: Account | None
    ) -> None:
        self.closed += 1
        for who, account in ((CALLER, caller), (CALLEE, callee)):
            if account and account[1] and account != record:
                self.violations.append(
                    f"call {call_id}: the record says {_told(record)}, "
                    f"but the {_WHO[who]} says {_told(account)}"
                )


def is_excused(case: Case, last_gap: int | None) -> bool:
    """Whether an account may rightly be missing."""
    since, record, caller, callee = case
    if not record:
        # A dial that the line never took.
        return bool(caller and not caller[1] and not callee)
    # A ring that came and went while the callee's stream was broken.
    callee_acted = record[0] or record[1] == Cause.REJECTED
    after_gap = last_gap is not None and last_gap > since - PATIENCE_MS
    return bool(caller) and after_gap and not callee_acted


def _told(account: Account) -> str:
    answered, cause = account
    return f"{'answered' if answered else 'unanswered'} and {cause.name.lower() if cause else '?'}"
