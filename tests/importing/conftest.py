from pathlib import Path

import pytest

from trunkline.configuration import reading, references, writing
from trunkline.protocol.settings.agent import AGENT_SETTINGS
from trunkline.protocol.settings.queue import QUEUE_SETTINGS


class Imported:
    """What `apply` reads from an import's output, and the notices without their folder."""

    def __init__(self, draft, folder):
        self.text = writing.to_text(
            draft.numbers.values(), draft.queues.values(), draft.agents.values()
        )
        (folder / "out.yaml").write_text(self.text)
        config = reading.read(folder / "out.yaml")
        references.check(config)
        self.numbers = {
            each.number: (each.display_name, each.sip_password) for each in config.numbers
        }
        self.queues = {k: QUEUE_SETTINGS.written(v) for k, v in config.queues.items()}
        self.agents = {k: AGENT_SETTINGS.written(v) for k, v in config.agents.items()}
        self.notices = "\n".join(draft.notices()).replace(f"{folder}/", "")


@pytest.fixture
def imported(tmp_path):
    def imported(reader, content, **others):
        for name, each in {"in": content, **others}.items():
            (tmp_path / name).write_bytes(each if isinstance(each, bytes) else each.encode())
        return Imported(reader.read([tmp_path / "in"]), tmp_path)

    return imported


@pytest.fixture
def sample():
    return lambda name: (Path(__file__).parents[2] / "examples/import" / name).read_text()
