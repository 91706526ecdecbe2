"""One simulation, from attaching its phones to its verdict. Its figures survive a restart."""

from enum import IntEnum

from trunkline.machine import Machine, Message, Record, Step, Timeout, ignore, on
from trunkline.protocol.calls import Cause
from trunkline.simulator import audit, histogram
from trunkline.simulator.audit import Audit, Case
from trunkline.simulator.messages import (
    Attached,
    Attempted,
    Behaviour,
    Dismiss,
    Done,
    Drain,
    Drained,
    Enrol,
    Event,
    Feed,
    Go,
    GotAnswer,
    GotBusy,
    Inspected,
    Place,
    Plan,
    Request,
    Sampled,
    Saw,
    Start,
    Stop,
    Violation,
    numbers,
    subscriber_address,
)

STALL_MS = 60_000
"""How long attaching or draining may make no progress."""
PHONES_PER_MS = 4
"""It waits longer by this, since its news queues behind its own messages to every phone."""
VIOLATIONS_KEPT = 20


class State(IntEnum):
    """The values are those of `Simulation.State` in the API."""

    ABSENT = 0
    ATTACHING = 1
    RUNNING = 2
    DRAINING = 3
    INSPECTING = 4
    FINISHED = 5


class Run(Record):
    state: State
    plan: Plan = Plan("", "", 0, 0, Behaviour())
    request_id: str = ""
    warmup_ms: int = 0
    duration_ms: int = 0
    place: Place = Place()
    go_time: int | None = None
    stop_time: int | None = None
    fed_time: int = 0
    last_gap: int | None = None
    attached: int = 0
    drained: int = 0
    attempts: int = 0
    answered: int = 0
    busy: int = 0
    setup: dict[int, int] = {}  # noqa: RUF012 (msgspec copies an empty default)
    timer_late: dict[int, int] = {}  # noqa: RUF012
    open_cases: dict[str, Case] = {}  # noqa: RUF012
    audited: int = 0
    violation_count: int = 0
    violations: tuple[str, ...] = ()
    queue_attempts: int = 0
    queue_answered: int = 0
    transferred: int = 0

    def elapsed_ms(self) -> int:
        if self.go_time is None:
            return 0
        return (self.fed_time if self.stop_time is None else self.stop_time) - self.go_time

    def patience_ms(self) -> int:
        return STALL_MS + self.plan.phones // PHONES_PER_MS

    def is_measuring(self, time: int) -> bool:
        if self.go_time is None or time < self.go_time + self.warmup_ms:
            return False
        if self.duration_ms and time >= self.go_time + self.warmup_ms + self.duration_ms:
            return False
        return self.stop_time is None or time < self.stop_time


def answer_request(run: Run, request: Request, step: Step) -> bool:
    step.tell(request.client, Done(run.plan.run, run.state, run.place))
    return True


def start(run: Run, request: Start, step: Step) -> State | None:
    if request.request_id and request.request_id == run.request_id:
        return None
    for number in numbers(run.plan.phones, start=request.plan.phones):
        step.send(subscriber_address(number), Dismiss())
    run.reset(Run(run.state))
    run.plan, run.request_id, run.place = request.plan, request.request_id, request.place
    run.warmup_ms, run.duration_ms = request.warmup_ms, request.duration_ms
    _tell_all(run, Enrol(run.plan), step)
    step.set_timeout(run.patience_ms())
    return State.ATTACHING


def feed_attaching(run: Run, feed: Feed, step: Step) -> State | None:
    attached = run.attached
    take_feed(run, feed, step)
    if run.attached < run.plan.phones:
        if run.attached > attached:
            step.set_timeout(run.patience_ms())
        return None
    run.go_time = step.now
    _tell_all(run, Go(), step)
    if run.duration_ms:
        step.set_timeout(run.warmup_ms + run.duration_ms)
    return State.RUNNING


def attaching_stalled(run: Run, timeout: Timeout, step: Step) -> State:
    _violated(run, [f"only {run.attached} of {run.plan.phones} phones could attach"])
    return _finish(run, step)


def abandon(run: Run, request: Stop, step: Step) -> State:
    return _finish(run, step)


def stop(run: Run, message: Stop | Timeout, step: Step) -> State:
    assert run.go_time is not None
    planned = run.go_time + run.warmup_ms + run.duration_ms
    run.stop_time = min(step.now, planned) if run.duration_ms else step.now
    _tell_all(run, Drain(), step)
    step.set_timeout(run.patience_ms())
    return State.DRAINING


def feed_draining(run: Run, feed: Feed, step: Step) -> State | None:
    progress = (run.drained, run.audited)
    take_feed(run, feed, step)
    cases = run.open_cases.values()
    if run.drained >= run.plan.phones and all(audit.is_excused(c, run.last_gap) for c in cases):
        return State.INSPECTING
    if progress != (run.drained, run.audited):
        step.set_timeout(run.patience_ms())
    return None


def draining_stalled(run: Run, timeout: Timeout, step: Step) -> State:
    if stuck := run.plan.phones - run.drained:
        _violated(run, [f"{stuck} subscribers never finished their last call"])
    return State.INSPECTING


def inspected(run: Run, request: Inspected, step: Step) -> State | None:
    if request.run != run.plan.run:
        return None
    _violated(run, [f"line {each} after the final drain" for each in request.not_idle])
    final = Audit(run.open_cases, step.now)
    final.expire(step.now + 1, run.last_gap)
    _take_audit(run, final)
    return _finish(run, step)


def take_samples(run: Run, sampled: Sampled, step: Step) -> None:
    if run.is_measuring(step.now):
        run.setup = histogram.merged(run.setup, sampled.setup)
        run.timer_late = histogram.merged(run.timer_late, sampled.timer_late)


def take_feed(run: Run, feed: Feed, step: Step) -> None:
    if feed.start != run.place:
        return
    run.place, run.fed_time = feed.end, step.now
    checks = Audit(run.open_cases, step.now)
    mark = f":{run.plan.run}"
    for time, events in feed.entries:
        measuring = run.is_measuring(time)
        for event in events:
            if type(event) is not Saw:
                _count(run, event, measuring, step)
            elif mark in event.call_id:
                who = audit.CALLER if event.outgoing else audit.CALLEE
                checks.add(event.call_id, who, (event.answered, event.cause))
                run.transferred += event.cause == Cause.TRANSFERRED
    for call_id, answered, cause in feed.records:
        if mark in call_id:
            checks.add(call_id, audit.RECORD, (answered, cause))
    if feed.records:
        # Only while records arrive: a switch that is down is not one that has lost them.
        checks.expire(step.now - audit.PATIENCE_MS, run.last_gap)
    _take_audit(run, checks)


def _count(run: Run, event: Event, measuring: bool, step: Step) -> None:
    if type(event) is Attempted:
        run.attempts += measuring
        run.queue_attempts += measuring and event.to_queue
    elif type(event) is GotAnswer:
        run.answered += measuring
        run.queue_answered += measuring and event.by_agent
    elif type(event) is GotBusy:
        run.busy += measuring
    elif type(event) is Attached and event.run == run.plan.run:
        run.attached += not event.again
        run.last_gap = step.now if event.again else run.last_gap
    elif type(event) is Drained and event.run == run.plan.run:
        run.drained += 1
    elif type(event) is Violation:
        _violated(run, [event.text])


def _take_audit(run: Run, checks: Audit) -> None:
    run.open_cases = checks.open_cases
    run.audited += checks.closed
    _violated(run, checks.violations)


def _violated(run: Run, texts: list[str]) -> None:
    run.violation_count += len(texts)
    run.violations = (*run.violations, *texts)[:VIOLATIONS_KEPT]


def _finish(run: Run, step: Step) -> State:
    _tell_all(run, Dismiss(), step)
    return State.FINISHED


def _tell_all(run: Run, message: Message, step: Step) -> None:
    for number in numbers(run.plan.phones):
        step.send(subscriber_address(number), message)


RUN = Machine(
    "run",
    Run,
    [
        on(State, Start, start, to=State.ATTACHING),
        on(State, Sampled, take_samples),
        on(State.ATTACHING, Feed, feed_attaching, to=State.RUNNING),
        on(State.ATTACHING, Timeout, attaching_stalled, to=State.FINISHED),
        on(State.ATTACHING, Stop, abandon, to=State.FINISHED),
        on(State.RUNNING, Feed, take_feed),
        on(State.RUNNING, (Stop, Timeout), stop, to=State.DRAINING),
        on(State.DRAINING, Feed, feed_draining, to=State.INSPECTING),
        on(State.DRAINING, Timeout, draining_stalled, to=State.INSPECTING),
        on(State.INSPECTING, Feed, take_feed),
        on(State.INSPECTING, Inspected, inspected, to=State.FINISHED),
        ignore((State.ABSENT, State.FINISHED), Feed),
        ignore((State.ABSENT, State.DRAINING, State.INSPECTING, State.FINISHED), Stop),
        ignore((each for each in State if each != State.INSPECTING), Inspected),
    ],
    create=lambda address: Run(State.ABSENT),
    vacant=lambda run: run.state == State.ABSENT,
    guards={Request: answer_request},
)
