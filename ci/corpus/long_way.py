"""The reduction step by step on real code: instrument, compile, `races`, `map`."""

import shutil
from pathlib import Path

from .measure import Tool, measure
from .plant import plant, planted_root
from .project import DATABASE, CorpusError, read_database, without_outputs
from .survey import planted_confidence
from .table import Table


def long_way(tool: Tool, folder: Path, names: list[str]) -> bool:
    """Works on the planted projects, and leaves the output in FOLDER/instrumented."""

    def row(name: str) -> list[object]:
        own = Tool(tool.binary, tool.cache / name)
        plant(folder, name)
        root, out = planted_root(folder, name), folder / "instrumented" / name
        shutil.rmtree(out, ignore_errors=True)
        out.parent.mkdir(exist_ok=True)
        rewrite = own.run("-p", root, "-o", out)
        objects = compile_all(out)
        if name == "pigz":
            round_trip(own, folder / name, out / "unplanted")
        races = own.run("races", "--format", "json", "-p", out)
        (out / "races.json").write_bytes(races.output)
        report = own.run(
            "map", "--format", "json", out / "map.json", out / "races.json"
        ).report()
        confidence = planted_confidence(report, root)
        if confidence is None:
            raise CorpusError("the planted inversion is not reported at its lines")
        return [
            rewrite.cpu,
            len(objects),
            races.cpu,
            len(report["findings"]),
            confidence,
        ]

    headings = [
        "Instrumenter, s",
        "Files compiled",
        "`races`, s",
        "Findings",
        "Planted",
    ]
    return Table("Project", *headings).fill(names, row)


def compile_all(out: Path) -> list[Path]:
    objects = []
    for number, entry in enumerate(read_database(out / DATABASE)):
        objects.append(out / f"{number}.o")
        quickly = ["-O0", "-g0", "-fno-lto", "-w"]
        measure(
            [*without_outputs(entry), *quickly, "-c", "-o", objects[-1]],
            entry["directory"],
        )
    return objects


def round_trip(tool: Tool, root: Path, out: Path) -> None:
    """Runs the instrumented pigz on four threads, without the inversion, which could strike."""
    tool.run("-p", root, "-o", out)
    pigz, sample, packed = out / "pigz.bin", root / "pigz.c", out / "sample.gz"
    measure(["gcc", *compile_all(out), "-o", pigz, "-pthread", "-lz", "-lm"])
    packed.write_bytes(measure([pigz, "-p", "4", "-b", "32", "-c", sample]).output)
    if measure([pigz, "-d", "-c", packed]).output != sample.read_bytes():
        raise CorpusError("the instrumented pigz does not restore what it compressed")
