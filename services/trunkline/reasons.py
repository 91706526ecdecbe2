"""Every reason for which the API refuses a request, with the gRPC status that it returns."""

from enum import StrEnum


class Reason(StrEnum):
    """Sent as `ErrorInfo.reason` and `Refusal.reason`."""

    status: str

    def __new__(cls, name: str, status: str) -> "Reason":
        member = str.__new__(cls, name)
        member._value_, member.status = name, status
        return member

    INVALID_INPUT = "INVALID_INPUT", "INVALID_ARGUMENT"
    UNAUTHENTICATED = "UNAUTHENTICATED", "UNAUTHENTICATED"
    PERMISSION_DENIED = "PERMISSION_DENIED", "PERMISSION_DENIED"
    NUMBER_NOT_FOUND = "NUMBER_NOT_FOUND", "NOT_FOUND"
    NUMBER_EXISTS = "NUMBER_EXISTS", "ALREADY_EXISTS"
    NOT_ATTACHED = "NOT_ATTACHED", "FAILED_PRECONDITION"
    ATTACHMENT_REPLACED = "ATTACHMENT_REPLACED", "ABORTED"
    LINE_BUSY = "LINE_BUSY", "FAILED_PRECONDITION"
    WRONG_STATE = "WRONG_STATE", "FAILED_PRECONDITION"
    CALL_ENDED = "CALL_ENDED", "FAILED_PRECONDITION"
    CALL_NOT_FOUND = "CALL_NOT_FOUND", "NOT_FOUND"
    QUEUE_NOT_FOUND = "QUEUE_NOT_FOUND", "NOT_FOUND"
    CALLER_NOT_WAITING = "CALLER_NOT_WAITING", "NOT_FOUND"
    AGENT_NOT_FOUND = "AGENT_NOT_FOUND", "NOT_FOUND"
    AGENT_LOGGED_OUT = "AGENT_LOGGED_OUT", "FAILED_PRECONDITION"
    AGENT_NOT_IN_CALL = "AGENT_NOT_IN_CALL", "FAILED_PRECONDITION"
    SIMULATION_NOT_FOUND = "SIMULATION_NOT_FOUND", "NOT_FOUND"
    LIMIT_REACHED = "LIMIT_REACHED", "RESOURCE_EXHAUSTED"
    OVERLOADED = "OVERLOADED", "RESOURCE_EXHAUSTED"
    CLIENT_TOO_SLOW = "CLIENT_TOO_SLOW", "RESOURCE_EXHAUSTED"
    RESUME_TOKEN_EXPIRED = "RESUME_TOKEN_EXPIRED", "OUT_OF_RANGE"
    STORE_UNAVAILABLE = "STORE_UNAVAILABLE", "UNAVAILABLE"
    SERVICE_UNAVAILABLE = "SERVICE_UNAVAILABLE", "UNAVAILABLE"
    SWITCH_FAULT = "SWITCH_FAULT", "INTERNAL"


class RefusedError(Exception):
    """An edge refuses a request."""

    def __init__(self, reason: Reason, message: str) -> None:
        super().__init__(message)
        self.reason = reason
