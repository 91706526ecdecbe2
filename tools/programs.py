"""Finds Helm and kubectl. Run, it fetches the programs named, or all, from conda-forge."""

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


def _fetched(name: str) -> Path:
    _, program = _CONDA_FORGE[name]
    return FETCHED / name / "bin" / program


def main() -> None:
    names = sys.argv[1:] or list(_CONDA_FORGE)
    if not (micromamba := shutil.which("micromamba")):
        print(f"micromamba is not installed, so PATH is searched for {', '.join(names)}")
        return
    create = [micromamba, "create", "--quiet", "--yes", "--override-channels", "-c", "conda-forge"]
    for name in names:
        package, _ = _CONDA_FORGE[name]
        subprocess.run([*create, "--prefix", str(FETCHED / name), package], check=True)
    if "valkey-server" in names:
        # Beside the `trunkline` command, which looks there first.
        link = Path(sysconfig.get_path("scripts")) / "valkey-server"
        link.unlink(missing_ok=True)
        link.symlink_to(_fetched("valkey-server"))


if __name__ == "__main__":
    main()
