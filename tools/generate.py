"""Regenerates all that follows from the protos, tables and chart. With --check, only compares."""

import os
import re
import sys
import tempfile
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path

import yaml
from grpc_tools import protoc

from tools import dashboards, helm, manifests, programs

ROOT = Path(__file__).resolve().parent.parent
API = ROOT / "services/trunkline/v1"


def generated_code() -> dict[Path, str]:
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with tempfile.TemporaryDirectory() as out:
        status = protoc.main(
            [
                "protoc",
                f"-I{ROOT / 'protos'}",
                f"-I{files('grpc_tools') / '_proto'}",
                f"--python_out={out}",
                f"--grpc_python_out={out}",
                f"--mypy_out=quiet:{out}",
                f"--mypy_grpc_out=quiet:{out}",
                *map(str, sorted((ROOT / "protos").rglob("*.proto"))),
            ]
        )
        if status:
            sys.exit(status)
        return {API / path.name: path.read_text() for path in Path(out).rglob("*.py*")}


def generated_docs() -> dict[Path, str]:
    """Fill each Mermaid block that follows `<!-- diagram: MODULE:NAME -->`, and the settings."""
    from pkgutil import resolve_name

    from tools import settings
    from trunkline.machine.diagram import state_diagram

    def draw(match: re.Match[str]) -> str:
        return f"{match[1]}{state_diagram(resolve_name(match[2]))}\n```"

    block = re.compile(r"(<!-- diagram: (\S+) -->\n```mermaid\n).*?```", re.DOTALL)
    return {
        path: settings.with_tables(block.sub(draw, path.read_text()))
        for path in (ROOT / "docs").glob("*.md")
    }


def generated_schema() -> dict[Path, str]:
    from tools import settings

    path = helm.CHART / "values.schema.json"
    values = yaml.safe_load((helm.CHART / "values.yaml").read_text())
    sections = ("bucket", "flows", "media", "reports", "sip", "store", "valkey")
    grown = {each: values[each] for each in sections}
    defaults = f"# Generated from values.yaml.\n{yaml.safe_dump(grown, default_flow_style=None)}"
    return {
        path: settings.with_schemas(path.read_text()),
        helm.CHART / "files/defaults.yaml": defaults,
    }


def generated_deployment() -> dict[Path, str]:
    binary = programs.find("helm4") or programs.find("helm3") or sys.exit(programs.absence("helm"))
    boards = {helm.CHART / "files/dashboards" / k: v for k, v in dashboards.files().items()}
    return boards | {ROOT / "k8s" / k: v for k, v in manifests.files(binary).items()}


def main() -> None:
    """The code comes first, since the tables import it."""
    update(dict.fromkeys(API.glob("*_pb2*")) | generated_code())
    update(generated_docs() | generated_schema())
    update(dict.fromkeys(ROOT.glob("k8s/**/*.yaml")) | generated_deployment())


def update(wanted: Mapping[Path, str | None]) -> None:
    """A file with no text is deleted."""
    stale = {
        path: text for path, text in wanted.items() if not path.exists() or path.read_text() != text
    }
    if "--check" in sys.argv and stale:
        listed = ", ".join(str(path.relative_to(ROOT)) for path in sorted(stale))
        sys.exit(f"Out of date: {listed}. Run `make generate`.")
    for path, text in stale.items():
        if text is None:
            path.unlink()
        else:
            path.parent.mkdir(exist_ok=True)
            path.write_text(text)


if __name__ == "__main__":
    main()
