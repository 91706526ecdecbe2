"""What can go wrong with a test, and in one."""


class UsageError(Exception):
    """The tester was used in a way that it cannot control."""


class NotDeterministicError(Exception):
    """The same schedule gave two different runs, so no result can be trusted."""

    def __init__(self, difference: str) -> None:
        super().__init__(
            f"the test is not deterministic: {difference}. Look for state kept between runs, "
            "a real clock, `random` instead of `lockstep.choose`, or iteration over a set."
        )


class Abandoned(BaseException):
    """A strategy gives up on a run. No handler in the test may catch it."""


class ProcessExit(BaseException):
    """Raise it to end the current process on purpose. Links and monitors get the reason."""

    def __init__(self, reason: object = "normal") -> None:
        super().__init__(reason)
        self.reason = reason
