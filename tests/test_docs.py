"""The manual's examples and links. Those of backup.md and lockstep.md run beside their subjects."""

import re
import shlex
import subprocess
from pathlib import Path

import pytest

from tests.support.cluster import BIN, clean_environment, run
from trunkline.bus import commands
from trunkline.cli.arguments import make_parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text()
    return re.findall(rf"^```{language}\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


def test_every_link_leads_somewhere():
    broken = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []


def test_every_command_shown_is_understood():
    scripts = "".join(each for page in PAGES for each in blocks(page, "sh")).replace("\\\n", " ")
    shown = re.findall(r"(?:^|bin/|& |^\w+=\S+ )trunkline ([^&>#\n]+)", scripts, re.MULTILINE)
    assert len(shown) > 20
    for each in shown:
        make_parser().parse_args(shlex.split(each))


@pytest.mark.parametrize(
    ("page", "output"),
    [
        ("api.md", "END_CAUSE_CALLER_HUNG_UP"),
        ("history.md", "nothing is recorded"),
        ("importing.md", "agents: 2 created"),
    ],
)
def test_a_pages_commands_run(switch, account, tmp_path, page, output):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    script = blocks(page, "sh")[0].replace("127.0.0.1:50051", switch.target)
    environment = clean_environment(TRUNKLINE_TARGET=switch.target, TRUNKLINE_ACCOUNT=account)
    environment["PATH"] = f"{BIN}:{environment['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert (done.returncode, output in done.stdout + done.stderr) == (0, True), done


@pytest.mark.parametrize(
    ("page", "command"),
    [("operations.md", "apply"), ("routing.md", "apply"), ("scenarios.md", "scenario")],
)
def test_a_pages_file_is_accepted(switch, account, tmp_path, page, command):
    (tmp_path / "file.yaml").write_text(blocks(page, "yaml")[0])
    done = run(command, tmp_path / "file.yaml", "--target", switch.target, "--account", account)
    assert done.returncode == 0, done


def test_the_buss_command_is_one():
    assert commands.parse(blocks("bus.md", "json")[1].encode()).reason == "lunch"


@pytest.mark.parametrize(("page", "name"), [("../README.md", "first"), ("api.md", "queued")])
def test_a_pages_python_is_from_an_example_that_is_run(page, name):
    example = (ROOT / f"examples/{name}_call.py").read_text().splitlines()
    shown = [each for each in blocks(page, "python")[0].splitlines() if "Client(" not in each]
    assert set(map(str.strip, shown)) - set(map(str.strip, example)) == set()
