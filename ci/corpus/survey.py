"""Verdicts on the corpus, held against the triage labels and the planted inversions."""

import json
import tomllib
from collections import Counter
from pathlib import Path

from .measure import Report, Tool
from .plant import EXPECTED, Step, plant, planted_root
from .project import HERE, count_lines
from .table import Table

LABELS = ("real", "false", "unread")


def survey(tool: Tool, folder: Path, names: list[str]) -> bool:
    """Also keeps each report in FOLDER/reports, so that those of two builds can be compared."""
    triage = tomllib.loads((HERE / "triage.toml").read_text())
    (folder / "reports").mkdir(exist_ok=True)
    totals: Counter[str] = Counter()

    def row(name: str) -> list[object]:
        own = Tool(tool.binary, tool.cache / name)
        run = own.check("-p", folder / name)
        (folder / "reports" / f"{name}.json").write_bytes(run.output)
        report = run.report()
        known = {
            id_: it["label"] for it in triage.get(name, []) for id_ in it["findings"]
        }
        counts = Counter(
            known.get(finding["id"], "unread")
            if finding["confidence"] == "high"
            else "low"
            for finding in report["findings"]
        )
        plant(folder, name)
        root = planted_root(folder, name)
        planted = planted_confidence(own.check("-p", root).report(), root)
        totals.update(counts)
        totals.update({"lines": count_lines(folder / name), report["verdict"]: 1})
        totals["planted inversions found"] += planted is not None
        figures = [
            len(report["unanalysed"]),
            *(counts[label] for label in (*LABELS, "low")),
        ]
        return [f"`{report['verdict']}`", *figures, planted or "missed"]

    headings = [
        "Verdict",
        "Unanalysed",
        *(f"High, {label}" for label in LABELS),
        "Low",
        "Planted",
    ]
    complete = Table("Project", *headings).fill(names, row)
    print(
        "\n" + ", ".join(f"{what}: {count:,}" for what, count in sorted(totals.items()))
    )
    return complete and totals["planted inversions found"] == len(names)


def planted_confidence(report: Report, root: Path) -> str | None:
    """The best confidence of a finding that has both planted steps, at their lines."""
    expected: list[Step] = json.loads((root / EXPECTED).read_text())
    found = [
        str(finding["confidence"])
        for finding in report["findings"]
        if all(
            any(
                is_at(step, wanted)
                for step in finding["steps"] + finding["other_steps"]
            )
            for wanted in expected
        )
    ]
    return "high" if "high" in found else next(iter(found), None)


def is_at(step: Report, wanted: Step) -> bool:
    def passes(side: Report | None, line: int) -> bool:
        frames = side["at"] if side else []
        return any(
            it["line"] == line and it["file"].endswith(wanted["file"]) for it in frames
        )

    return passes(step["holds"], wanted["holds"]) and passes(
        step["wants"], wanted["wants"]
    )
