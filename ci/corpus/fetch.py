"""Gets a project from Debian and makes its compilation database, without compiling it."""

import functools
import os
import re
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

from .project import (
    DATABASE,
    HERE,
    CorpusError,
    Entry,
    Project,
    count_lines,
    read_database,
    write_database,
)

TOOLS = [
    "bear",
    "cmake",
    "dpkg-dev",
    "gcc",
    "make",
    "meson",
    "ninja-build",
    "pkg-config",
    "time",
]


def fetch(folder: Path, projects: list[Project]) -> bool:
    """Prepares each project that `folder` lacks. True when all are ready."""
    missing = [
        project
        for project in projects
        if not (folder / project.name / DATABASE).exists()
    ]
    if not missing:
        return True
    install(TOOLS + [package for project in missing for package in project.needs])
    ready = True
    for project in missing:
        root = folder / project.name
        log = folder / f"{project.name}.log"
        log.write_text("")
        try:
            download(project, root, log)
            entries = record(project, root, log)
        except (CorpusError, subprocess.CalledProcessError) as error:
            print(f"{project.name}: {error} See {log}", flush=True)
            ready = False
            continue
        write_database(root, entries)
        print(
            f"{project.name}: {len(entries)} files, {count_lines(root)} lines",
            flush=True,
        )
    return ready


def install(packages: list[str]) -> None:
    query = ["dpkg-query", "--show", "--showformat=${Package} ${db:Status-Status}\n"]
    known = subprocess.check_output(query, text=True).splitlines()
    if absent := sorted(
        {name for name in packages if f"{name} installed" not in known}
    ):
        apt = ["apt-get", "-qq", "-o", "DPkg::Lock::Timeout=600"]
        if os.geteuid() != 0:
            apt.insert(0, "sudo")
        subprocess.run([*apt, "update"], check=True)
        subprocess.run(
            [*apt, "install", "-y", "--no-install-recommends", *absent], check=True
        )


@functools.cache
def source_apt(state: Path, release: str) -> list[str]:
    """An apt command that knows the sources of the system's Debian mirrors.

    Its lists are kept in `state`, so that the system's settings stay as they are.
    """
    query = [
        "apt-get",
        "indextargets",
        "--format",
        f"$(REPO_URI) {release or '$(RELEASE)'}",
    ]
    query += ["Label: Debian" if release else "Origin: Debian", "Identifier: Packages"]
    found = subprocess.check_output(query, text=True)
    if not found.strip():
        raise CorpusError("apt knows no Debian mirror: run `apt-get update`, on Debian")
    (state / "lists/partial").mkdir(parents=True, exist_ok=True)
    mirrors = sorted(set(found.splitlines()))
    (state / "sources.list").write_text(
        "".join(f"deb-src {line} main\n" for line in mirrors)
    )
    settings = {
        "Dir::Etc::SourceList": state / "sources.list",
        "Dir::Etc::SourceParts": "-",
        "Dir::State::Lists": state / "lists",
        "Dir::Cache": state,
    }
    apt = ["apt-get", "-qq", *(f"-o{key}={value}" for key, value in settings.items())]
    subprocess.run([*apt, "update"], check=True)
    return apt


def download(project: Project, root: Path, log: Path) -> None:
    """Unpacks the source into `root`, unless an earlier attempt did."""
    if root.exists():
        return
    apt = source_apt(root.parent / f".apt{project.release}", project.release)
    with tempfile.TemporaryDirectory(dir=root.parent) as scratch:
        run(
            [*apt, "source", "--only-source", project.source or project.name],
            Path(scratch),
            log,
        )
        (tree,) = [path for path in Path(scratch).iterdir() if path.is_dir()]
        # With equal times, make does not try to remake what Debian's patches seem to outdate.
        now = time.time()
        for path in tree.rglob("*"):
            os.utime(path, (now, now), follow_symlinks=False)
        tree.rename(root)


def record(project: Project, root: Path, log: Path) -> list[Entry]:
    compiler = shutil.which("gcc") or "gcc"
    if project.configure:
        run(["sh", "-ec", project.configure], root, log)
    if project.build:
        entries = watch_build(project.build, root, compiler, log)
    else:
        entries = read_database(root / project.database)
    kept = [entry for entry in entries if is_wanted(project, root, Path(entry["file"]))]
    if not kept:
        raise CorpusError("the build compiled no C file.")
    return [
        Entry({**entry, "arguments": [compiler, *entry["arguments"][1:]]})
        for entry in kept
    ]


def watch_build(build: str, root: Path, compiler: str, log: Path) -> list[Entry]:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        for alias in ("cc", "gcc", "x86_64-linux-gnu-gcc"):
            (scratch / alias).symlink_to(HERE / "stand-in.sh")
        outputs = scratch / "outputs"
        outputs.touch()
        settings = {
            "PATH": f"{scratch}:{os.environ['PATH']}",
            "STAND_IN_COMPILER": compiler,
            "STAND_IN_OUTPUTS": str(outputs),
        }
        # Wrappers see compiler calls alone, which costs far less than watching every process.
        bear = ["bear", "--force-wrapper", "--output", str(scratch / DATABASE), "--"]
        try:
            run([*bear, "sh", "-ec", build], root, log, settings)
        finally:
            remove_stand_ins(outputs)
        return read_database(scratch / DATABASE)


def remove_stand_ins(outputs: Path) -> None:
    """Removes the empty objects, so that a real build can follow."""
    lines = outputs.read_text().splitlines()
    for directory, name in zip(lines[::2], lines[1::2], strict=True):
        path = Path(directory, name)
        if path.is_file() and path.stat().st_size == 0:
            path.unlink()


def is_wanted(project: Project, root: Path, file: Path) -> bool:
    if not (file.suffix == ".c" and file.is_file() and file.is_relative_to(root)):
        return False
    relative = str(file.relative_to(root))
    return bool(re.search(project.keep, relative)) and not re.search(
        project.drop, relative
    )


def run(
    command: list[str], cwd: Path, log: Path, settings: dict[str, str] | None = None
) -> None:
    with log.open("a") as out:
        subprocess.run(
            command,
            cwd=cwd,
            env=os.environ | (settings or {}),
            stdin=subprocess.DEVNULL,
            stdout=out,
            stderr=out,
            check=True,
        )
