"""What a machine is: a record, a table of transitions, and the effects that a step asks for.

A machine touches no clock, socket, store or global random source, so every host runs it alike.
"""

from trunkline.machine.addresses import NOWHERE, Address, AddressForm
from trunkline.machine.data import (
    EDGE,
    ClientLost,
    Loaded,
    Message,
    Record,
    Timeout,
    Timer,
    Value,
)
from trunkline.machine.engine import Machine
from trunkline.machine.step import Step
from trunkline.machine.table import ignore, on, postpone

__all__ = [
    "EDGE",
    "NOWHERE",
    "Address",
    "AddressForm",
    "ClientLost",
    "Loaded",
    "Machine",
    "Message",
    "Record",
    "Step",
    "Timeout",
    "Timer",
    "Value",
    "ignore",
    "on",
    "postpone",
]
