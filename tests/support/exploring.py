from contextlib import suppress

from trunkline import lockstep as ls


def outcomes(body, **options):
    """Everything that `body` can return, over all of its schedules."""
    seen = set()

    async def test():
        seen.add(await body())

    report = ls.explore(test, strategy="exhaustive", iterations=20_000, **options).check()
    assert report.is_exhausted
    return seen


def failure(body, **options):
    trace = ls.explore(body, **{"iterations": 200, **options}).trace
    assert trace, "no schedule failed"
    return trace.failure.text


async def received(count, match=None):
    return tuple([await ls.recv(match) for _ in range(count)])


async def drained():
    """All that reaches this process from now on."""
    messages = []
    await ls.sleep(100)
    with suppress(TimeoutError):
        while True:
            messages.append(await ls.recv(timeout=1))
    return tuple(messages)


async def forever():
    await ls.recv(lambda message: False)


async def exit_with(reason):
    raise ls.ProcessExit(reason)


async def say(target, *messages):
    for message in messages:
        ls.send(target, message)
