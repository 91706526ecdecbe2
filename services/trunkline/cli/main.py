"""Parses the command line, and turns errors into exit statuses.

A command's module is imported only when it runs, so that each starts quickly.
"""

import io
import os
import sys
from typing import NoReturn

from trunkline.base.names import InvalidInputError
from trunkline.base.proxies import exempt_loopback
from trunkline.cli.arguments import make_parser
from trunkline.cli.exits import BAD_INPUT, INTERRUPTED, CommandError
from trunkline.cli.loading import load


def main() -> NoReturn:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal's encoding lacks is no reason to fail.
        sys.stdout.reconfigure(errors="backslashreplace")
    # We fork only to start another program, and gRPC would log a line each time.
    os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")
    # Otherwise each failed TLS handshake prints a line in gRPC's own format.
    os.environ.setdefault("GRPC_VERBOSITY", "ERROR")
    exempt_loopback(os.environ)
    arguments = make_parser("".join(sys.argv[1:2])).parse_args()
    module, function = arguments.run.split(":")
    try:
        status = getattr(load(f"cli.{module}"), function)(arguments)
        sys.stdout.flush()
    except (CommandError, InvalidInputError) as error:
        print(f"trunkline {arguments.command}: {error}", file=sys.stderr)
        status = error.status if isinstance(error, CommandError) else BAD_INPUT
    except KeyboardInterrupt:
        status = INTERRUPTED
    except BrokenPipeError:
        # The reader, such as `head`, has had enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 0
    sys.exit(status)
