"""The right that each RPC needs. A service with an RPC that is not listed here does not start."""

from typing import Any

from trunkline.base import names
from trunkline.protocol.verbs.agents import AGENT_VERBS
from trunkline.protocol.verbs.calls import CALL_VERBS
from trunkline.rpc.access.grants import Grant, Right

_METHODS = {
    Right.READ: """
        ListNumbers WatchNumbers ListLines ListCalls WatchCalls ListVisits ListFirstVisits
        ExplainWait WatchQueueEvents ListAgents WatchAgentEvents ListCallRecords
        ListVisitRecords ListQueueEvents ListAgentStateRecords ListQueueIntervals
        ListAgentIntervals ListPartRecords GetCallHistory ListCarriers GetAccountSettings
        ListFlows WatchFlowEvents ListFlowIntervals ListSounds""",
    Right.READ | Right.USE_LINES: "GetNumber GetLine",
    Right.READ | Right.USE_TRUNKS: "ListMediaReplicas GetSound",
    Right.USE_TRUNKS: "StorePiece StoreRecordingPieces",
    Right.READ | Right.LISTEN: "ListRecordings",
    Right.STEER: "OverrideSchedule",
    Right.LISTEN: "ListMessages DownloadMessage MarkMessage DeleteMessage DownloadRecording Tap",
    Right.READ | Right.ACT_AS_AGENT: "GetAgent",
    Right.READ_QUEUES: "GetQueue ListQueues",
    Right.USE_LINES: """
        Attach AttachLine DetachLine DialCall Enqueue AttachNumber DetachNumber VerifySipDigest
        Carry ServeCarriers Talk""",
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


def check_method(grant: Grant, method: str) -> Right:
    """Return the rights by which the grant may call the method."""
    if held := grant.rights & NEEDS[method]:
        return held
    if NEEDS[method] == Right.OPERATE:
        raise grant.denied(f"may not call {method}, which needs an admin of every account")
    if NEEDS[method] == Right.LISTEN:
        raise grant.denied(f"may not call {method}, which needs `listen: true`")
    raise grant.denied(f"has the role {grant.role}, which may not call {method}")


def check_request(grant: Grant, method: str, request: Any) -> None:
    """Refuse a request that goes beyond the grant, and write the account that it acts in."""
    held = check_method(grant, method)
    if hasattr(request, "account"):
        request.account = grant.account_for(request.account)
    if held == Right.USE_LINES:
        grant.check_line(names.number(request.number))
    elif held == Right.ACT_AS_AGENT:
        grant.check_agent(request.agent)
    elif held == Right.SUPERVISE:
        grant.check_line(names.number(request.supervisor, "supervisor"))
