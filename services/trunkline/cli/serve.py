"""`trunkline serve`: one service in this process."""

import gc
from argparse import Namespace
from importlib import import_module

import uvloop

from trunkline.cli.exits import OK
from trunkline.cli.flags import DEFAULT_PORTS
from trunkline.cli.running import exit_statuses, log_to_stderr
from trunkline.names import InvalidInputError
from trunkline.runtime.redis_layout import check_store
from trunkline.runtime.settings import Settings


def run(arguments: Namespace) -> int:
    name = arguments.name
    if not arguments.store:
        raise InvalidInputError("give the store's URL with --store or TRUNKLINE_STORE")
    log_to_stderr(name, arguments.log_level)
    settings = Settings(
        store_url=arguments.store,
        listen=arguments.listen or f"127.0.0.1:{DEFAULT_PORTS[name]}",
        hlr=arguments.hlr,
        queues=arguments.queues,
        agents=arguments.agents,
        simulator=arguments.simulator,
        target=arguments.target,
        token=arguments.token,
        give_up_ms=arguments.give_up,
        grace_ms=arguments.grace,
    )
    with exit_statuses():
        check_store(settings.store_url)
        if name in ("timers", "beat"):
            from trunkline.timers.service import serve_beat, serve_worker

            (serve_worker if name == "timers" else serve_beat)(settings)
        else:
            serve = import_module(f"trunkline.{name}.service").serve
            # Batches make many short-lived objects and few cycles, so collect less often.
            gc.freeze()
            gc.set_threshold(50_000, 20, 20)
            uvloop.run(serve(settings))
    return OK
