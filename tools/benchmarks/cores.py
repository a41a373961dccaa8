"""`track --jobs` on a folder of recordings."""

import filecmp
import os
import shutil
from dataclasses import dataclass

from tools.benchmarks.harness import Bench, run, table
from tools.benchmarks.workload import read_encounters, write_archive

_MOST_CORES = 8
_RECORDINGS = 8


@dataclass(frozen=True)
class CoreResults:
    clicks_each: int
    seconds: dict[int, float]
    """By the number of jobs."""
    identical: bool


def measure(bench: Bench) -> CoreResults:
    folder, clicks = bench.scratch / "fleet", 20_000 if bench.quick else 400_000
    folder.mkdir()
    first = write_archive(folder / "array0.csv", read_encounters(bench.data), clicks).path
    for number in range(1, _RECORDINGS):
        shutil.copy(first, folder / f"array{number}.csv")
    outs = {jobs: bench.scratch / f"jobs{jobs}" for jobs in (1, min(len(os.sched_getaffinity(0)), _MOST_CORES))}
    seconds = {
        jobs: run("track", folder, "--out", out, "--no-plot", "--jobs", jobs, cores=jobs).seconds
        for jobs, out in outs.items()
    }
    alone, shared = outs[1], outs[max(outs)]
    identical = all(filecmp.cmp(file, shared / file.name, shallow=False) for file in alone.iterdir())
    for path in (folder, *outs.values()):
        shutil.rmtree(path)
    return CoreResults(clicks, seconds, identical)


def report(results: CoreResults) -> str:
    rows = [(jobs, f"{s:.1f}", f"{results.seconds[1] / s:.2f}") for jobs, s in results.seconds.items()]
    return f"""## Several cores

`track --no-plot --jobs N` on {_RECORDINGS} recordings of {results.clicks_each:,} clicks, with N cores. The files that
it wrote were {"identical" if results.identical else "**not** identical"}, byte for byte.

{table(("Jobs", "Seconds", "Speed-up"), rows)}"""
