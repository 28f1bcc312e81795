"""The benchmark. Each figure is a ratio of two measurements that are taken side by side."""

import shutil
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from operator import attrgetter
from pathlib import Path

from .measure import Run, Tool, measure
from .project import (
    DATABASE,
    REPOSITORY,
    Entry,
    count_lines,
    read_database,
    source_files,
    without_outputs,
)
from .table import Table

FILES_OF_A_LARGE_PROJECT = 50
ROUNDS = 5
SECONDS = 20


def bench_projects(tool: Tool, folder: Path, names: list[str]) -> bool:
    table = Table(
        "Project",
        "Files",
        "Lines",
        "`gcc`, s",
        "Cold, s",
        "Cold / `gcc`",
        "Edited / cold",
        "One core / two",
        "MB",
    )

    def row(name: str) -> list[object]:
        root = folder / name
        entries = read_database(root / DATABASE)
        own = Tool(tool.binary, tool.cache / name)

        def cold_run(cores: int) -> Run:
            shutil.rmtree(own.cache, ignore_errors=True)
            return replace(own, cores=cores).check("-p", root)

        compiler, cold = fastest(lambda: syntax_check(entries), lambda: cold_run(2))
        ratios: list[object] = ["", ""]
        if len(entries) >= FILES_OF_A_LARGE_PROJECT:
            edited = after_edit(own, root)
            (alone,) = fastest(lambda: cold_run(1))
            ratios = [edited / cold.cpu, alone.wall / cold.wall]
        return [
            len(entries),
            count_lines(root),
            compiler.cpu,
            cold.cpu,
            cold.cpu / compiler.cpu,
            *ratios,
            round(cold.megabytes),
        ]

    return table.fill(names, row)


def bench_shapes(tool: Tool, folder: Path) -> bool:
    """The figures that are not about one project."""
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        write = [
            "cargo",
            "run",
            "-q",
            "--release",
            "-p",
            "lock2race-oracle",
            "--example",
            "stress",
        ]
        subprocess.run([*write, scratch], cwd=REPOSITORY, check=True)
        works = {
            "SQLite as one file without includes, against `gcc`": lambda: merged(
                tool, folder / "sqlite", scratch
            ),
            "A generated program ten times the size": lambda: tenfold(tool, scratch),
        }
        ratios = Table("Work", "Time ratio", "Memory ratio").fill(
            works, lambda it: works[it]()
        )
        hard = sorted(path.stem for path in scratch.glob("*_*.c"))
        table = Table(
            "Hard input", "Verdict", "`check`, s", "MB", "Instrumenter, s", "MB"
        )
        return (
            table.fill(hard, lambda it: hard_input(tool, scratch / f"{it}.c"))
            and ratios
        )


def fastest(*works: Callable[[], Run]) -> list[Run]:
    """The fastest run of each, taken in turns. Short runs vary most, so they are repeated."""
    rounds: list[list[Run]] = []
    while len(rounds) < ROUNDS and sum(run.cpu for run in chain(*rounds)) < SECONDS:
        rounds.append([work() for work in works])
    return [min(runs, key=attrgetter("cpu")) for runs in zip(*rounds, strict=True)]


def syntax_check(entries: list[Entry]) -> Run:
    runs = [
        measure([*without_outputs(entry), "-fsyntax-only"], entry["directory"], 1)
        for entry in entries
    ]
    return Run(
        sum(run.cpu for run in runs),
        sum(run.wall for run in runs),
        max(run.megabytes for run in runs),
        b"",
    )


def after_edit(tool: Tool, root: Path) -> float:
    """Adds a function to the file of median size, for the time of one run."""
    files = sorted(source_files(root), key=lambda path: path.stat().st_size)
    file = files[len(files) // 2]
    original = file.read_bytes()
    try:
        file.write_bytes(
            original + b"\nint added_by_the_benchmark(void) { return 1; }\n"
        )
        return tool.check("-p", root).cpu
    finally:
        file.write_bytes(original)


def merged(tool: Tool, root: Path, scratch: Path) -> list[object]:
    entry = read_database(root / DATABASE)[0]
    file = scratch / "merged.c"
    file.write_bytes(
        measure([*without_outputs(entry), "-E", "-P"], entry["directory"]).output
    )
    return compare(
        *fastest(
            lambda: tool.check("--no-cache", file),
            lambda: measure(["gcc", "-fsyntax-only", file]),
        )
    )


def tenfold(tool: Tool, scratch: Path) -> list[object]:
    large, small = fastest(
        lambda: tool.check("--no-cache", scratch / "large.c"),
        lambda: tool.check("--no-cache", scratch / "small.c"),
    )
    return compare(large, small)


def hard_input(tool: Tool, file: Path) -> list[object]:
    check = tool.check("--no-cache", file)
    rewrite = tool.run("--no-cache", file, "-o", file.with_name("out.c"))
    verdict = f"`{check.report()['verdict']}`"
    return [
        verdict,
        check.cpu,
        round(check.megabytes),
        rewrite.cpu,
        round(rewrite.megabytes),
    ]


def compare(run: Run, base: Run) -> list[object]:
    return [run.cpu / base.cpu, run.megabytes / base.megabytes]
