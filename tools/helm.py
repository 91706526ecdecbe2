"""Finds Helm and renders the chart. Run, it fetches Helm 3, Helm 4 and kubectl."""

import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import yaml

CHART = Path(__file__).resolve().parent.parent / "helm/trunkline"
FETCHED = Path(sys.prefix) / "tools"
VALUES = {
    "default": [],
    **{
        path.stem.removesuffix("-values"): ["--values", str(path)]
        for path in sorted((CHART / "ci").glob("*-values.yaml"))
    },
}
"""Helm's arguments for each set of values that is checked."""

_CONDA_FORGE = {
    "helm3": ("kubernetes-helm=3.19.0", "helm"),
    "helm4": ("kubernetes-helm=4.2.0", "helm"),
    "kubectl": ("kubernetes-client=1.34.3", "kubectl"),
}
"""Each tool's package, and its program there."""


def find(name: str) -> str | None:
    """`helm3`, `helm4` or `kubectl`: the fetched one, or else one of that version on PATH."""
    if found := _fetched(name) or shutil.which(name):
        return found
    if name.startswith("helm") and (found := shutil.which("helm")):
        version = subprocess.run([found, "version", "--short"], capture_output=True, text=True)
        return found if version.stdout.startswith(f"v{name[-1]}.") else None
    return None


def absence(name: str) -> str:
    return f"{name} is not installed: put it on PATH, or install micromamba and run `make tools`"


def template(helm: str, *arguments: str, release: str = "trunkline") -> str:
    """Raises `ValueError` with Helm's message."""
    command = [helm, "template", release, str(CHART), "--kube-version", "1.33.0", *arguments]
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode:
        raise ValueError(result.stderr)
    return result.stdout


def manifests(rendered: str) -> list[dict[str, Any]]:
    return [each for each in yaml.safe_load_all(rendered) if each]


def _fetched(name: str) -> str | None:
    _, program = _CONDA_FORGE[name]
    return shutil.which(program, path=FETCHED / name / "bin")


def main() -> None:
    if not (micromamba := shutil.which("micromamba")):
        print("micromamba is not installed, so Helm and kubectl are looked for on PATH")
        return
    create = [micromamba, "create", "--quiet", "--yes", "--override-channels", "-c", "conda-forge"]
    for name, (package, _) in _CONDA_FORGE.items():
        subprocess.run([*create, "--prefix", str(FETCHED / name), package], check=True)


if __name__ == "__main__":
    main()
