"""Ours beside other optimisers, on the same problems at the same accuracy."""

from __future__ import annotations

import contextlib
import os
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from bench.caches import COLD, FILLING, WARM, compiling
from bench.gallery import solve
from bench.harness import row, table, verdict
from bench.peers.cases import CASES, problem_in
from bench.peers.running import NAMES, REPEATS, NoResult, Timing, in_turns, on_mesh

BY_HAND = 1.5
"""On a tuned mesh we may take this many times as long as hand-written CasADi."""

Outcome = Timing | NoResult


def choosing(file: Path) -> Timing:
    try:
        result, whole, _ = solve(file, "--no-report")
    except RuntimeError as error:
        raise NoResult("gives no result") from error
    if result["status"] != "verified":
        raise NoResult(result["status"])
    return Timing(result["cost"], result["seconds"]["setup"] + result["seconds"]["solve"], whole)


def tuned(file: Path, optimiser: str = "dmoc") -> Timing:
    return on_mesh(optimiser, file, CASES[file.stem].meshes[optimiser])


def with_kernels(policy: str, cache: str, way: Callable[[Path], Timing], file: Path) -> Timing:
    with compiling(policy, cache):
        return way(file)


def judged(found: Outcome, name: str) -> Outcome:
    """A time counts only with a cost that is within the tolerance."""
    if isinstance(found, NoResult):
        return found
    error = CASES[name].error(found.cost)
    return (
        found if error <= CASES[name].tolerance else NoResult(f"misses the accuracy: {error:.1e}")
    )


def fill_cache(files: list[Path], cache: str) -> None:
    """Nothing is timed meanwhile, so every core compiles. A failure shows later, in its row."""
    with compiling(FILLING, cache), ThreadPoolExecutor(os.cpu_count()) as pool:
        for job in [pool.submit(way, file) for way in (choosing, tuned) for file in files]:
            with contextlib.suppress(NoResult):
                job.result()


def measure(file: Path, cache: str) -> tuple[dict[str, Outcome], dict[str, dict[str, Outcome]]]:
    """The peers' outcomes, and ours for each clock, cold and warm."""
    case = CASES[file.stem]
    ways = {("peers", peer): partial(tuned, file, peer) for peer in NAMES if peer in case.meshes}
    for kernels, policy in (("cold", COLD), ("warm", WARM))[: 1 + case.large_kernels]:
        for clock, way in (("whole", choosing), ("solving", tuned)):
            ways[clock, kernels] = partial(with_kernels, policy, cache, way, file)
    groups: dict[str, dict[str, Outcome]] = {"peers": {}, "whole": {}, "solving": {}}
    for (group, name), found in in_turns(ways).items():
        groups[group][name] = judged(found, file.stem)
    return groups.pop("peers"), groups


def cells(name: str, found: Outcome, clock: str) -> tuple[object, object]:
    if isinstance(found, NoResult):
        return found, ""
    return f"{CASES[name].error(found.cost):.0e}", getattr(found, clock)


def against(theirs: Outcome, ours: Outcome | None, clock: str, limit: float | None) -> str:
    if ours is None or isinstance(theirs, NoResult):
        return ""
    if isinstance(ours, NoResult):
        return verdict(False)
    ratio = getattr(ours, clock) / getattr(theirs, clock)
    return f"{ratio:.2f} {verdict(ratio < limit)}" if limit else f"{ratio:.2f}"


def rows(name: str, clock: str, peers: dict[str, Outcome], ours: dict[str, Outcome]) -> None:
    meshes, whole = CASES[name].meshes, clock == "whole"
    for kernels, found in ours.items():
        mesh = "chosen" if whole else meshes["dmoc"]
        row(name, f"ours, {kernels}", mesh, *cells(name, found, clock), "", "")
    for peer, found in peers.items():
        limit = 1 if peer != "opti" else None if whole else BY_HAND
        ratios = (against(found, ours.get(kernels), clock, limit) for kernels in ("cold", "warm"))
        row(name, NAMES[peer], meshes[peer], *cells(name, found, clock), *ratios)


TITLES = {
    "whole": "The whole process, without the report. We choose the mesh and verify; a peer is "
    "given a tuned mesh. Target: faster than every packaged peer.",
    "solving": "Set-up + solve, all on tuned meshes (intervals × degree). Target: faster than "
    f"every packaged peer, and within {BY_HAND} times CasADi by hand.",
}


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        files = [problem_in(folder, name) for name in CASES]
        fill_cache([file for file in reversed(files) if CASES[file.stem].large_kernels], folder)
        measured = {file.stem: measure(file, folder) for file in files}
    for clock, title in TITLES.items():
        table(
            f"{title} Best of up to {REPEATS}.",
            *("Problem", "Optimiser", "Mesh", "Cost error", "Time (s)"),
            *("Ours cold / theirs", "Ours warm / theirs"),
        )
        for name, (peers, ours) in measured.items():
            rows(name, clock, peers, ours[clock])
