"""Renders the chart."""

import subprocess
from pathlib import Path
from typing import Any

import yaml

CHART = Path(__file__).resolve().parent.parent / "helm/trunkline"
VALUES = {
    "default": [],
    "production": ["--values", str(CHART / "production-values.yaml")],
    **{
        path.stem.removesuffix("-values"): ["--values", str(path)]
        for path in sorted((CHART / "ci").glob("*-values.yaml"))
    },
}
"""Helm's arguments for each set of values that is checked."""


def template(helm: str, *arguments: str, release: str = "trunkline") -> str:
    """Raises `ValueError` with Helm's message."""
    command = [helm, "template", release, str(CHART), "--kube-version", "1.33.0", *arguments]
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode:
        raise ValueError(result.stderr)
    return result.stdout


def manifests(rendered: str) -> list[dict[str, Any]]:
    return [each for each in yaml.safe_load_all(rendered) if each]
