"""Runs a command and measures it together with its child processes."""

import json
import os
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .project import CorpusError

Report = dict[str, Any]

# So that one run that does not end cannot hold up the others.
CPU_SECONDS_AT_MOST = int(os.environ.get("CORPUS_CPU_LIMIT", "1200"))
BYTES_AT_MOST = 8 << 30


@dataclass(frozen=True)
class Run:
    cpu: float
    wall: float
    megabytes: float
    output: bytes

    def report(self) -> Report:
        report: Report = json.loads(self.output)
        return report


def measure(
    command: list[str | Path], cwd: str | None = None, worst_code: int = 0
) -> Run:
    """`megabytes` is the peak resident size of the largest process."""
    limits = [
        "prlimit",
        f"--cpu={CPU_SECONDS_AT_MOST}",
        f"--data={BYTES_AT_MOST}",
        "--core=0",
    ]
    with (
        tempfile.TemporaryFile() as output,
        tempfile.TemporaryFile() as errors,
        tempfile.NamedTemporaryFile() as peak,
    ):
        # A child of this process would start with this process's own peak.
        timer = ["time", "--quiet", "--format=%M", f"--output={peak.name}"]
        start = time.monotonic()
        child = subprocess.Popen(
            [*timer, *limits, *command], cwd=cwd, stdout=output, stderr=errors
        )
        _, status, usage = os.wait4(child.pid, 0)
        wall = time.monotonic() - start
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode == 2 or not 0 <= child.returncode <= worst_code:
            errors.seek(0)
            message = errors.read()[-600:].decode(errors="replace").strip()
            raise CorpusError(
                f"{Path(command[0]).name} ended with {child.returncode}: {message}"
            )
        output.seek(0)
        cpu = usage.ru_utime + usage.ru_stime
        return Run(cpu, wall, int(peak.read()) / 1024, output.read())


@dataclass(frozen=True)
class Tool:
    """The lock2race under test, with the cache and the number of cores that it is to use."""

    binary: Path
    cache: Path
    cores: int = 2

    def run(self, *arguments: str | Path) -> Run:
        setting = f"LOCK2RACE_CACHE_DIR={self.cache}"
        cores = ",".join(map(str, sorted(os.sched_getaffinity(0))[: self.cores]))
        launcher = ["taskset", "--cpu-list", cores, "env", setting]
        return measure([*launcher, self.binary, *arguments], worst_code=3)

    def check(self, *arguments: str | Path) -> Run:
        return self.run("check", "--format", "json", *arguments)
