"""`trunkline phone`: a handset that reads commands from standard input."""

import asyncio
import os
import sys
import threading
from argparse import Namespace
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress

from trunkline.base.names import InvalidInputError
from trunkline.cli.exits import OK
from trunkline.cli.running import client_for, run_command
from trunkline.cli.wording import describe
from trunkline.client import Consultation, Line, Phone, TrunklineError
from trunkline.client.verbs import act_on_call
from trunkline.protocol.verbs.calls import CALL_VERBS, CallVerb
from trunkline.protocol.verbs.verb import parsed, usage

_VERBS = ", ".join(f"{word} {usage(verb.parameters)}".strip() for word, verb in CALL_VERBS.items())
HELP = f"commands: dial NUMBER, {_VERBS}, wait STATE, status, help, quit"
_ALIASES = {"call": "dial", "accept": "answer"}
MAX_LINE_BYTES = 4_096
MAX_WAIT_S = 60


def run(arguments: Namespace) -> int:
    return run_command(_use_phone(arguments), on_signal=OK)


async def _use_phone(arguments: Namespace) -> int:
    async with client_for(arguments, on_connection_change=_show_connection) as client:
        # Fails at once if the switch or the number is not there, where attaching would wait.
        await client.get_line(arguments.number)
        phone = await client.phone(arguments.number)
        print(f"{phone.line.number} is attached. {HELP}", flush=True)
        jobs = [asyncio.create_task(job(phone)) for job in (_show_changes, _obey)]
        try:
            done, _ = await asyncio.wait(jobs, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for job in jobs:
                job.cancel()
        await asyncio.gather(*done)
    return OK


def _show_connection(is_connected: bool) -> None:
    print("the switch is back" if is_connected else "lost the switch: trying again", flush=True)


async def _show_changes(phone: Phone) -> None:
    first = phone.line
    async for line in phone.changes():
        if line is not first or line.state != Line.IDLE:
            print(describe(line), flush=True)


async def _obey(phone: Phone) -> None:
    while typed := await _read_line():
        command, _, rest = typed.strip().partition(" ")
        if command.lower() in ("quit", "exit"):
            return
        try:
            await _do(phone, _ALIASES.get(command.lower(), command.lower()), rest.strip())
        except TrunklineError as error:
            print(f"{'refused' if error.reason else 'failed'}: {error}", flush=True)
        except InvalidInputError as error:
            print(f"{command}: {error}", flush=True)


async def _do(phone: Phone, command: str, rest: str) -> None:
    states = [name for name, value in Line.State.items() if value]
    if command == "dial":
        await phone.dial(rest)
    elif command in ("reject", "hangup") and phone.line.state == Line.IDLE:
        print("there is no call", flush=True)
    elif verb := CALL_VERBS.get(command):
        await act_on_call(phone, verb, parsed(verb.parameters, _arguments(verb, rest)))
    elif command == "wait" and rest.upper() in states:
        await _wait(phone, Line.State.Value(rest.upper()))
    elif command == "wait" and rest.lower() == "consulted":
        await _wait_for_consulted(phone)
    elif command == "wait":
        print(f"wait for one of: {', '.join(states).lower()}, consulted", flush=True)
    elif command == "status":
        print(describe(phone.line), flush=True)
    elif command:
        print(HELP if command == "help" else f"unknown command {command!r}. {HELP}", flush=True)


def _arguments(verb: CallVerb, typed: str) -> list[str]:
    """A number may have spaces in it, so only a switch at the end is split off."""
    first, _, last = typed.rpartition(" ")
    if any(each.form.is_switch and each.form.placeholder == last for each in verb.parameters):
        return [first, last]
    return [typed] if verb.parameters else []


async def _wait(phone: Phone, state: Line.State.ValueType) -> None:
    """Only a ring or a call's end can be waited for with no call under way."""
    dead_ends = () if state in (Line.CONNECTING, Line.IDLE) else (Line.IDLE, Line.CALL_FAILED)
    with suppress(TimeoutError):
        if (await asyncio.wait_for(phone.wait_for(state, *dead_ends), MAX_WAIT_S)).state == state:
            return
    print(f"stopped waiting for {Line.State.Name(state).lower()}", flush=True)


async def _wait_for_consulted(phone: Phone) -> None:
    unanswered = (Consultation.DIALLING, Consultation.RINGING, Consultation.WAITING)
    with suppress(TimeoutError):
        async with asyncio.timeout(MAX_WAIT_S):
            async for line in phone.changes():
                if line.consultation.state not in unanswered:
                    break
    if phone.line.consultation.state not in (Consultation.TALKING, Consultation.JOINED):
        print("stopped waiting for consulted", flush=True)


async def _read_line() -> str:
    """Read in a daemon thread, and unbuffered, so that a read in progress does not hold up exit."""
    typed: Future[str] = Future()

    def read() -> None:
        data = b""
        while len(data) < MAX_LINE_BYTES and not data.endswith(b"\n"):
            if not (byte := os.read(sys.stdin.fileno(), 1)):
                break
            data += byte
        with suppress(InvalidStateError):
            typed.set_result(data.decode(errors="replace"))

    threading.Thread(target=read, daemon=True).start()
    return await asyncio.wrap_future(typed)
