"""The order in which a batch's tasks are handed out. It decides speed, and never a result."""

from __future__ import annotations

import heapq
from collections.abc import Sequence

from dmoc_casadi.batch.file.batch_file import Run
from dmoc_casadi.batch.workers.task import Action

_VALUES = ("parameters", "initial", "final", "time.duration", "guess", "title", "description")


class Agenda:
    """The tasks that can start. Runs that share a set-up come together, so workers keep few."""

    def __init__(self, runs: Sequence[Run]) -> None:
        groups: dict[str, int] = {}
        self._groups = [groups.setdefault(_set_up(run), len(groups)) for run in runs]
        self._heap: list[tuple[bool, int, int, Action]] = []

    def __bool__(self) -> bool:
        return bool(self._heap)

    def add(self, index: int, action: Action) -> None:
        """A run that is solved is finished before another starts."""
        heapq.heappush(self._heap, (action == "solve", self._groups[index], index, action))

    def pop(self) -> tuple[int, Action]:
        return heapq.heappop(self._heap)[2:]


def _set_up(run: Run) -> str:
    others = [run.settings[key] for key in run.swept if not key.lower().startswith(_VALUES)]
    return repr((run.entry.index, others))
