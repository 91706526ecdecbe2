"""How any end answers a hang-up that it does nothing more about."""

from trunkline.machine import Step
from trunkline.protocol.calls import CallOff, Cause, Release, Released

RELEASE_WAIT_MS = 30_000
"""How long a hang-up waits for its acknowledgement."""


def acknowledge_late(release: Release, step: Step) -> None:
    step.send(release.sender, Released(release.call_id, step.address))
    call_off_transfer(release, step)


def call_off_transfer(release: Release, step: Step, cause: Cause = Cause.CALLER_HUNG_UP) -> None:
    """If the hang-up was to complete a transfer, nobody will now come to its consultation."""
    if release.target and release.target.consultation:
        step.send(release.target.consultation, CallOff(cause))
