"""Exit statuses."""

OK = 0
DOES_NOT_HOLD = 1
BAD_INPUT = 2
UNREACHABLE = UNDECIDED = 3
INTERRUPTED = 130


class CommandError(Exception):
    """Ends a command with a message and no traceback."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status
