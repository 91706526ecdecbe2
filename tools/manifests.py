"""The plain manifests in `k8s/`, made from the chart."""

from collections import defaultdict
from typing import Any

import yaml

from tools import helm

HEADER = (
    "# Made from helm/trunkline by `make generate`. Change it with a kustomization of your own.\n"
)

_HELM_LABELS = ("helm.sh/chart", "app.kubernetes.io/managed-by")


def files(helm_binary: str) -> dict[str, str]:
    production = _of_values(helm_binary, "production")
    return _of_values(helm_binary, "default") | {
        f"production/{k}": v for k, v in production.items()
    }


def _of_values(helm_binary: str, values: str) -> dict[str, str]:
    """One file for each component. The Secret is the user's to make."""
    own = ("--set", "existingSecret=trunkline", "--skip-tests")
    rendered = helm.template(helm_binary, *helm.VALUES[values], *own)
    components: dict[str, list[Any]] = defaultdict(list)
    for manifest in sorted(helm.manifests(rendered), key=lambda each: each["kind"]):
        component = manifest["metadata"]["labels"]["app.kubernetes.io/component"]
        components[f"{component}.yaml"].append(_plain(manifest))
    kustomization = {
        "apiVersion": "kustomize.config.k8s.io/v1beta1",
        "kind": "Kustomization",
        "namespace": "trunkline",
        "resources": sorted(components),
    }
    documents = {**components, "kustomization.yaml": [kustomization]}
    return {
        name: HEADER + yaml.dump_all(each, Dumper=_Dumper, sort_keys=False, width=100)
        for name, each in documents.items()
    }


def _plain(node: Any) -> Any:
    """Without Helm's labels, or the namespace, which the kustomization sets."""
    if isinstance(node, list):
        return [_plain(each) for each in node]
    if not isinstance(node, dict):
        return node
    return {k: _plain(v) for k, v in node.items() if k not in (*_HELM_LABELS, "namespace")}


class _Dumper(yaml.SafeDumper):
    def represent_str(self, data: str) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", data, "|" if "\n" in data else None)


_Dumper.add_representer(str, _Dumper.represent_str)
