"""`trunkline lockstep check`: is a recorded history linearizable?"""

import json
from argparse import Namespace

from trunkline.base.names import InvalidInputError
from trunkline.base.text_files import read_text
from trunkline.cli.exits import DOES_NOT_HOLD, OK, UNDECIDED
from trunkline.lockstep import KeyValue, Register, Verdict, check_linearizable, jepsen
from trunkline.lockstep.checkers import DEFAULT_BUDGET

_MODELS = {"cas-register": Register, "kv": KeyValue}
_ANSWERS = {
    Verdict.HOLDS: (OK, True, "linearizable"),
    Verdict.VIOLATED: (DOES_NOT_HOLD, False, "not linearizable"),
    Verdict.UNDECIDED: (UNDECIDED, None, "undecided: the search ran out of its --budget"),
}


def run(arguments: Namespace) -> int:
    path = arguments.file
    try:
        history, lines = jepsen.parse(read_text(path), arguments.model)
    except jepsen.HistoryError as error:
        raise InvalidInputError(f"{path}:{error.line}: {error}") from None
    if not history:
        raise InvalidInputError(f"{path}: it holds no operations")
    budget = arguments.budget or DEFAULT_BUDGET
    check = check_linearizable(history, _MODELS[arguments.model](), budget)
    status, linearizable, answer = _ANSWERS[check.verdict]
    line = lines[check.blamed] if check.blamed else None
    if arguments.json:
        print(json.dumps({"linearizable": linearizable, "operations": len(history), "line": line}))
    else:
        print(f"{answer} ({len(history):,} operations)")
        if check.blamed:
            print(f"no legal order gets past line {line}, {check.blamed}")
    return status
