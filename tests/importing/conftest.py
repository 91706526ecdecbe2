from pathlib import Path

import pytest
import yaml

from trunkline.configuration import reading, references
from trunkline.importing.sounds import Sounds
from trunkline.protocol.settings.agent import AGENT_SETTINGS
from trunkline.protocol.settings.queue import QUEUE_SETTINGS


class Imported:
    """What `apply` reads from an import's output, and the notices without their folder."""

    def __init__(self, draft, folder):
        self.text = draft.text()
        (folder / "out.yaml").write_text(self.text)
        config = reading.read(folder / "out.yaml")
        references.check(config)
        self.written = yaml.safe_load(self.text)
        self.numbers = {
            each.number: (each.display_name, each.sip_password) for each in config.numbers
        }
        self.queues = {k: QUEUE_SETTINGS.written(v) for k, v in config.queues.items()}
        self.agents = {k: AGENT_SETTINGS.written(v) for k, v in config.agents.items()}
        self.notices = "\n".join(draft.notices()).replace(f"{folder}/", "")


@pytest.fixture
def imported(tmp_path):
    def imported(reader, content, also=(), **others):
        """`also` has files by any name, and those that end in .conf are named on the command."""
        named = [tmp_path / each for each in ("in", *also) if each == "in" or each[-5:] == ".conf"]
        for name, each in {"in": content, **others, **dict(also)}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(each if isinstance(each, bytes) else each.encode())
        draft = reader.read(named, sounds := Sounds(tmp_path / "copied"))
        sounds.copy()
        return Imported(draft, tmp_path)

    return imported


@pytest.fixture
def sample():
    return lambda name: (Path(__file__).parents[2] / "examples/import" / name).read_text()
