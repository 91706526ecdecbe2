"""Plants one-line faults in a copy of the source, and shows that the tests catch each one."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent

SUBSCRIBERS = "tests/models/switch.py:subscribers"
MONKEYS = "tests/models/switch.py:monkeys"
CALL_CENTRE = "tests/models/call_centre.py:call_centre"
TRANSFERS = "tests/models/transfers.py:transfers"
DIAL_PLAN = "tests/models/dial_plan.py:dial_plan"
FLOWS = "tests/models/flows.py:flows"
RECORDING = "tests/models/recording.py:recording"
SIP = "tests/models/sip.py"
CARRIERS = "tests/models/carriers.py:carriers"
REPLICAS = "tests/models/test_runtime.py:replicas"
CONTRACT = "tests/runtime/test_store_contract.py"
"""The scripts run only in a real store. Their contract tests stand in for a model."""

TESTS = {
    SUBSCRIBERS: ["tests/models/test_machines.py", "-k", "breaks and subscribers"],
    MONKEYS: ["tests/models/test_machines.py", "-k", "breaks and monkeys"],
    CALL_CENTRE: ["tests/models/test_machines.py::test_no_schedule_breaks_it[call_centre]"],
    TRANSFERS: ["tests/models/test_machines.py::test_no_schedule_breaks_it[transfers]"],
    DIAL_PLAN: ["tests/models/test_machines.py::test_no_schedule_breaks_it[dial_plan]"],
    FLOWS: ["tests/models/test_machines.py::test_no_schedule_breaks_it[flows]"],
    RECORDING: ["tests/models/test_machines.py::test_no_schedule_breaks_it[recording]"],
    CARRIERS: ["tests/models/test_sip_models.py::test_no_schedule_breaks_it[carriers]"],
    SIP: ["tests/models/test_sip_models.py", "-k", "not many_more"],
    REPLICAS: ["tests/models/test_runtime.py"],
    CONTRACT: [CONTRACT, "-k", "valkey"],
}


class Mutant(NamedTuple):
    name: str
    model: str
    file: str
    right: str
    wrong: str


MUTANTS = [
    Mutant("no call id check", SUBSCRIBERS, "phones/calls.py",
           "line.call and line.call.id == signal.call_id", "line.call"),
    Mutant("hang-up not acknowledged", SUBSCRIBERS, "phones/endings.py",
           "line.releasing = cause",
           "line.releasing = cause; from trunkline.protocol.calls import Released; "
           "step.send(step.address, Released(call.id))"),
    Mutant("crossed hang-ups disagree", SUBSCRIBERS, "phones/calls.py",
           "if current_call(line).outgoing else (theirs, ours)", ""),
    Mutant("resent action applied again", MONKEYS, "phones/attachment.py",
           "return 0 < action.sequence <=", "return 0 > action.sequence <="),
    Mutant("old stream displaces new", SUBSCRIBERS, "phones/attachment.py",
           "if attach.generation < endpoint.generation:", "if False:"),
    Mutant("grace timer not cancelled", SUBSCRIBERS, "phones/attachment.py",
           "        step.cancel_timer(endpoint, GraceOver)", "        pass"),
    Mutant("trunk keeps calls on detach", MONKEYS, "phones/trunk.py",
           "for call_id in step.rows:", "for call_id in ():"),
    Mutant("wrap-up ignored", CALL_CENTRE, "agents/offers.py",
           "agent.wrapup_until = step.now + offer.terms.wrapup_ms", "pass"),
    Mutant("a win is always taken", CALL_CENTRE, "agents/offers.py",
           "return _decline(agent, win, step)", "pass"),
    Mutant("every answer wins", CALL_CENTRE, "queues/visit.py",
           "cancel(visit, without(visit.agents, message.agent), step, is_answered=True)", "pass"),
    Mutant("ring outlives its caller", CALL_CENTRE, "queues/record.py",
           "tell_agents(visit, ConnectCancel, agents, step, is_answered)", "pass"),
    Mutant("reservation never ends", CALL_CENTRE, "queues/dispatcher.py",
           "board, presence, presence.won)", "board, presence, 0)"),
    Mutant("old presence believed", CALL_CENTRE, "queues/dispatcher.py",
           "if presence.version > member.presence.version:", "if True:"),
    Mutant("one offer a step", CALL_CENTRE, "queues/dispatcher.py",
           "or bool(board.seating.matchable)",
           "or bool(board.seating.matchable and not board.step.effects)"),
    Mutant("skill step never ends", CALL_CENTRE, "queues/board.py",
           "(caller.deadline, step_end, rest_end)", "(caller.deadline, rest_end)"),
    Mutant("refusal has no outcome", CALL_CENTRE, "queues/callers.py",
           "_publish(record, board, Kind.REFUSED, caller)", "pass"),
    Mutant("failed transfer drops caller", TRANSFERS, "phones/consultation.py",
           "_send_back(call, call.splice, cause, step)",
           "step.send(call.near, Refused(call.near_id, cause, step.address))"),
    Mutant("late splice unanswered", TRANSFERS, "phones/consultation.py",
           "_send_back(call, splice, Cause.UNAVAILABLE, step)", "pass"),
    Mutant("crossed transfer rings on", TRANSFERS, "protocol/releasing.py",
           "step.send(release.target.consultation, CallOff(cause))", "pass"),
    Mutant("hang-up strands consultation", TRANSFERS, "phones/transfers.py",
           "if not (consulting := consultation_of(line.call)):\n        return end_call",
           "if True:\n        return end_call"),
    Mutant("second record of a call", TRANSFERS, "phones/transfers.py",
           "has_record=not call.outgoing", "has_record=False"),
    Mutant("consulted party stays held", TRANSFERS, "phones/features.py",
           "held=False, third=None), step)", "third=None), step)"),
    Mutant("losing phones ring on", TRANSFERS, "phones/ring_group.py",
           "_release_branches(group, Cause.WITHDRAWN, step, is_taken=True)", "pass"),
    Mutant("no timer epoch", REPLICAS, "machine/engine.py",
           "deadline is None or deadline > step.now:",
           "deadline is None or (deadline > step.now and bool(_)):"),
    Mutant("sent before it is stored", SIP, "sip/tenure.py",
           "held_back[0][0] < self._unstored[0]", "True"),
    Mutant("200 not repeated on takeover", SIP, "sip/machines/dialog.py",
           "step.tell(TRANSACTIONS, dialog.invitation.response)", "pass"),
    Mutant("BYE not repeated on takeover", SIP, "sip/machines/dialog.py",
           "step.tell(TRANSACTIONS, dialog.request)", "pass"),
    Mutant("200 crosses CANCEL, no BYE", SIP, "sip/machines/dialog_opening.py",
           "    return steps.close(dialog, step)", "    return CANCELLING"),
    Mutant("no retry after a 491", SIP, "sip/machines/dialog_talking.py",
           "dialog.invite, dialog.told, dialog.retries = None, None,",
           "dialog.invite, _, dialog.retries = None, None,"),
    Mutant("NOTIFYs overtake each other", SIP, "sip/machines/dialog_steps.py",
           "        and not dialog.request\n", ""),
    Mutant("stale holder calls it stray", SIP, "sip/seeking.py",
           "        elif self._recalls.allows(",
           "        elif station: then(None, '')\n        elif self._recalls.allows("),
    Mutant("deny is ignored", DIAL_PLAN, "phones/dial_plan/routing.py",
           "return allowed > denied", "return True"),
    Mutant("a channel is not reserved", DIAL_PLAN, "phones/dial_plan/routing.py",
           "book.put_channel(leg, Channel(contract.name, step.now + PROMISE_MS))", "pass"),
    Mutant("a menu's retry has no timer", FLOWS, "flows/steps.py",
           "    play(walk, menu.prompt, step, menu.timeout_ms)", "    present(walk, step)"),
    Mutant("hang-up loses the message", FLOWS, "flows/record.py",
           "if walk.mailbox and walk.note_id:", "if walk.mailbox and not walk.near_id:"),
    Mutant("a flow's ring outlives it", FLOWS, "flows/walk.py",
           "        step.send(walk.far, Release(walk.far_id, step.address, release.cause))",
           "        pass"),
    Mutant("a pause outlasts its line", RECORDING, "phones/recording.py",
           "step.send(call.tape.keeper, Steer(call.tape.take.id, step.address, has_left=True))",
           "pass"),
    Mutant("a tap hears a pause", RECORDING, "phones/ears.py",
           "is_silent=is_paused or state", "is_silent=state"),
    Mutant("registration is not renewed", CARRIERS, "sip/machines/link.py",
           "step.set_timeout(max(1_000, granted_s * 500, (granted_s - 60) * 1_000))", "pass"),
    Mutant("no refresh after a takeover", CARRIERS, "sip/machines/dialog.py",
           "session.start(dialog, step, REFRESH_SOON_MS)", "pass"),
    Mutant("busy tries the next carrier", CARRIERS, "sip/ringing.py",
           "(401, 402, 403,", "(486, 401, 402, 403,"),
    Mutant("timers not set again on load", REPLICAS, "runtime/replica.py",
           "for deadline in cell.record.deadlines():", "for deadline in ():"),
    Mutant("commit not repeated", REPLICAS, "runtime/replica.py",
           "if self._pending is None:", "if True:"),
    Mutant("released partition kept", REPLICAS, "runtime/replica.py",
           "self._memory.drop(commit.release)", "pass"),
    Mutant("shortcut overtakes the inbox", REPLICAS, "runtime/batch.py",
           "MAX_LOCAL_MESSAGES if poll.complete else 0", "MAX_LOCAL_MESSAGES"),
    Mutant("journal trimmed unsaved", REPLICAS, "runtime/saving.py",
           "for cell in orphans:", "for cell in ():"),
    Mutant("no fence on a commit", CONTRACT, "store/lua/commit.lua",
           "if last ~= sequence - 1 then return false end", ""),
    Mutant("a lease outlasts the store", CONTRACT, "store/link.py",
           "elif not found or found != self._server:", "elif False:"),
    Mutant("repeated commit applied", CONTRACT, "store/lua/commit.lua",
           "  return {}\nend", "  last = last - 1\nend"),
]  # fmt: skip


@contextmanager
def planted(mutant: Mutant | None, root: Path = ROOT) -> Iterator[dict[str, str]]:
    """An environment in which `trunkline` is a copy that has the fault."""
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copytree(root / "services/trunkline", Path(folder) / "trunkline")
        if mutant:
            source = (copy / mutant.file).read_text()
            if source.count(mutant.right) != 1:
                sys.exit(f"{mutant.file} no longer has exactly one {mutant.right!r}")
            (copy / mutant.file).write_text(source.replace(mutant.right, mutant.wrong))
        yield {**os.environ, "PYTHONPATH": folder}


def run_tests(model: str, mutant: Mutant | None) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, "-m", "pytest", "-qx", "-p", "no:cacheprovider", *TESTS[model]]
    with planted(mutant) as environment:
        return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)


def main() -> None:
    """With arguments, it plants only the faults of the models that have one in their names."""
    mutants = [e for e in MUTANTS if any(word in e.model for word in sys.argv[1:] or [""])]
    for model in dict.fromkeys(each.model for each in mutants):
        if (result := run_tests(model, None)).returncode:
            sys.exit(f"{result.stdout}\n{model} fails with no fault planted")
    survivors = 0
    for mutant in mutants:
        result = run_tests(mutant.model, mutant)
        found = re.search(r"(schedule \d+) of.*\n\n\S.*? raised ([^\n]*)", result.stdout, re.DOTALL)
        failed = re.search(r"^FAILED \S+::(\w+)", result.stdout, re.MULTILINE)
        if result.returncode != 1 or not failed:
            survivors += 1
            print(f"SURVIVED  {mutant.name}", flush=True)
        else:
            how = f"{found[1]}: {found[2][:90]}" if found else failed[1]
            print(f"caught    {mutant.name:<30}{how}", flush=True)
    print(f"{len(mutants) - survivors} of {len(mutants)} faults were caught")
    sys.exit(bool(survivors))


if __name__ == "__main__":
    main()
