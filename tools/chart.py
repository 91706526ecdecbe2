"""Lints the chart with Helm 3 and 4, and validates what it renders against Kubernetes' schemas."""

import subprocess
import sys

import kubernetes_validate

from tools import helm, programs

KUBERNETES = ("1.27", "1.37")
"""The oldest that the chart allows, and the newest whose schemas the validator has."""
CUSTOM_KINDS = ("ServiceMonitor", "PrometheusRule")
"""The validator has no schema for these. Any other kind without one is an error."""


def _validate(rendered: str) -> int:
    manifests = [each for each in helm.manifests(rendered) if each["kind"] not in CUSTOM_KINDS]
    for manifest in manifests:
        for version in KUBERNETES:
            kubernetes_validate.validate(manifest, version, strict=True)
    return len(manifests)


def _tool(name: str) -> str:
    return programs.find(name) or sys.exit(programs.absence(name))


def main() -> None:
    for name in ("helm3", "helm4"):
        for values, arguments in helm.VALUES.items():
            lint = ["lint", "--strict", "--quiet", "--kube-version", "1.33.0", str(helm.CHART)]
            subprocess.run([_tool(name), *lint, *arguments], check=True)
            count = _validate(helm.template(_tool(name), *arguments))
            print(f"{name}, {values} values: linted, and {count} objects are valid")
    for folder in ("k8s", "k8s/production"):
        command = [_tool("kubectl"), "kustomize", str(helm.CHART.parents[1] / folder)]
        count = _validate(subprocess.check_output(command, text=True))
        print(f"{folder}/: {count} objects are valid")


if __name__ == "__main__":
    main()
