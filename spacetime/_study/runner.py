"""Solve the runs that a folder does not hold yet, and save each as it ends."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from spacetime._base.errors import InputError
from spacetime._base.progress import Progress
from spacetime._base.tables.write import together
from spacetime._parallel.pool import Failure, Pool, Task
from spacetime._parallel.workers import open_pool
from spacetime._study import store
from spacetime._study.results import StudyResults
from spacetime._study.runs import StudyRun
from spacetime._study.work import Job, compile_job, solve_job

_SECONDS_BETWEEN_TABLES = 10.0


class Runner:
    """`about` is what the results say of the study as a whole."""

    def __init__(
        self, runs: Sequence[StudyRun], about: dict[str, Any], folder: Path, show: Progress
    ) -> None:
        self._runs, self._about, self._folder, self._show = runs, about, folder, show
        # Runs with the same inputs are solved once.
        distinct = {run.key: run for run in runs}
        self._formats = {key: run.inputs.format for key, run in distinct.items()}
        saved = {key: store.saved_measures(folder, key) for key in distinct}
        self._measures = {key: cells for key, cells in saved.items() if cells is not None}
        self._to_do = [run for key, run in distinct.items() if key not in self._measures]
        self._networks = {run.inputs.roads_key: run.inputs.roads for run in self._to_do}
        self._shared = {key: number for number, key in enumerate(self._networks)}

    def finish(self, workers: int | None, scheduler: Any) -> StudyResults:
        if self._measures:
            done = sum(run.key in self._measures for run in self._runs)
            self._show(f"{done:,} of {len(self._runs):,} runs are done already", None)
        if self._to_do:
            with open_pool(list(self._networks.values()), workers, scheduler, self._show) as pool:
                self._write(report=False)
                try:
                    self._solve(pool)
                except BaseException:
                    self._write_so_far()
                    raise
        self._show("Writing the report", None)
        for run in self._runs:
            store.save_inputs(self._folder, run.inputs)
        return self._write(report=True)

    def _solve(self, pool: Pool) -> None:
        smallest = sorted(self._to_do, key=lambda run: -len(run.inputs.case.orders))
        for run in {(r.cells["problem"], r.cells["method"]): r for r in smallest}.values():
            pool.warm_up(self._task(compile_job, run))
        written, keys = time.monotonic(), len({run.key for run in self._runs})
        for task, result in pool.results(self._tasks()):
            self._measures[task.job.key] = self._kept(task.job.key, result)
            done = len(self._measures)
            self._show(f"Solved {done:,} of {keys:,}", done / keys)
            if time.monotonic() > written + _SECONDS_BETWEEN_TABLES:
                self._write_so_far()
                written = time.monotonic()

    def _tasks(self) -> Iterator[Task]:
        for run in self._to_do:
            store.save_inputs(self._folder, run.inputs)
            yield self._task(solve_job, run)

    def _task(self, function: Any, run: StudyRun) -> Task:
        job = Job(run.key, run.inputs.case, run.arguments)
        return Task(function, self._shared[run.inputs.roads_key], job)

    def _kept(self, key: str, result: Any) -> dict[str, Any]:
        """Save a finished run. One that failed is not saved, and so is tried again next time."""
        if isinstance(result, Failure):
            return {"status": "failed", "error": result.message}
        plan, measures = result
        if plan.interrupted:
            # `solve` caught a Ctrl-C, so its plan is not the result of a full run with these
            # inputs.
            raise KeyboardInterrupt
        store.save_run(self._folder, key, plan, measures, self._formats[key])
        return dict(measures)

    def _write_so_far(self) -> None:
        # Excel locks a file that it has open. That must not end the study.
        with suppress(InputError):
            self._write(report=False)

    def _write(self, *, report: bool) -> StudyResults:
        rows = []
        for number, run in enumerate(self._runs, 1):
            measures = self._measures.get(run.key, {"status": "pending"})
            saved = measures["status"] not in ("failed", "pending")
            places = {
                "plan_folder": f"plans/{run.key}" if saved else "",
                "case_folder": f"cases/{run.inputs.key}",
            }
            rows.append({"run": number, **run.cells, **measures, **places})
        index = {**self._about, "rows": rows}
        results = StudyResults(self._folder, index)
        with together(self._folder):
            results._write(report=report)
            store.write_index(self._folder, index, max(self._formats.values()))
        return results
