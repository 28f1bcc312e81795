#!/usr/bin/env python3
"""Prints the table of docs/checkers.md: the labelled cases' verdicts by checker and encoding."""

import argparse
import json
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

CASES = Path(__file__).resolve().parent.parent / "tests" / "cases"
CHECKERS = ["builtin", "goblint", "esbmc", "tsan", "helgrind"]
ENCODINGS = ["plain", "gate", "pairs"]
COLUMNS = [
    ("deadlock", "deadlock"),
    ("deadlock", "unknown"),
    ("deadlock", "free"),
    ("free", "free"),
    ("free", "unknown"),
    ("free", "deadlock"),
]
VERDICTS = {0: "free", 1: "deadlock", 3: "unknown"}
STATIC_SECONDS = 60
DYNAMIC_SECONDS = 6


@dataclass(frozen=True)
class Trial:
    binary: Path
    checker: str
    encoding: str
    whole_program: bool

    def verdict(self, case: Path) -> str:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            self.lock2race(
                folder, str(case), "-o", "out.c", "--encoding", self.encoding
            )
            if not json.loads((folder / "out.c.map.json").read_text())["variables"]:
                return "free"
            if self.checker in ("goblint", "esbmc"):
                options = [
                    f"--checker={self.checker}",
                    f"--checker-timeout={STATIC_SECONDS}",
                ]
                options += ["--no-prune", f"--encoding={self.encoding}"]
                options += ["--whole-program"] * self.whole_program
                return self.lock2race(folder, "check", str(case), *options)
            if self.checker == "builtin":
                self.lock2race(
                    folder, "races", "out.c", "--format=json", "--output=report"
                )
            else:
                self.run_dynamic(folder)
            return self.lock2race(folder, "map", "out.c.map.json", "report")

    def lock2race(self, folder: Path, *arguments: str) -> str:
        run = subprocess.run(
            [self.binary, *arguments],
            cwd=folder,
            capture_output=True,
            text=True,
            check=False,
        )
        if run.returncode not in VERDICTS:
            sys.exit(f"lock2race {' '.join(arguments)}: {run.stderr}")
        return VERDICTS[run.returncode]

    def run_dynamic(self, folder: Path) -> None:
        is_tsan = self.checker == "tsan"
        build = ["cc", "-w", "-g", "-pthread", "-DL2R_RENDEZVOUS", "out.c"]
        subprocess.run(build + ["-fsanitize=thread"] * is_tsan, cwd=folder, check=True)
        command = ["timeout", "-s", "KILL", str(DYNAMIC_SECONDS)]
        command += [] if is_tsan else ["valgrind", "--tool=helgrind"]
        with (folder / "report").open("w") as log:
            subprocess.run(
                [*command, "./a.out"], cwd=folder, stdout=log, stderr=log, check=False
            )


def label(case: Path) -> str:
    return case.read_text().split()[2]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--checkers", nargs="+", choices=CHECKERS, default=CHECKERS)
    parser.add_argument("--encodings", nargs="+", choices=ENCODINGS, default=ENCODINGS)
    parser.add_argument("--whole-program", action="store_true")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    cases = sorted(CASES.glob("*/*.c"))
    print(
        "| Checker | Encoding | Found | Unknown | Missed | Proved | Unknown | False alarm |"
    )
    print("|---|---|" + "--:|" * len(COLUMNS))
    for checker in arguments.checkers:
        for encoding in arguments.encodings:
            trial = Trial(
                arguments.binary.resolve(), checker, encoding, arguments.whole_program
            )
            with ThreadPoolExecutor(arguments.jobs) as pool:
                verdicts = list(pool.map(trial.verdict, cases))
            counts = Counter(zip(map(label, cases), verdicts, strict=True))
            cells = " | ".join(str(counts[column]) for column in COLUMNS)
            print(f"| {checker} | `{encoding}` | {cells} |", flush=True)
            for case, verdict in zip(cases, verdicts, strict=True):
                if verdict != label(case):
                    name = case.relative_to(CASES)
                    print(f"{checker} {encoding} {name}: {verdict}", file=sys.stderr)


if __name__ == "__main__":
    main()
