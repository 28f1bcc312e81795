"""The cost of `avoid`: `python3 -m ci.runtime.overhead LOCK2RACE FOLDER [BENCHMARK...]`.

FOLDER holds the planted projects of `python3 -m ci.corpus plant`. Each benchmark runs its two
programs in turn, and prints the quartiles of the ratios within those pairs.
"""

import argparse
import gzip
import resource
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from ci.corpus.plant import planted_root
from ci.corpus.project import DATABASE, read_database, source_files

from . import memcached

HANG_SECONDS = 60


class Bench:
    def __init__(self, tool: Path, folder: Path, scratch: Path, pairs: int) -> None:
        self.tool, self.folder, self.scratch, self.pairs = tool, folder, scratch, pairs

    def pigz(self) -> None:
        programs = self.build_both("pigz", ["-lz", "-lm"])
        sources = source_files(planted_root(self.folder, "pigz"))
        text = b"".join(path.read_bytes() for path in sources)
        data = self.scratch / "data"
        data.write_bytes(text * (24_000_000 // len(text)))

        def compress(binary: Path) -> bytes:
            return subprocess.check_output(
                [binary, "-p", "4", "-c", data], timeout=HANG_SECONDS
            )

        if gzip.decompress(compress(programs[1])) != data.read_bytes():
            raise SystemExit("the guarded pigz gives a wrong result")
        self.compare("pigz, guarded / original", programs, compress)

    def memcached(self) -> None:
        programs = self.build_both("memcached", ["-levent"])
        memcached.invert(programs[1], 2000)

        def batch(client: int) -> bytes:
            keys = [b"key:%d:%d" % (client, number) for number in range(500)]
            pairs = (
                b"set %b 0 0 100 noreply\r\n%b\r\nget %b\r\n" % (k, b"x" * 100, k)
                for k in keys
            )
            # Only one side of the inversion, so that the original gets through.
            return b"".join(pairs) + b"version\r\n"

        def serve(binary: Path) -> None:
            with memcached.server(binary) as port:
                memcached.converse(port, [batch(client) for client in range(4)], 100)

        self.compare("memcached, guarded / original", programs, serve)

    def philosophers(self) -> None:
        source, guarded = (
            Path(__file__).with_name("philosophers.c"),
            self.scratch / "guarded.c",
        )
        self.avoid([source, "-o", guarded])
        programs = self.scratch / "one-lock", self.scratch / "guarded"
        subprocess.check_call(
            ["cc", "-O2", "-pthread", "-DONE_LOCK", source, "-o", programs[0]]
        )
        subprocess.check_call(["cc", "-O2", "-pthread", guarded, "-o", programs[1]])
        meals = {
            "asleep": ["500", "100"],
            "computing": ["-200000", "200"],
            "empty": ["0", "100000"],
        }
        for name, arguments in meals.items():

            def dine(binary: Path, arguments: list[str] = arguments) -> None:
                subprocess.check_call([binary, *arguments], timeout=HANG_SECONDS)

            self.compare(f"philosophers, {name}, guarded / one lock", programs, dine)

    def avoid(self, arguments: list[str | Path]) -> None:
        run = subprocess.run(
            [self.tool, "avoid", *arguments], stdout=subprocess.PIPE, check=False
        )
        print(run.stdout.decode(), end="", flush=True)
        if not run.stdout.startswith(b"Avoided"):
            raise SystemExit("`avoid` guarded nothing, so there is nothing to measure")

    def build_both(self, name: str, libraries: list[str]) -> tuple[Path, Path]:
        original, guarded = (
            planted_root(self.folder, name),
            self.scratch / f"{name}-source",
        )
        self.avoid(["-p", original, "-o", guarded])
        return (
            build(original, self.scratch / f"{name}-original" / name, libraries),
            build(guarded, self.scratch / f"{name}-guarded" / name, libraries),
        )

    def compare(
        self, title: str, programs: tuple[Path, Path], run: Callable[[Path], object]
    ) -> None:
        elapsed, processor = [], []
        for pair in range(self.pairs):
            order = programs[::-1] if pair % 2 else programs
            times = {binary: measure(run, binary) for binary in order}
            elapsed.append(times[programs[1]][0] / times[programs[0]][0])
            processor.append(times[programs[1]][1] / times[programs[0]][1])
        print(
            f"{title}: elapsed {spread(elapsed)}, processor {spread(processor)}",
            flush=True,
        )


def build(root: Path, binary: Path, libraries: list[str]) -> Path:
    binary.parent.mkdir()
    objects = []
    for number, entry in enumerate(read_database(root / DATABASE)):
        objects.append(binary.parent / f"{number}.o")
        arguments = list(entry["arguments"])
        if "-o" in arguments:
            del arguments[arguments.index("-o") : arguments.index("-o") + 2]
        subprocess.check_call([*arguments, "-o", objects[-1]], cwd=entry["directory"])
    subprocess.check_call(["cc", "-pthread", *objects, *libraries, "-o", binary])
    return binary


def measure(run: Callable[[Path], object], binary: Path) -> tuple[float, float]:
    """Elapsed seconds, and the processor seconds of the child processes."""

    def clocks() -> tuple[float, float]:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.perf_counter(), usage.ru_utime + usage.ru_stime

    before = clocks()
    run(binary)
    after = clocks()
    return after[0] - before[0], after[1] - before[1]


def spread(ratios: list[float]) -> str:
    low, median, high = statistics.quantiles(ratios)
    return f"{median:.3f} ({low:.3f} to {high:.3f})"


def main() -> None:
    benchmarks = {
        run.__name__: run for run in (Bench.pigz, Bench.memcached, Bench.philosophers)
    }
    parser = argparse.ArgumentParser(
        prog="python3 -m ci.runtime.overhead", description=__doc__
    )
    parser.add_argument("lock2race", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "benchmarks", nargs="*", help=f"of {', '.join(benchmarks)}; default: all"
    )
    parser.add_argument("--pairs", type=int, default=31)
    arguments = parser.parse_args()
    if unknown := set(arguments.benchmarks) - set(benchmarks):
        parser.error(f"no benchmark {', '.join(sorted(unknown))}")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(
            arguments.lock2race,
            arguments.folder.resolve(),
            Path(scratch),
            arguments.pairs,
        )
        for name in arguments.benchmarks or benchmarks:
            benchmarks[name](bench)


if __name__ == "__main__":
    main()
