"""Errors and outages, in words for people who do not run the switch."""

import re

from grpc import StatusCode

from trunkline.base.reasons import Reason
from trunkline.client import Status, TrunklineError

LATE_TIMERS_S, LATE_HISTORY_S = 5, 30

_WITHOUT = {
    "hlr": "The number register (hlr) is down: SIP phones cannot sign in",
    "phones": "The phones service is down: no call can begin or change",
    "queues": "The queues service is down: no caller is offered to an agent",
    "agents": "The agents service is down: no agent is rung",
    "timers": "The timers service is down: no ring, wait or wrap-up times out",
    "beat": "The timers' scheduler (beat) is down: timeouts may come seconds late",
    "reports": "The reports service is down: the history and recordings are not being written",
    "flows": "The flows service is down: menus and voicemail do not work",
    "sip": "The SIP gateway is down: SIP phones and carriers cannot call",
    "media": "The media service is down: calls have no audio",
    "bus": "The bus is down: other systems get no events",
}
_OF_GRPC = {
    StatusCode.UNAVAILABLE: "the switch cannot be reached",
    StatusCode.DEADLINE_EXCEEDED: "the switch has not answered in time",
    StatusCode.UNIMPLEMENTED: "this switch does not offer that",
    StatusCode.RESOURCE_EXHAUSTED: "the switch is too busy",
}
_OF_REASON: dict[str, str] = {
    Reason.STORE_UNAVAILABLE: "the switch cannot reach its store",
    Reason.DATABASE_UNAVAILABLE: "the history's database cannot be reached",
    Reason.AUDIO_UNAVAILABLE: "the place where audio is kept cannot be reached",
}
_UNREACHED = re.compile(r"trunkline\.v1\.(\w+)Service cannot be reached").match


def of_error(error: TrunklineError) -> dict[str, str]:
    if unreached := _UNREACHED(str(error)):
        text = f"the {unreached[1].lower()} service is not answering"
    elif error.reason:
        text = _OF_REASON.get(error.reason, str(error))
    else:
        text = _OF_GRPC.get(error.code, "the switch has failed")
    return {"code": error.code.name, "reason": error.reason, "text": text}


def of_status(status: Status) -> list[str]:
    down = [each.name for each in status.services if not each.ready_count]
    outages = [_WITHOUT.get(each, f"The {each} service is down") for each in down]
    if "timers" not in down and (late_s := status.timers_lateness.seconds) >= LATE_TIMERS_S:
        outages.append(f"Timeouts are {late_s} s late")
    if "reports" not in down and (lag_s := status.history_lag.seconds) >= LATE_HISTORY_S:
        outages.append(f"The history is {lag_s} s behind")
    return outages
