"""Writes the tables of settings into the manual and the chart's schema."""

import json
import re
from typing import Any

from trunkline.protocol.settings.account import ACCOUNT_SETTINGS
from trunkline.protocol.settings.agent import AGENT_SETTINGS
from trunkline.protocol.settings.carrier import CARRIER_SETTINGS
from trunkline.protocol.settings.flow import FLOW_SETTINGS
from trunkline.protocol.settings.mailbox import MAILBOX_SETTINGS
from trunkline.protocol.settings.queue import QUEUE_SETTINGS
from trunkline.protocol.settings.schedule import SCHEDULE_SETTINGS

TABLES = {
    "account": ACCOUNT_SETTINGS,
    "queues": QUEUE_SETTINGS,
    "agents": AGENT_SETTINGS,
    "carriers": CARRIER_SETTINGS,
    "flows": FLOW_SETTINGS,
    "schedules": SCHEDULE_SETTINGS,
    "mailboxes": MAILBOX_SETTINGS,
}


def with_tables(page: str) -> str:
    """Fill the table that follows each `<!-- settings: SECTION -->`."""

    def table(match: re.Match[str]) -> str:
        rows = (
            f"| `{'`, `'.join(row.kind.inline_keys[:2]) or name}` "
            f"| {_shown(row.kind.written(row.default))} | {row.meaning} |\n"
            for name, row in TABLES[match[2]].rows.items()
        )
        return f"{match[1]}| Key | Default | Meaning |\n|---|---|---|\n{''.join(rows)}"

    return re.sub(r"(<!-- settings: (\w+) -->\n)(?:\|.*\n)*", table, page)


def with_schemas(schema: str) -> str:
    """Fill in the properties that follow `name` in each list of `config`."""

    def properties(match: re.Match[str]) -> str:
        indent, schemas = match[3], TABLES[match[2]].schemas().items()
        lines = (f'{indent}"{name}": {json.dumps(schema)}' for name, schema in schemas)
        return match[1] + ",\n".join(lines) + match[4]

    section = (
        r'("(\w+)": \{\n +"type": "array",\n +"\$comment": "generated",.*?\n( +)"name": [^\n]*\n)'
    )
    return re.sub(rf'{section}.*?(\n +\}},\n +"required")', properties, schema, flags=re.DOTALL)


def _shown(value: Any) -> str:
    if value is None:
        return "none"
    is_word = isinstance(value, str) and value.replace("_", "").isalnum()
    return f"`{value if is_word else json.dumps(value)}`"
