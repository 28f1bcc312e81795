"""Checks that the order of files, unrelated code and the number of jobs change no finding."""

import random
from pathlib import Path

from .measure import Report, Tool
from .project import DATABASE, Entry, read_database, write_database
from .table import Table

PARTS = 30


def unrelated_code() -> str:
    """Thousands of instructions that run, with a thread, locks and a table of their own."""
    work = "at[0] = at[1] = at[2] = at[3] = at[4];" * 40
    parts = "".join(
        f"static pthread_mutex_t unrelated_lock{part};\n"
        f"static void unrelated{part}(int *at) {{\n"
        f"    pthread_mutex_lock(&unrelated_lock{part});\n    {work}\n"
        f"    pthread_mutex_unlock(&unrelated_lock{part});\n}}\n"
        for part in range(PARTS)
    )
    names = ", ".join(f"unrelated{part}" for part in range(PARTS))
    return f"""#include <pthread.h>
#include <stdlib.h>
{parts}
static void (*const unrelated_parts[])(int *) = {{{names}}};
static void *unrelated_thread(void *arg) {{
    int cells[5] = {{0}};
    unrelated_parts[rand() % {PARTS}](cells);
    return arg;
}}
__attribute__((constructor)) static void start_unrelated(void) {{
    pthread_t thread;
    pthread_create(&thread, 0, unrelated_thread, 0);
}}
"""


def invariance(tool: Tool, folder: Path, names: list[str]) -> bool:
    """True when nothing changed. Keeps the databases and reports in FOLDER/varied."""
    changed: list[str] = []

    def row(name: str) -> list[object]:
        own = Tool(tool.binary, tool.cache / name)

        def check(variant: str, entries: list[Entry], jobs: int) -> Report:
            root = folder / "varied" / name / variant
            root.mkdir(parents=True, exist_ok=True)
            write_database(root, entries)
            run = own.check("-p", root, "--jobs", str(jobs))
            (root / "report.json").write_bytes(run.output)
            return run.report()

        entries = read_database(folder / name / DATABASE)
        plain = check("plain", entries, 2)
        extra = folder / "varied" / "unrelated.c"
        extra.write_text(unrelated_code())
        compiler = entries[0]["arguments"][0]
        added = Entry(
            directory=str(extra.parent),
            file=str(extra),
            arguments=[compiler, "-c", str(extra)],
        )
        variants = [
            check("shuffled", random.Random(name).sample(entries, len(entries)), 2),
            check("unrelated", [added, *entries], 2),
            check("one-job", entries, 1),
        ]
        changes = [change(plain, variant) for variant in variants]
        changed.extend(filter(None, changes))
        return [len(plain["findings"]), *(it or "same" for it in changes)]

    table = Table("Project", "Findings", "Shuffled", "Unrelated code", "One job")
    return table.fill(names, row) and not changed


def change(before: Report, after: Report) -> str:
    """How the findings differ, in words; empty if they do not."""
    old, new = (
        {it["id"]: it for it in report["findings"]} for report in (before, after)
    )
    counts = {
        "lost": len(old.keys() - new.keys()),
        "new": len(new.keys() - old.keys()),
        "altered": sum(old[id_] != new[id_] for id_ in old.keys() & new.keys()),
    }
    words = [f"{count} {what}" for what, count in counts.items() if count]
    if before["verdict"] != after["verdict"]:
        words.append(f"`{before['verdict']}` became `{after['verdict']}`")
    return ", ".join(words)
