"""Runs `lock2race audit` on a real workload of each project, in a copy of its tree."""

import re
import shlex
import shutil
import tomllib
from dataclasses import dataclass, field
from pathlib import Path

from .fetch import install
from .measure import Tool
from .project import (
    DATABASE,
    HERE,
    REPOSITORY,
    CorpusError,
    Entry,
    read_database,
    without_outputs,
    write_database,
)
from .table import Table

COUNTS = {
    "operations": "Lock operations",
    "nestings": "Nestings",
    "must_holds": "Must-holds",
    "pointer_targets": "Pointer targets",
    "thread_starts": "Thread starts",
}
# The workloads are short, so the compiler would take longer than it saves.
QUICK_BUILD = ["-O0", "-g0"]


@dataclass(frozen=True)
class Workload:
    """One table of audit.toml, which explains the fields."""

    run: str
    add: list[str] = field(default_factory=list)
    flags: list[str] = field(default_factory=list)
    drop: str = "(?!)"
    options: list[str] = field(default_factory=list)
    needs: list[str] = field(default_factory=list)


def audit(tool: Tool, folder: Path, names: list[str]) -> bool:
    """True when every workload ran to its end and all was predicted.

    Keeps each report, and what the workload wrote, in FOLDER/audited.
    """
    tables = tomllib.loads((HERE / "audit.toml").read_text())
    chosen = {name: Workload(**tables[name]) for name in names if name in tables}
    if not chosen:
        raise CorpusError(f"audit.toml has workloads only for {', '.join(tables)}")
    install([package for workload in chosen.values() for package in workload.needs])
    clean: list[str] = []

    def row(name: str) -> list[object]:
        root, workload = folder / "audited" / name, chosen[name]
        copy_project((folder / name).resolve(), root, workload)
        script, log = root / "workload.sh", root.with_name(f"{name}.log")
        script.write_text(
            f"exec >{shlex.quote(str(log))} 2>&1\n"
            f"PROGRAM=$1 REPOSITORY={shlex.quote(str(REPOSITORY))}\n"
            f"cd {shlex.quote(str(root))}\n{workload.run}"
        )
        command = f"bash -e -o pipefail {shlex.quote(str(script))} {{}}"
        settings = ["--format", "json", "--no-cache", "--run", command]
        run = tool.run(
            "audit", "-p", root, *settings, "--", *QUICK_BUILD, *workload.options
        )
        root.with_name(f"{name}.json").write_bytes(run.output)
        report = run.report()
        (program,) = report["programs"]
        has_ended = program["ending"] == "ran to its end"
        if has_ended and report["verdict"] == "predicted":
            clean.append(name)
        return [
            f"`{report['verdict']}`",
            len(program["unpredicted"]),
            *(program["seen"][count] for count in COUNTS),
            "passed" if has_ended else f"{program['ending'].split(';')[0]}: see {log}",
            round(run.cpu),
        ]

    headings = ["Verdict", "Unpredicted", *COUNTS.values(), "Workload", "CPU s"]
    Table("Project", *headings).fill(chosen, row)
    return len(clean) == len(chosen)


def copy_project(original: Path, root: Path, workload: Workload) -> None:
    """Gives the copy a database of its own, with the workload's files in it."""
    entries = [
        Entry(
            directory=entry["directory"].replace(str(original), str(root)),
            file=entry["file"].replace(str(original), str(root)),
            arguments=[
                it.replace(str(original), str(root)) for it in entry["arguments"]
            ],
        )
        for entry in read_database(original / DATABASE)
        if not re.search(workload.drop, " ".join(entry["arguments"]))
    ]
    shutil.rmtree(root, ignore_errors=True)
    shutil.copytree(original, root, symlinks=True)
    model = entries[0]
    command = [word for word in without_outputs(model) if not word.endswith(".c")]
    for pattern in workload.add:
        if not (files := sorted(root.glob(pattern))):
            raise CorpusError(f"{original} has no {pattern}")
        for file in map(str, files):
            arguments = [*command, *workload.flags, "-c", file]
            entries.append(
                Entry(directory=model["directory"], file=file, arguments=arguments)
            )
    write_database(root, entries)
