"""A limit on things that are held at once, shared so that nobody can take them all."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from trunkline.base.reasons import Reason, RefusedError


class Shares:
    """A token may hold `each` in one account, and half of the `total` over all accounts.

    The second half of the total is kept for accounts that hold under a twentieth of `each`.
    """

    def __init__(self, what: str, each: int, total: int) -> None:
        self._what, self._each, self._total = what, each, total
        self._held: Counter[tuple[str | None, str | None]] = Counter()
        """By token and account. None stands for all of them."""

    @contextmanager
    def holding(self, token: str, account: str) -> Iterator[None]:
        if text := self._objection(token, account):
            raise RefusedError(Reason.LIMIT_REACHED, text)
        holders = (token, account), (token, None), (None, account), (None, None)
        self._held.update(holders)
        try:
            yield
        finally:
            for each in holders:
                self._held[each] -= 1
                if not self._held[each]:
                    del self._held[each]

    def _objection(self, token: str, account: str) -> str:
        held, half = self._held, self._total // 2
        if held[token, account] >= self._each:
            return f"a token may have {self._each:,} {self._what} in an account, on one replica"
        if held[token, None] >= half:
            return f"a token may have {half:,} {self._what} on one replica"
        if held[None, None] >= (half if held[None, account] >= self._each // 20 else self._total):
            return f"this replica has no room for more of this account's {self._what}"
        return ""
