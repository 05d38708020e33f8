"""Builds and installs what the benchmark runs."""

import os
import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path

from .processes import Failure, Word

BENCHES = Path(__file__).resolve().parent.parent
CACHE = BENCHES / ".cache"
TARGET = Path(os.environ.get("CARGO_TARGET_DIR") or BENCHES / "harness" / "target").resolve()

CETERIS, DIGEST, ENGINE, PEERS, WIRE = (
    TARGET / "release" / name for name in ("ceteris", "digest", "engine", "peers", "wire")
)
DECIDE = TARGET / "release" / "decide"
VENV = CACHE / "venv"
CLINGO: list[Word] = [VENV / "bin" / "python", "-m", "clingo"]
OPA_PREFIX = CACHE / "opa"
FIRST_RELEASE = "249d7db"


def prepare(*command: Word) -> None:
    """Runs a step whose output is for the user to watch, and no part of the results."""
    try:
        subprocess.run(command, stdout=sys.stderr, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        raise Failure(error) from error


def build_release(manifest: Path, target: Path) -> None:
    cargo = os.environ.get("CARGO", "cargo")
    prepare(cargo, "build", "--release", "--manifest-path", manifest, "--target-dir", target)


def build() -> None:
    build_release(BENCHES / "harness" / "Cargo.toml", TARGET)


def first_release() -> Path:
    """Builds the command of that commit from the git history, unless it has been built."""
    source = CACHE / FIRST_RELEASE
    program = source / "target" / "release" / "ceteris"
    if not program.exists():
        archive = source.with_suffix(".tar")
        prepare("git", "-C", BENCHES.parent, "archive", "--output", archive, FIRST_RELEASE)
        source.mkdir(exist_ok=True)
        prepare("tar", "-xf", archive, "-C", source)
        build_release(source / "Cargo.toml", source / "target")
    return program


def install_module(module: str, requirement: str) -> None:
    if not any(VENV.glob(f"lib/*/site-packages/{module}")):
        prepare(sys.executable, "-m", "venv", VENV)
        prepare(VENV / "bin" / "python", "-m", "pip", "install", "--quiet", requirement)


def install_clingo() -> None:
    install_module("clingo", "clingo==5.8.*")


def install_zen() -> None:
    install_module("zen", "zen-engine==2.1.*")


def find_opa() -> str | None:
    return shutil.which("opa") or shutil.which("opa", path=OPA_PREFIX / "bin")


def install_opa() -> None:
    """Without micromamba there is none, and its figures are skipped."""
    if not find_opa() and shutil.which("micromamba"):
        prepare("micromamba", "create", "-qy", "-p", OPA_PREFIX, "-c", "conda-forge", "opa")


def find_nats() -> str | None:
    return shutil.which("nats-server")


def describe_machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return (
        f"{model[1] if model else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
        f"{memory / 2**30:.0f} GiB, load average {os.getloadavg()[0]:.1f} at the start"
    )
