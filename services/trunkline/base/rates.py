"""A limit on how often something may happen."""


class RateLimit:
    """A token bucket that holds one second's worth."""

    def __init__(self, per_second: float) -> None:
        self._per_second = per_second
        self._tokens = per_second
        self._filled = 0.0

    def allows(self, now: float) -> bool:
        earned = (now - self._filled) * self._per_second
        self._tokens, self._filled = min(self._per_second, self._tokens + earned), now
        if self._tokens < 1:
            return False
        self._tokens -= 1
        return True
