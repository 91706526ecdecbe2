"""`trunkline import`: another system's configuration as ours."""

import sys
from argparse import Namespace

from trunkline.base.names import InvalidInputError
from trunkline.cli.exits import OK
from trunkline.cli.tables import print_file
from trunkline.importing import asterisk, freeswitch, kazoo, spreadsheet
from trunkline.importing.sounds import Sounds

_READERS = {
    "asterisk": asterisk.read,
    "kazoo": kazoo.read,
    "freeswitch": freeswitch.read,
    **dict.fromkeys(("csv", "xlsx"), spreadsheet.read),
}


def run(arguments: Namespace) -> int:
    for folder in arguments.sounds_from:
        if not folder.is_dir():
            raise InvalidInputError(f"--sounds-from: {folder} is not a folder")
    sounds = Sounds(arguments.sounds_to, arguments.sounds_from)
    draft = _READERS[arguments.source](arguments.files, sounds)
    text, copied = draft.text(), sounds.copy()
    for notice in draft.notices():
        print(notice, file=sys.stderr)
    if copied:
        where = (
            "" if arguments.sounds_to.is_absolute() else "; keep the configuration in this folder"
        )
        print(f"sounds copied to {arguments.sounds_to}: {copied}{where}", file=sys.stderr)
    print_file(text)
    return OK
