"""Goblint on the slices of real projects, and the compiler on their whole outputs."""

import shutil
import tempfile
from pathlib import Path

from .measure import Report, Tool, measure
from .plant import GATED_LOCKS, plant
from .project import (
    DATABASE,
    CorpusError,
    Entry,
    read_database,
    without_outputs,
    write_database,
)
from .survey import planted_confidence
from .table import Table

SECONDS_AT_MOST = 60
HEADINGS = [
    "Wall, s",
    "CPU, s",
    "`Unsound`",
    "Undecided",
    "Inversion",
    "Gated pair",
    "Whole output",
    "From `.i`",
]


def goblint(tool: Tool, folder: Path, names: list[str]) -> bool:
    """Each project gets its inversion and a gated pair, and is checked with an empty cache."""
    if shutil.which("goblint") is None:
        raise CorpusError("goblint is not on PATH")
    passed = []

    def row(name: str) -> list[object]:
        root = folder / "gated" / name
        plant(folder, name, root, gated=True)
        with tempfile.TemporaryDirectory(dir=root) as scratch:
            own = Tool(tool.binary, Path(scratch, "cache"))
            run = own.check("-p", root, "--checker", "goblint", "--no-prune")
            whole = compiles(own, root, Path(scratch, "whole"))
            bare = preprocessed(root, Path(scratch, "preprocessed"))
            from_bare = compiles(own, bare, Path(scratch, "from-preprocessed"))
        (root / "report.json").write_bytes(run.output)
        report = run.report()
        reasons = [str(item["reason"]) for item in report["unanalysed"]]
        is_unsound = any("unsound" in text for text in report.get("notes", []))
        is_found = planted_confidence(report, root) is not None
        is_refuted = refutes_gated_pair(report)
        is_whole = not any("goblint gave no proof" in reason for reason in reasons)
        # On a busy machine the CPU time is the better bound on what an idle one takes.
        is_quick = min(run.wall, run.cpu) <= SECONDS_AT_MOST
        if is_quick and is_whole and is_found and is_refuted and not is_unsound:
            passed.append(name)
        return [
            run.wall,
            run.cpu,
            "some" if is_unsound else "none",
            sum("is undecided" in reason for reason in reasons),
            "reported" if is_found else "missed",
            "refuted" if is_refuted else "stands",
            whole,
            from_bare,
        ]

    complete = Table("Project", *HEADINGS).fill(names, row)
    print(f"\nGoblint decides {len(passed)} of {len(names)} in {SECONDS_AT_MOST} s")
    return complete


def refutes_gated_pair(report: Report) -> bool:
    def is_pair(cycle: Report) -> bool:
        return bool(cycle["kind"] == "order" and cycle["locks"] == GATED_LOCKS)

    return any(is_pair(it) and it["reason"] == "no-race" for it in report["refuted"])


def compiles(tool: Tool, root: Path, out: Path) -> str:
    """Instruments a database, and compiles each file that is no copy of a source."""
    sources = {Path(it["file"]).read_bytes() for it in read_database(root / DATABASE)}
    try:
        tool.run("-p", root, "-o", out)
        for entry in read_database(out / DATABASE):
            if Path(entry["file"]).read_bytes() not in sources:
                measure([*without_outputs(entry), "-fsyntax-only"], entry["directory"])
    except CorpusError as error:
        return "fails: " + " ".join(str(error).split())
    return "compiles"


def preprocessed(root: Path, out: Path) -> Path:
    """Makes a database of the same units as `.i` files without line markers."""
    out.mkdir()
    entries = []
    for number, entry in enumerate(read_database(root / DATABASE)):
        file = out / f"{number}-{Path(entry['file']).stem}.i"
        command = without_outputs(entry)
        measure([*command, "-w", "-E", "-P", "-o", file], entry["directory"])
        dialect = [word for word in command if word.startswith(("-std=", "-f", "-m"))]
        arguments = [command[0], *dialect, "-c", str(file)]
        entries.append(Entry(directory=str(out), file=str(file), arguments=arguments))
    write_database(out, entries)
    return out
