"""The right that each RPC needs. A service with an RPC that is not listed here does not start."""

from typing import Any

from trunkline.base import names
from trunkline.base.reasons import RefusedError
from trunkline.protocol.verbs.agents import AGENT_VERBS
from trunkline.protocol.verbs.calls import CALL_VERBS
from trunkline.rpc.access.grants import Grant, Right

_METHODS = {
    Right.READ: """
        ListNumbers WatchNumbers ListLines ListCalls WatchCalls ListVisits
        ExplainWait WatchQueueEvents ListAgents WatchAgentEvents ListCallRecords
        ListVisitRecords ListQueueEvents ListAgentStateRecords ListQueueIntervals
        ListPartRecords ListGaps GetCallHistory ListCarriers
        ListFlows WatchFlowEvents ListFlowIntervals ListSounds""",
    Right.READ | Right.USE_LINES: "GetNumber GetLine",
    Right.READ | Right.USE_TRUNKS: "ListMediaReplicas GetSound",
    Right.USE_TRUNKS: "StorePiece StoreRecordingPieces",
    Right.READ | Right.LISTEN: "ListRecordings",
    Right.STEER: "OverrideSchedule",
    Right.LISTEN: "DownloadRecording Tap",
    Right.LISTEN | Right.ACT_AS_AGENT: "ListMessages DownloadMessage MarkMessage DeleteMessage",
    Right.READ | Right.ACT_AS_AGENT: """
        GetAgent ListFirstVisits ListAgentIntervals ListAgentCalls ListEarlierCalls""",
    Right.READ_QUEUES: "GetQueue ListQueues ListColleagues GetAccountSettings",
    Right.READ_QUEUES | Right.USE_TRUNKS: "GetAccess GetStatus",
    Right.USE_LINES: """
        Attach AttachLine DetachLine DialCall Enqueue AttachNumber DetachNumber VerifySipDigest
        Carry ServeCarriers Talk OpenWebRtc""",
    Right.SUPERVISE: "SuperviseAgent",
    Right.CONFIGURE: """
        CreateNumber DeleteNumber ProvisionNumbers ConfigureQueues DeleteQueue ConfigureAgents
        DeleteAgent ConfigureCarriers ConfigureAccount ConfigureFlows CreateSound DeleteSound
        DeleteRecording DeleteCaller ListAuditEntries""",
    Right.OPERATE: "StartSimulation GetSimulation StopSimulation",
}

NEEDS = {
    **{method: rights for rights, listed in _METHODS.items() for method in listed.split()},
    **{verb.method.name: Right.USE_LINES for verb in CALL_VERBS.values()},
    **{verb.method.name: Right.ACT_AS_AGENT for verb in AGENT_VERBS.values()},
}
"""Any one of an RPC's rights is enough."""
_OF_MESSAGES = _METHODS[Right.LISTEN | Right.ACT_AS_AGENT].split()
_OF_ANYONE = {"ListFirstVisits", "ListAgentIntervals", *_OF_MESSAGES}
"""With no agent, these are about everybody."""


def check_method(grant: Grant, method: str) -> Right:
    """Return the rights by which the grant may call the method."""
    if held := grant.rights & NEEDS[method]:
        return held
    raise _denial(grant, method)


def methods_of(grant: Grant) -> list[str]:
    """Without those that it may call for just one agent, though they could be about everybody."""
    held = {method: grant.rights & needed for method, needed in sorted(NEEDS.items())}
    return [k for k, v in held.items() if v and not (k in _OF_ANYONE and v == Right.ACT_AS_AGENT)]


def _denial(grant: Grant, method: str) -> RefusedError:
    if NEEDS[method] == Right.OPERATE:
        return grant.denied(f"may not call {method}, which needs an admin of every account")
    if NEEDS[method] & ~Right.ACT_AS_AGENT == Right.LISTEN:
        return grant.denied(f"may not call {method}, which needs `listen: true`")
    return grant.denied(f"has the role {grant.role}, which may not call {method}")


def check_request(grant: Grant, method: str, request: Any) -> None:
    """Refuse a request that goes beyond the grant, and write the account that it acts in."""
    held = check_method(grant, method)
    if hasattr(request, "account"):
        request.account = grant.account_for(request.account)
    if held == Right.USE_LINES:
        grant.check_line(names.number(request.number))
    elif held == Right.ACT_AS_AGENT:
        agent = request.filter.agent if hasattr(request, "filter") else request.agent
        if not agent and method in _OF_ANYONE:
            raise _denial(grant, method)
        grant.check_agent(agent)
    elif held == Right.SUPERVISE:
        grant.check_line(names.number(request.supervisor, "supervisor"))
