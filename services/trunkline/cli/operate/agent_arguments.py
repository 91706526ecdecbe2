"""The actions of `trunkline agent`, from the table of verbs."""

from argparse import ArgumentParser

from trunkline.cli.flags import add_command, checked, client_flags
from trunkline.protocol.verbs.agents import AGENT_VERBS


def add_actions(parser: ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    for verb in AGENT_VERBS.values():
        action = add_command(actions, verb.word, "operate.call_centre:agent", verb.summary)
        action.add_argument("agent", metavar="AGENT", help="the agent's name")
        for each in verb.parameters:
            kind, shown = checked(each.form.parse), each.form.placeholder
            if each.form.is_switch:
                action.add_argument(
                    each.flag, dest=each.name, action="store_true", help=each.meaning
                )
            elif each.flag:
                action.add_argument(
                    each.flag, dest=each.name, type=kind, metavar=shown, help=each.meaning
                )
            else:
                action.add_argument(each.name, type=kind, metavar=shown, help=each.meaning)
        client_flags(action)
