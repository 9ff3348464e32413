"""Run the benchmarks, and write their tables into the docs.

Each finished job is kept, for as long as the source stays the same. So the same command goes on
after an interruption. Keep the machine free of other work. It needs Linux or macOS.
"""

from __future__ import annotations

import argparse
import hashlib
import os
import platform
import re
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from common import ROOT, parser
from jobs import JOBS, Job

CORES = 2
# What every job's result depends on, beside its own scripts and the libraries.
SOURCE = ("spacetime", "network", "models", "examples", "tests/cases", "tests/planted")
LIBRARIES = ("numpy", "scipy", "pandas", "numba", "highspy", "gurobipy", "pyvrp")
MAIN_PAGE = "reference/benchmarks.md"
_IMPORT = re.compile(r"^ *(?:from|import) (\w+)", re.MULTILINE)
_COMMIT = re.compile(r"commit `[^`]+`")


@dataclass(frozen=True)
class Run:
    """Runs jobs on a clone, and keeps their results."""

    root: Path  # The clone.
    data: Path  # The folder of public data.
    results: Path  # The folder for each job's tables, plot and log.
    quick: bool = False  # Whether the jobs are only tried.

    def arguments(self, job: Job) -> list[str]:
        return job.command.split() + (job.quick.split() if self.quick else [])

    def sources(self, jobs: Sequence[Job]) -> list[str]:
        """Return the paths that some jobs depend on, with the scripts that their scripts import."""
        scripts = [f"benchmarks/{job.command.split()[0]}" for job in jobs]
        for script in scripts:
            for module in _IMPORT.findall((self.root / script).read_text("utf-8")):
                if (name := f"benchmarks/{module}.py") not in scripts and (
                    self.root / name
                ).exists():
                    scripts.append(name)
        return [*SOURCE, *scripts]

    def result(self, job: Job) -> Path:
        """Return the file for a job's tables. Its name changes with all that they depend on."""
        digest = hashlib.sha256(f"{self.arguments(job)} {job.alone} {machine()}".encode())
        files = git(self.root, "ls-files", "-z", "-co", "--exclude-standard", *self.sources([job]))
        for name in sorted(set(files.split("\0"))):
            if (file := self.root / name).is_file():
                digest.update(name.encode() + hashlib.sha256(file.read_bytes()).digest())
        return self.results / f"{job.name}-{digest.hexdigest()[:16]}.md"

    def measure(self, jobs: Sequence[Job]) -> None:
        """Run the jobs that have no result yet. A job that fails does not stop the others."""
        waiting = [job for job in jobs if not self.result(job).exists()]
        running: dict[Job, tuple[subprocess.Popen[bytes], Path, float]] = {}
        self.results.mkdir(parents=True, exist_ok=True)
        try:
            while waiting or running:
                while waiting and may_start(waiting[0], list(running)):
                    job, result = waiting[0], self.result(waiting[0])
                    running[waiting.pop(0)] = self._start(job, result), result, time.monotonic()
                time.sleep(0.1)
                for job, (process, result, started) in list(running.items()):
                    if process.poll() is not None:
                        del running[job]
                        minutes = (time.monotonic() - started) / 60
                        outcome = self._keep(job, process.returncode, result)
                        print(f"{job.name}: {outcome} ({minutes:.1f} min)", flush=True)
        finally:
            for process, _, _ in running.values():
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                process.wait()

    def _start(self, job: Job, result: Path) -> subprocess.Popen[bytes]:
        script, *arguments = self.arguments(job)
        arguments += ["--plot", str(result.with_suffix(".svg"))] if job.plots else []
        paths = os.pathsep.join(filter(None, [str(self.root), os.environ.get("PYTHONPATH")]))
        with (
            result.with_suffix(".out").open("w") as out,
            result.with_suffix(".log").open("w") as log,
        ):
            # In a session of its own, because a solve that sees Ctrl-C ends early and goes on.
            return subprocess.Popen(
                [
                    sys.executable,
                    self.root / "benchmarks" / script,
                    "--data",
                    self.data,
                    *arguments,
                ],
                env=os.environ | {"PYTHONPATH": paths, "PYTHONIOENCODING": "utf-8"},
                stdout=out,
                stderr=log,
                start_new_session=True,
            )

    def _keep(self, job: Job, status: int, result: Path) -> str:
        """Keep the tables of a job that has ended. Return what to tell the user."""
        output = result.with_suffix(".out")
        if status or not (found := list(tables(output.read_text("utf-8")))):
            return f"failed; see {result.with_suffix('.log')}"
        if self.result(job) != result:
            return "not kept, because the source changed while it ran"
        output.write_text("\n\n".join(found), "utf-8")
        output.replace(result)
        return "done"

    def publish(self, jobs: Sequence[Job], docs: Path) -> None:
        """Write finished jobs into the pages in `docs`, and describe the machine."""
        changed = git(self.root, "status", "--porcelain", *self.sources(jobs))
        name = git(self.root, "rev-parse", "--short=7", "HEAD") + (" with changes" * bool(changed))
        commit = f"commit `{name}`"
        for job in jobs:
            result, page = self.result(job), docs / job.page
            parts = [result.read_text("utf-8")]
            if job.plots:
                plot = shutil.copy(result.with_suffix(".svg"), page.with_name(f"{job.name}.svg"))
                parts.append(f"![Cost against time for spacetime and PyVRP]({Path(plot).name})")
            company = "alone" if job.alone else "with another job on the second core"
            command = " ".join(self.arguments(job))
            parts.append(f"Measured by `python benchmarks/{command}` at {commit}, {company}.")
            fill(page, job.name, "\n\n".join(parts))
        describe_machines(docs, f"- At {commit}: {machine()}.")


def may_start(job: Job, running: Sequence[Job]) -> bool:
    return not running or (len(running) < CORES and not any(j.alone for j in (job, *running)))


def expected_minutes(jobs: Sequence[Job]) -> float:
    free = [0.0] * CORES
    for job in jobs:
        free.sort()
        free = [free[-1] + job.minutes] * CORES if job.alone else [free[0] + job.minutes, *free[1:]]
    return max(free)


def tables(output: str) -> Iterator[str]:
    """Yield the titles and tables of `print_table`, without what a library printed among them."""
    parts = re.split(r"^(.+:)\n\n(?=\|.*\n\|---)", output, flags=re.MULTILINE)
    for title, rest in zip(parts[1::2], parts[2::2], strict=True):
        yield "\n".join([title, "", *(row for row in rest.splitlines() if row.startswith("|"))])


def place(page: Path, name: str) -> tuple[str, str, str]:
    """Return a page's text before, between and after the two markers of a name."""
    start, end = f"<!-- benchmark: {name} -->", "<!-- end -->"
    before, _, rest = (text := page.read_text("utf-8")).partition(start)
    inner, ended, after = rest.partition(end)
    if text.count(start) != 1 or not ended or "<!-- benchmark:" in inner:
        raise SystemExit(f"{page}: needs one line {start}, and a line {end} after it")
    return before + start, inner.strip(), end + after


def fill(page: Path, name: str, text: str) -> None:
    before, _, after = place(page, name)
    page.write_text(f"{before}\n\n{text}\n\n{after}", "utf-8")


def describe_machines(docs: Path, new: str) -> None:
    """Add a line about the machine. An older line stays while some table is from its commit."""
    before, lines, after = place(docs / MAIN_PAGE, "machine")
    others = (page.read_text("utf-8") for page in docs.glob("*/*.md") if page != docs / MAIN_PAGE)
    cited = set(_COMMIT.findall(" ".join([before, after, *others]))) - set(_COMMIT.findall(new))
    kept = [line for line in lines.splitlines() if cited.intersection(_COMMIT.findall(line))]
    fill(docs / MAIN_PAGE, "machine", "\n".join([new, *kept]))


def machine() -> str:
    processor, versions = platform.machine(), [f"Python {platform.python_version()}"]
    with suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0].strip()
    for library in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{library} {metadata.version(library)}")
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    hardware = f"{os.cpu_count()} cores of {processor} with {memory:.0f} GB"
    return f"{hardware}, on {platform.system()}, with {', '.join(versions)}"


def git(root: Path, *words: str) -> str:
    return subprocess.check_output(["git", "-C", root, *words], text=True).strip()


def options() -> argparse.Namespace:
    result, names = parser(__doc__), [job.name for job in JOBS]
    result.add_argument("--only", nargs="+", choices=names, default=names, metavar="JOB")
    result.add_argument("--list", action="store_true", help="show the jobs, and run nothing")
    result.add_argument(
        "--quick", action="store_true", help="try each job briefly, and fill a copy of the docs"
    )
    result.add_argument(
        "--out", type=Path, default=ROOT / "out" / "benchmarks", help="where results are kept"
    )
    return result.parse_args()


def main() -> None:
    chosen = options()
    jobs, docs = [job for job in JOBS if job.name in chosen.only], ROOT / "docs"
    out = chosen.out.resolve() / "quick" if chosen.quick else chosen.out.resolve()
    run = Run(ROOT, chosen.data.resolve(), out, chosen.quick)
    left = [job for job in jobs if not run.result(job).exists()]
    if chosen.list:
        for job in jobs:
            state = "alone" * job.alone if job in left else "done"
            print(f"{job.name:<16} {job.minutes:4.1f} min  {state:<5}  {job.command}")
        print(f"About {expected_minutes(left):.0f} minutes are left, besides compiling.")
        return
    if not run.data.is_dir():
        raise SystemExit(f"{run.data} is no folder; name that of the public data with --data")
    # A missing marker should show now, and not after an hour.
    for page, name in [(MAIN_PAGE, "machine"), *((job.page, job.name) for job in jobs)]:
        place(docs / page, name)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        run.measure(left)
    except KeyboardInterrupt:
        raise SystemExit("Interrupted. The same command goes on from here.") from None
    if chosen.quick:
        skipped = shutil.ignore_patterns("_*", "gallery", "api")
        docs = shutil.copytree(docs, out / "docs", ignore=skipped, dirs_exist_ok=True)
    if done := [job for job in jobs if run.result(job).exists()]:
        run.publish(done, docs)
        print(f"The tables are in {docs}.")
    if failed := [job.name for job in jobs if job not in done]:
        raise SystemExit(f"These jobs have no result, and keep their tables: {', '.join(failed)}")


if __name__ == "__main__":
    main()
