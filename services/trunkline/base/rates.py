"""Limits on how often something may happen."""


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


class Pace:
    """A few things may follow each other at once. After that they are an interval apart."""

    def __init__(self, interval_s: float, burst: int) -> None:
        self._interval_s, self._burst_s = interval_s, burst * interval_s
        self._next = 0.0

    def pause_s(self, now: float) -> float:
        """Count one more, and return how long it must wait."""
        self._next = max(self._next, now - self._burst_s) + self._interval_s
        return max(0, self._next - now)
