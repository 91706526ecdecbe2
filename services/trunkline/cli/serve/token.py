"""`trunkline token`: make a token, and its entry for the tokens file."""

import json
import sys
from argparse import Namespace
from pathlib import Path

from trunkline.base.names import InvalidInputError
from trunkline.base.text_files import read_text
from trunkline.cli.exits import OK
from trunkline.rpc.access import tokens


def run(arguments: Namespace) -> int:
    limits = {name: getattr(arguments, name) for name in ("agent", "numbers", "trunks")}
    given = {name: value for name, value in limits.items() if value is not None}
    grant = tokens.make_grant(
        arguments.name, arguments.role, arguments.account, arguments.listen, **given
    )
    token = tokens.new_token()
    entry = tokens.entry(grant, token)
    if arguments.tokens:
        write_file(path := Path(arguments.tokens), read_file(path), entry)
    if arguments.json:
        print(json.dumps({"token": token, "sha256": tokens.digest_of(token), "entry": entry}))
        return OK
    print(token, flush=True)
    if arguments.tokens:
        print(f"Added to {arguments.tokens}. The token is not shown again.", file=sys.stderr)
    else:
        print(f"\nPut this in the tokens file:\n\n{entry}", end="", file=sys.stderr)
    return OK


def read_file(path: Path) -> str:
    return read_text(path).rstrip().removeprefix("{}") if path.exists() else ""


def write_file(path: Path, before: str, entries: str) -> None:
    after = f"{before.rstrip()}\n{entries}" if before.strip() else entries
    tokens.parse(after, path)
    # Replaced whole, so that a service never reads half of it.
    target = path.resolve()
    draft = target.with_name(f".{target.name}.new")
    try:
        draft.write_text(after, encoding="utf-8")
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise InvalidInputError(f"cannot write {path}: {error.strerror}") from None
