"""Asterisk's configuration files as ours: queues, their music, phones and carriers."""

import re
from collections import defaultdict
from pathlib import Path

from trunkline.importing import asterisk_queues, asterisk_sip, asterisk_syntax
from trunkline.importing.draft import Draft, Place, read_text
from trunkline.importing.sounds import Sounds

_READ = ("queues", "pjsip", "pjsip_wizard", "sip", "musiconhold")
_NOT_READ = re.compile(
    r"(extensions|voicemail|iax|features|manager|queuerules|agents|modules|asterisk|logger|rtp"
    r"|chan_dahdi|confbridge|cdr|cel|res|http|ari|indications|sip_notify|pjsip_notify)(_\w+)?\.conf"
)
_BY_CONTENT = {
    "pjsip": re.compile(
        r"^[ \t]*type\s*=>?\s*(endpoint|aor|auth|registration|wizard)\b", re.M | re.I
    ),
    "sip": re.compile(r"^[ \t]*(type\s*=>?\s*(friend|peer|user)\b|register\s*=)", re.M | re.I),
    "musiconhold": re.compile(r"^[ \t]*mode\s*=>?\s*(files|playlist|custom)\b", re.M | re.I),
}
_SOUND_FOLDERS = ("", "sounds", "sounds/en", "sounds/custom")
_INSTALLED = ("../../var/lib/asterisk", "../../usr/share/asterisk")
"""From /etc/asterisk, on the machine itself or in a copy of its files."""


def read(paths: list[Path], sounds: Sounds | None = None) -> Draft:
    draft, sounds = Draft(), sounds or Sounds()
    files = _by_kind(paths, draft)
    folder = paths[0] if paths[0].is_dir() else paths[0].parent
    if not files["musiconhold"] and (beside := folder / "musiconhold.conf").is_file():
        files["musiconhold"] = [beside]
    roots = [*sounds.folders, folder, *(folder / each for each in _INSTALLED)]
    sounds.folders = [root / each for root in roots for each in _SOUND_FOLDERS]
    sections = {
        kind: [e for e in asterisk_syntax.read(files[kind], draft.notice) if not e.is_template]
        for kind in ("queues", "musiconhold", "pjsip", "sip")
    }
    draft.reserved |= {each.name for each in sections["queues"]}
    phones = asterisk_sip.add(sections["pjsip"], sections["sip"], draft)
    asterisk_queues.add(sections["queues"], sections["musiconhold"], phones, sounds, draft)
    if not (draft.queues or draft.numbers or draft.carriers):
        raise draft.lacking(paths[0], "it has no queue, such as [support], and no phone")
    draft.finish()
    return draft


def _by_kind(paths: list[Path], draft: Draft) -> dict[str, list[Path]]:
    """A folder stands for the files that Asterisk would start from."""
    files: dict[str, list[Path]] = defaultdict(list)
    for given in paths:
        usual = (given / f"{each}.conf" for each in _READ)
        for path in filter(Path.is_file, usual) if given.is_dir() else [given]:
            kind = re.split(r"[._]", path.name)[0]
            if _NOT_READ.fullmatch(path.name):
                draft.notice(Place(path, 1), "this file is not one that can be imported")
            elif kind in _READ:
                files[kind].append(path)
            else:
                text = read_text(path, draft.notice) if path.is_file() else ""
                kinds = (name for name, sign in _BY_CONTENT.items() if sign.search(text))
                files[next(kinds, "queues")].append(path)
    return files
