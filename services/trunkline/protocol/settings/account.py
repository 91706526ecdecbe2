"""An account's own settings. The rows are the stored fields, in order, so a new one goes last."""

from trunkline.base import link_templates, outside_numbers, time_zones
from trunkline.machine import Value
from trunkline.protocol.settings.kinds import Checked, Switch
from trunkline.protocol.settings.table import Table
from trunkline.v1.accounts_pb2 import AccountSettings

ACCOUNT_SETTINGS = Table(AccountSettings)
_row = ACCOUNT_SETTINGS.add


# fmt: off
class Customs(Value, frozen=True):
    country: str = _row(
        "country", Checked(outside_numbers.country), "",
        lambda a: a.country, lambda v: AccountSettings(country=v),
        "Such as `GB`: how [outside numbers](carriers.md#numbers) are read and dialled.")
    keypad_codes: bool = _row(
        "keypad_codes", Switch(), False,
        lambda a: a.keypad_codes, lambda v: AccountSettings(keypad_codes=v),
        "An agent's phone may dial `*45` to log in or out, and `*46` to pause or resume.")
    time_zone: str = _row(
        "time_zone", Checked(lambda name, field: time_zones.named(name).key), "UTC",
        lambda a: a.time_zone, lambda v: AccountSettings(time_zone=v),
        "Such as `Europe/London`: the wall clock that [schedules](flows.md#schedules) follow.")
    crm_link: str = _row(
        "crm_link", Checked(link_templates.checked), "",
        lambda a: a.crm_link, lambda v: AccountSettings(crm_link=v),
        "Such as `https://crm.example/?phone={caller}`: a link on the [desk](desk.md#crm).")
# fmt: on
