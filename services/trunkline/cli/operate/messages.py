"""`trunkline messages`: voicemail."""

from argparse import Namespace
from pathlib import Path

from trunkline.base.names import InvalidInputError
from trunkline.cli.operate.listings import local_time, show_list
from trunkline.cli.results import confirm, save, show_result
from trunkline.cli.running import run_command
from trunkline.cli.tables import print_table
from trunkline.client import Voicemail


def run(arguments: Namespace) -> int:
    match arguments.words:
        case [mailbox]:
            what = f"messages in {mailbox}"
            listed = show_list(arguments, what, lambda c: c.messages.list(mailbox), _row, None)
            return run_command(listed)
        case ["get", message_id, file]:
            return save(arguments, lambda client: client.messages.download(message_id), Path(file))
        case ["heard" | "unheard" as word, message_id]:
            return show_result(
                arguments,
                lambda client: client.messages.mark(message_id, heard=word == "heard"),
                lambda marked: print_table([_row(marked)]),
            )
        case ["delete", message_id]:
            said = f"deleted message {message_id}"
            return confirm(arguments, lambda client: client.messages.delete(message_id), said)
    raise InvalidInputError(
        "expected MAILBOX, `get ID FILE`, `heard ID`, `unheard ID` or `delete ID`"
    )


def _row(message: Voicemail) -> dict[str, str]:
    mail = Voicemail.Mail.Name(message.mail).lower() if message.mail else ""
    return {
        "ID": message.id,
        "LEFT": local_time(message.create_time),
        "CALLER": message.caller or "anonymous",
        "LENGTH": f"{message.duration.ToMilliseconds() / 1_000:.0f}s",
        "HEARD": "yes" if message.heard else "no",
        "MAIL": f"{mail}: {message.mail_error}" if message.mail_error else mail,
    }
