"""Finds the programs that tests need. Run, it fetches them, or those named, from conda-forge."""

import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

FETCHED = Path(sys.prefix) / "tools"

_CONDA_FORGE = {
    "helm3": ("kubernetes-helm=3.19.0", "helm"),
    "helm4": ("kubernetes-helm=4.2.0", "helm"),
    "kubectl": ("kubernetes-client=1.34.3", "kubectl"),
    "kube-apiserver": ("kubernetes-server=1.34.3", "kube-apiserver"),
    "kube-controller-manager": ("kubernetes-server=1.34.3", "kube-controller-manager"),
    "etcd": ("etcd=3.4.16", "etcd"),
    "transcriber": ("transformers pytorch-cpu python=3.11", "python"),
    "weed": ("seaweedfs=4.18", "weed"),
    "valkey-server": ("valkey-server=9.1.0", "valkey-server"),
}
"""Each program's package, and its name there."""


def find(name: str) -> str | None:
    """The fetched one, or else one of that version on PATH."""
    if found := shutil.which(_fetched(name)) or shutil.which(name):
        return str(found)
    if name.startswith("helm") and (found := shutil.which("helm")):
        version = subprocess.run([found, "version", "--short"], capture_output=True, text=True)
        return found if version.stdout.startswith(f"v{name[-1]}.") else None
    return None


def absence(name: str) -> str:
    return f"{name} is not installed: put it on PATH, or install micromamba and run `make tools`"


def _prefix(package: str) -> Path:
    return FETCHED / package.split()[0].replace("=", "-")


def _fetched(name: str) -> Path:
    package, program = _CONDA_FORGE[name]
    return _prefix(package) / "bin" / program


def main() -> None:
    # The transcriber takes minutes to fetch, and only one slow test needs it.
    names = sys.argv[1:] or [each for each in _CONDA_FORGE if each != "transcriber"]
    if not (micromamba := shutil.which("micromamba")):
        print(f"micromamba is not installed, so PATH is searched for {', '.join(names)}")
        return
    create = [micromamba, "create", "--quiet", "--yes", "--override-channels", "-c", "conda-forge"]
    for package in sorted({_CONDA_FORGE[name][0] for name in names if not _fetched(name).exists()}):
        # Not every platform has every package. What needs one says that it is missing.
        if subprocess.run(
            [*create, "--prefix", str(_prefix(package)), *package.split()]
        ).returncode:
            print(f"Going on without conda-forge's {package}")
    if _fetched("valkey-server").exists():
        # Beside the `trunkline` command, which looks there first.
        link = Path(sysconfig.get_path("scripts")) / "valkey-server"
        link.unlink(missing_ok=True)
        link.symlink_to(_fetched("valkey-server"))


if __name__ == "__main__":
    main()
