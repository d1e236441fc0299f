"""Time, memory and code size of `gnepc compile`, as a Markdown table.

python benchmarks/compiling.py [FACTORIES ...]
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from games import cournot, total
from timing import print_table


def measure(label: str, path: Path) -> list[str]:
    target = path.with_suffix(".py")
    started = time.perf_counter()
    child = subprocess.Popen(
        [Path(sys.executable).with_name("gnepc"), "compile", path, "-o", target], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(child.pid, 0)
    seconds = time.perf_counter() - started
    if status:
        raise SystemExit(f"{label} did not compile")
    text = target.read_text(encoding="utf-8")
    code, data = text[text.index("\nimport ") :].split("\n# The data\n")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return [label, f"{seconds:.1f}", f"{megabytes:,.0f}", f"{len(code):,}", f"{len(data):,}"]


def main(sizes: list[int]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        games = {f"Cournot, {n:,} factories": cournot(n, folder) for n in sizes or (20, 2_000, 200_000)}
        if not sizes:
            games["one total, 100,000 agents"] = total(100_000, folder)
        header = ["game", "seconds", "peak MB", "characters of code", "of data"]
        print_table(header, (measure(label, path) for label, path in games.items()))


if __name__ == "__main__":
    main([int(argument) for argument in sys.argv[1:]])
