"""`trunkline import`: another system's configuration as ours."""

import sys
from argparse import Namespace

from trunkline.cli.exits import OK
from trunkline.cli.tables import print_file
from trunkline.configuration import writing
from trunkline.importing import asterisk, kazoo, spreadsheet

_READERS = {"asterisk": asterisk.read, "kazoo": kazoo.read, "csv": spreadsheet.read}


def run(arguments: Namespace) -> int:
    draft = _READERS[arguments.source](arguments.files)
    for notice in draft.notices():
        print(notice, file=sys.stderr)
    sections = (draft.numbers.values(), draft.queues.values(), draft.agents.values())
    print_file(writing.to_text(*sections))
    return OK
