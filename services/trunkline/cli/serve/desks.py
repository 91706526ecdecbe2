"""`trunkline desks`: a token for each agent, and the link that signs them in with it."""

import json
import sys
from argparse import Namespace
from pathlib import Path
from urllib.parse import urlencode

from trunkline.base import names
from trunkline.base.names import InvalidInputError
from trunkline.cli.exits import OK
from trunkline.cli.running import client_for, run_command
from trunkline.cli.serve.token import read_file, write_file
from trunkline.cli.tables import CsvPrinter, print_table
from trunkline.client import Agent
from trunkline.configuration import reading
from trunkline.rpc.access import tokens
from trunkline.rpc.access.grants import Grant

MAX_NAME_LENGTH = 63
COLUMNS = ["agent", "phone", "link"]


def run(arguments: Namespace) -> int:
    async def from_switch() -> int:
        async with client_for(arguments) as client:
            account = (await client.get_access()).account
            return _hand_out([each async for each in client.agents.list()], account, arguments)

    if not arguments.tokens:
        raise InvalidInputError("give the tokens file with --tokens or TRUNKLINE_TOKENS")
    if not arguments.config:
        return run_command(from_switch())
    agents = list(reading.read(arguments.config).agents.values())
    return _hand_out(agents, names.account(arguments.account), arguments)


def _hand_out(agents: list[Agent], account: str, arguments: Namespace) -> int:
    if unknown := sorted(set(arguments.agents) - {each.name for each in agents}):
        raise InvalidInputError(f"there is no agent {names.quoted(unknown[0])}")
    source = read_file(path := Path(arguments.tokens))
    known = {each.name: each for each in tokens.parse(source, path).values()}
    grants = (
        _grant(e, account) for e in agents if e.name in arguments.agents or not arguments.agents
    )
    # A token for a phone that the agent no longer has is of no use.
    wanted = [each for each in grants if arguments.renew or known.get(each.name) != each]
    made = {grant: tokens.new_token() for grant in wanted}
    if made:
        kept = tokens.without(source, {each.name for each in made})
        write_file(path, kept, "".join(tokens.entry(*each) for each in made.items()))
    desk = f"{arguments.wallboard_url.rstrip('/')}/desk#"
    rows = [(g.agent, min(g.numbers), desk + urlencode({"token": t})) for g, t in made.items()]
    _show([dict(zip(COLUMNS, each, strict=True)) for each in rows], arguments)
    note = f"Added to {path}. Each link is a secret, and is not shown again."
    print(note if made else "They all have one. --renew replaces it.", file=sys.stderr)
    return OK


def _grant(agent: Agent, account: str) -> Grant:
    name = f"desk-{agent.name}" + ("" if account == names.DEFAULT_ACCOUNT else f"@{account}")
    if len(name) > MAX_NAME_LENGTH:
        name = f"{name[: MAX_NAME_LENGTH - 9]}-{tokens.digest_of(name)[:8]}"
    return tokens.make_grant(name, "agent", account, agent=agent.name, numbers=[agent.phone])


def _show(rows: list[dict[str, str]], arguments: Namespace) -> None:
    if arguments.json:
        print(json.dumps(rows))
    elif arguments.csv:
        (printer := CsvPrinter(COLUMNS)).print_header()
        for row in rows:
            printer.print(row)
    elif rows:
        print_table([{name.upper(): value for name, value in row.items()} for row in rows])
