"""The manual's examples and links. Those of backup.md and lockstep.md run beside their subjects."""

import base64
import os
import re
import shlex
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support.cluster import BIN, clean_environment, fetched_program, run
from tests.support.control_plane import ControlPlane
from tests.support.namespace import UNSHARE, can_isolate
from tools import helm
from trunkline.bus import commands
from trunkline.cli.arguments import make_parser
from trunkline.local import embedded_store

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text()
    return re.findall(rf"^```{language}\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


def run_script(script, folder, wrapper=(), **variables):
    """Return its output. What it leaves running is ended."""
    (folder / "examples").symlink_to(ROOT / "examples")
    environment = clean_environment(**variables, PATH=f"{BIN}:{os.environ['PATH']}")
    command = [*wrapper, "bash", "-ec", script]
    with (folder / "output").open("w") as output:
        shell = subprocess.Popen(
            command, cwd=folder, env=environment, stdout=output, stderr=output, process_group=0
        )
    try:
        status = shell.wait()
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    text = (folder / "output").read_text()
    assert status == 0, text
    return text


def run_on_default_ports(script, folder):
    if not can_isolate():
        pytest.skip("unshare or ip is not installed, or may not make a network namespace")
    return run_script(script, folder, UNSHARE)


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
    script = blocks(page, "sh")[0].replace("127.0.0.1:50051", switch.target)
    variables = {"TRUNKLINE_TARGET": switch.target, "TRUNKLINE_ACCOUNT": account}
    assert output in run_script(script, tmp_path, **variables)


def test_the_page_on_flows_leads_to_a_tested_help_line(switch, account, tmp_path):
    (tmp_path / "line.yaml").write_text(blocks("flows.md", "yaml")[0])
    variables = {"TRUNKLINE_TARGET": switch.target, "TRUNKLINE_ACCOUNT": account}
    output = run_script(blocks("flows.md", "sh")[0], tmp_path, **variables)
    assert all(each in output for each in ("1 of 1 scenarios passed", "1 -> queue:support"))


@pytest.mark.slow
def test_the_services_started_one_by_one_carry_a_queued_call(tmp_path):
    script = f"""
        {embedded_store.program()} --requirepass PASSWORD > store.log &
        until grep -q "Ready to accept" store.log; do sleep 0.1; done
        {blocks("operations.md", "sh")[0]}
        until TRUNKLINE_TARGET=127.0.0.1:50071 trunkline numbers; do sleep 0.1; done
        python examples/queued_call.py
    """
    assert "Traceback" not in run_on_default_ports(script, tmp_path)


@pytest.mark.slow
def test_a_new_token_logs_its_agent_in(tmp_path):
    make, start, use = blocks("security.md", "sh")[0].splitlines()
    script = f"""
        token=$({make}
        )
        {start} > up.log &
        until grep -q "http://" up.log; do kill -0 $!; sleep 0.1; done
        {use.replace("trunkline_...", "$token")}
        kill $! && wait $!
    """
    assert "ann" in run_on_default_ports(script, tmp_path).splitlines()[-1]


@pytest.mark.slow
def test_the_forecast_shown_is_what_the_command_prints(tmp_path):
    command, _, shown = blocks("forecast.md", "console")[0].partition("\n")
    assert run_script(command.removeprefix("$ ") + " 2> progress", tmp_path) == shown


@pytest.mark.slow
def test_the_search_for_staff_draws_its_plot(tmp_path):
    run_script(blocks("forecast.md", "sh")[0].rstrip() + " --calls 1000", tmp_path)
    assert (tmp_path / "staffing.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_commands_for_kubernetes_run_against_a_control_plane(tmp_path):
    *with_helm, without_helm = blocks("kubernetes.md", "sh")
    # Those need Secrets, an operator's kinds and running pods, which `make cluster` has.
    with_helm = [each for each in with_helm if "production-values" not in each]
    with_helm = re.sub(r"^docker .*\n", "", "".join(with_helm), flags=re.MULTILINE)
    scripts = with_helm.replace("namespace trunkline", "namespace helm"), without_helm
    (programs := tmp_path / "bin").mkdir()
    for name, program in {"helm": "helm4", "kubectl": "kubectl"}.items():
        (programs / name).symlink_to(fetched_program(program))
    (tmp_path / "helm").symlink_to(ROOT / "helm")
    (overlay := tmp_path / "my-overlay").mkdir()
    (overlay / "kustomization.yaml").write_text(
        f"resources: [{os.path.relpath(ROOT / 'k8s', overlay)}]"
    )
    with ControlPlane(tmp_path / "control-plane") as control_plane:
        script = "".join([f'PATH="{programs}:$PATH"\n', *scripts])
        output = run_script(script, tmp_path, **control_plane.client_variables)
        assert re.search(r"trunkline_\w{43}", output)
        assert "rediss://store.example:6380" in str(control_plane.objects("helm", "deployments"))
        assert control_plane.objects("trunkline", "statefulsets")


def test_the_values_shown_reach_the_charts_manifests(tmp_path):
    tool = fetched_program("helm3")
    settings = re.findall(r"--set (\S+)", "".join(blocks("kubernetes.md", "sh")))
    (tmp_path / "values.yaml").write_text(blocks("kubernetes.md", "yaml")[0])
    arguments = ["--values", str(tmp_path / "values.yaml"), "--set", ",".join(settings)]
    rendered = helm.template(tool, *arguments)
    for each in ("REGISTRY/trunkline:0.2.0", "rediss://store.example:6380", "jaeger"):
        assert each in rendered
    (secret,) = (
        e
        for e in helm.manifests(rendered)
        if e["kind"] == "Secret" and "apply" in e["metadata"]["name"]
    )
    assert b"Front desk" in b"".join(map(base64.b64decode, secret["data"].values()))


@pytest.mark.parametrize(
    ("page", "command"),
    [
        ("operations.md", "apply"),
        ("routing.md", "apply"),
        ("sip.md", "apply"),
        ("scenarios.md", "scenario"),
    ],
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
