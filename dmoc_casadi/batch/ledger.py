"""The state of a batch: what is saved, what can start, and what each outcome changes."""

from __future__ import annotations

import errno
import logging
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

from dmoc_casadi.batch.agenda import Agenda
from dmoc_casadi.batch.file.batch_file import Batch
from dmoc_casadi.batch.record import ERROR, PENDING, BatchProgress, BatchResult, RunRecord
from dmoc_casadi.batch.run_folder import RunFolder, Saved, fingerprint
from dmoc_casadi.batch.workers.task import Action, Outcome, Task
from dmoc_casadi.files.results.destination import REPORT
from dmoc_casadi.problem.problem import file_notes
from dmoc_casadi.support.errors import InputError
from dmoc_casadi.support.words import counted

# A time limit is meant for the numerics: a task that draws a page gets this much more.
_SECONDS_TO_DRAW = 60.0
# These would fail every later run too.
_DISK_FAILURES = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EIO)


class Ledger:
    """A run starts once the one that it follows has ended, so timing never picks its guess."""

    def __init__(self, batch: Batch, folder: Path, report: bool) -> None:
        self._batch, self._runs, self._out, self._report = batch, batch.runs, folder, report
        self.agenda = Agenda(batch.runs)
        self.progress = BatchProgress(0, 0, 0, len(batch.runs))
        self._records = [RunRecord(r.name, r.label, dict(r.settings), PENDING) for r in batch.runs]
        self._saved: dict[int, Saved] = {}
        self._sources: dict[int, int | None] = {}  # each run's nearest verified ancestor
        self._followers: dict[int | None, list[int]] = defaultdict(list)
        for index, run in enumerate(batch.runs):
            self._followers[run.follows].append(index)

    def result(self) -> BatchResult:
        return BatchResult(self._batch.title, tuple(self._records), self._out)

    def take_stock(self) -> None:
        """Keeps the earlier results that still hold, and deletes the others before any solve."""
        foreign = 0
        for index, run in enumerate(self._runs):
            if (folder := self._folder(index)).path.is_dir():
                if saved := folder.result(fingerprint(run.mapping, run.compare)):
                    self._saved[index] = saved
                else:
                    foreign += folder.is_of_another_build()
                    folder.discard()
        if foreign:
            logging.getLogger(__name__).warning(
                "Note: solving %s in %s again, which another build of dmoc_casadi solved.",
                counted(foreign, "run"),
                self._out,
            )
        self._release(None)

    def task(self, index: int, action: Action) -> Task:
        shown = {"solve": self._sources[index], "draw": index}.get(action)
        solution = None if shown is None else self._folder(shown).packed(self._runs[shown].mapping)
        limit = self._batch.time_limit
        if limit is not None and action != "solve" and self._report:
            limit += _SECONDS_TO_DRAW
        problem = self._runs[index].problem()
        return Task(
            action, problem.to_mapping(), solution, self._report, limit, file_notes(problem)
        )

    def enter(self, index: int, task: Task, outcome: Outcome) -> None:
        """Saves an outcome, and puts on the agenda whatever was waiting for it."""
        failure = self._store(index, task, outcome) or outcome.failure
        if task.action != "solve":
            self._finish(index, failure)
            return
        if failure:
            self._end(index, status=ERROR, reason=failure)
        else:
            self._go_on(index, reused=False)
        self._release(index)

    def _store(self, index: int, task: Task, outcome: Outcome) -> str:
        """Why the files could not be saved, if the fault lies with this run's folder alone."""
        folder = self._folder(index)
        try:
            if outcome.files and task.action == "solve":
                mark = fingerprint(task.problem, self._runs[index].compare)
                self._saved[index] = folder.save(outcome.files, mark, self._guess(index))
            elif outcome.files:
                folder.add(outcome.files)
        except InputError as error:
            return f"Not saved: {error.origin and error.origin.file}: {error.cause}."
        except OSError as error:
            if error.errno in _DISK_FAILURES:
                raise
            return f"Not saved: {folder.path}: {error.strerror or error}."
        return ""

    def _release(self, ended: int | None) -> None:
        """Starts the followers of a run. One that is already solved releases its own."""
        stack = [ended]
        while stack:
            leader = stack.pop()
            for index in self._followers.pop(leader, ()):
                self._sources[index] = self._source_after(leader)
                if index in self._saved and self._saved[index].guess == self._guess(index):
                    self._go_on(index, reused=True)
                    stack.append(index)
                    continue
                if self._saved.pop(index, None):
                    self._folder(index).discard()
                self.agenda.add(index, "solve")

    def _source_after(self, leader: int | None) -> int | None:
        if leader is None:
            return None
        saved = self._saved.get(leader)
        return leader if saved and saved.facts["status"] == "verified" else self._sources[leader]

    def _guess(self, index: int) -> str | None:
        source = self._sources[index]
        return None if source is None else self._saved[source].arrays

    def _go_on(self, index: int, reused: bool) -> None:
        run, folder = self._runs[index], self._folder(index)
        self._update(index, **self._saved[index].facts, folder=run.name, reused=reused)
        lacks_report = self._report and not folder.has_report()
        if lacks_report or (run.compare and folder.comparison() is None):
            self.agenda.add(index, "compare" if run.compare else "draw")
        else:
            self._finish(index, "")

    def _finish(self, index: int, failure: str) -> None:
        """Ends a run that has a result. It fails without its comparison, but not without a page."""
        run, folder, record = self._runs[index], self._folder(index), self._records[index]
        comparison = folder.comparison() if run.compare else None
        status, reason = record.status, record.reason
        if run.compare and comparison is None:
            status, reason = ERROR, f"DMOC's result is {status}, but has no comparison. {failure}"
        elif failure:
            reason = f"{reason} There is no report. {failure}".lstrip()
        report = f"{run.name}/{REPORT}" if folder.has_report() else None
        self._end(index, status=status, reason=reason, comparison=comparison, report=report)

    def _end(self, index: int, **fields: Any) -> None:
        record = self._update(index, **fields)
        done, failed, reused, total = self.progress
        failed += record.status != "verified"
        self.progress = BatchProgress(done + 1, failed, reused + record.reused, total)

    def _update(self, index: int, **fields: Any) -> RunRecord:
        self._records[index] = replace(self._records[index], **fields)
        return self._records[index]

    def _folder(self, index: int) -> RunFolder:
        return RunFolder(self._out / self._runs[index].name)
