"""The phones service's metrics and its log of calls."""

import logging
import time
from collections import Counter

from trunkline.phones.record import CALLING, CONNECTED, Controller, is_caller
from trunkline.protocol.calls import CallEnded, Cause
from trunkline.protocol.lines import Report
from trunkline.runtime.batch import Outcome
from trunkline.runtime.host import Host
from trunkline.telemetry.logs import about
from trunkline.telemetry.metrics import Metrics, exemplar

log = logging.getLogger(__name__)


def _records(outcome: Outcome) -> list[CallEnded]:
    return [each for each in outcome.events if type(each) is CallEnded]


def log_calls(outcome: Outcome) -> None:
    if log.isEnabledFor(logging.INFO):
        for event in _records(outcome):
            call = event.call
            fields = about(
                call.id,
                call.traceparent,
                account=event.account,
                cause=call.cause.name.lower() if call.cause else "",
                answered=call.answer_time is not None,
                seconds=(event.end_time - call.start_time) / 1_000,
            )
            log.info("call ended", extra=fields)


class CallMetrics:
    def __init__(self, metrics: Metrics, host: Host) -> None:
        self.enabled = metrics.enabled
        self._host = host
        self._ended = metrics.counter("calls", "Calls that have ended.", "cause", "answered")
        self._current = metrics.gauge("calls_in_progress", "Calls that have not ended.", "state")
        self._attached = metrics.gauge("lines_attached", "Lines that have a phone.")
        self._setup = metrics.histogram(
            "call_setup_seconds", "From taking a dial to telling the caller how it went."
        )
        # A counter that starts at 1 would hide its first call from `rate`.
        for cause in Cause:
            for answered in (False, True):
                self._count(cause, answered, 0)
        if self.enabled:
            host.observers.append(self._observe)
            metrics.before_scrape.append(self._take_census)

    def set_up(self, dialled_at: float, report: Report) -> None:
        traceparent = report.call.traceparent if report.call else ""
        self._setup.observe(time.monotonic() - dialled_at, exemplar(traceparent))

    def _observe(self, outcome: Outcome) -> None:
        ends = Counter((e.call.cause, e.call.answer_time is not None) for e in _records(outcome))
        for (cause, answered), count in ends.items():
            self._count(cause or Cause.SWITCH_FAULT, answered, count)

    def _count(self, cause: Cause, answered: bool, count: int) -> None:
        self._ended.labels(cause.name.lower(), str(answered).lower()).inc(count)

    async def _take_census(self) -> None:
        attached, calls = 0, Counter[int]()
        async for cells in self._host.cells():
            for line in (each.record for each in cells):
                if isinstance(line, Controller):
                    attached += line.attached
                    calls[line.state] += is_caller(line.state, line.call)
        self._attached.set(attached)
        self._current.labels("ringing").set(calls[CALLING])
        self._current.labels("connected").set(calls[CONNECTED])
