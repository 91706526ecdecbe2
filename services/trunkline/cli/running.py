"""What the commands that reach a switch or a store have in common."""

import asyncio
import signal
from argparse import Namespace
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import grpc
import uvloop

from trunkline.base.pem_files import certified_name, is_absent
from trunkline.cli.exits import BAD_INPUT, INTERRUPTED, UNREACHABLE, CommandError
from trunkline.client import Client, Tls, TrunklineError
from trunkline.store.interface import StoreUnavailableError, StoreUnusableError

_OUR_FAULT = {
    grpc.StatusCode.INVALID_ARGUMENT,
    grpc.StatusCode.NOT_FOUND,
    grpc.StatusCode.ALREADY_EXISTS,
    grpc.StatusCode.FAILED_PRECONDITION,
    grpc.StatusCode.UNAUTHENTICATED,
    grpc.StatusCode.PERMISSION_DENIED,
}


def client_for(arguments: Namespace, **options: Any) -> Client:
    return Client(
        arguments.target,
        account=arguments.account,
        token=arguments.token,
        tls=tls_of(arguments),
        retry_for=arguments.retry_for / 1_000,
        **options,
    )


def tls_of(arguments: Namespace) -> Tls | None:
    tls = Tls(arguments.tls_ca, arguments.tls_cert, arguments.tls_key, arguments.tls_server_name)
    if arguments.tls_ca_optional and tls.ca and is_absent(tls.ca):
        tls = replace(tls, ca="", server_name=certified_name(tls.cert, tls.server_name))
    return tls if arguments.tls or tls != Tls() else None


@contextmanager
def exit_statuses() -> Iterator[None]:
    try:
        yield
    except TrunklineError as error:
        raise CommandError(
            BAD_INPUT if error.code in _OUR_FAULT else UNREACHABLE, str(error)
        ) from None
    except StoreUnavailableError as error:
        raise CommandError(UNREACHABLE, str(error)) from None
    except StoreUnusableError as error:
        raise CommandError(BAD_INPUT, str(error)) from None


def run_command(command: Coroutine[Any, Any, int], on_signal: int = INTERRUPTED) -> int:
    """Run a command. The first signal to end it cancels it, and it is left to clean up."""

    async def until_signal() -> int:
        task = asyncio.create_task(command)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            asyncio.get_running_loop().add_signal_handler(
                number, lambda: task.cancelling() or task.cancel()
            )
        await asyncio.wait([task])
        return on_signal if task.cancelled() else task.result()

    with exit_statuses():
        return uvloop.run(until_signal())
