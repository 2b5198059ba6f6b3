"""``trajectory.csv``: states and controls against time, for spreadsheets."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import orjson


def trajectory_csv(arrays: Mapping[str, np.ndarray]) -> bytes:
    """One row a time. Controls between the nodes get rows of their own, with empty states."""
    nodes, control_times = arrays["time.nodes"], arrays["time.controls"].ravel()
    state_names, states = _columns(arrays, "state.", len(nodes))
    control_names, controls = _columns(arrays, "control.", len(control_times))
    if not control_names or np.array_equal(nodes, control_times):
        rows = _rows(np.column_stack([nodes, states, *([controls] if control_names else [])]))
    else:
        no_states, no_controls = "," * len(state_names), "," * len(control_names)
        rows = [row + no_controls for row in _rows(np.column_stack([nodes, states]))]
        times = _rows(control_times[:, None])
        rows += [f"{t}{no_states},{row}" for t, row in zip(times, _rows(controls), strict=True)]
        order = np.argsort(np.concatenate([nodes, control_times]), kind="stable")
        rows = [rows[index] for index in order.tolist()]
    header = ",".join(["t", *state_names, *control_names])
    # Excel takes a file for UTF-8 only if it starts with a byte-order mark.
    return "\n".join([header, *rows, ""]).encode("ascii" if header.isascii() else "utf-8-sig")


def _columns(
    arrays: Mapping[str, np.ndarray], prefix: str, length: int
) -> tuple[list[str], np.ndarray]:
    """The names and values of a column for every item: ``x``, ``u[0]``, ``R[0][1]``."""
    names: list[str] = []
    blocks = [np.empty((length, 0))]
    for key, array in arrays.items():
        if key.startswith(prefix):
            items = ("".join(f"[{i}]" for i in index) for index in np.ndindex(array.shape[1:]))
            names += [key.removeprefix(prefix) + item for item in items]
            blocks.append(array.reshape(length, -1))
    return names, np.hstack(blocks)


def _rows(table: np.ndarray) -> list[str]:
    """Each number as the shortest text that reads back the same."""
    if not np.isfinite(table).all():  # JSON has no words for these
        return [",".join(map(repr, row.tolist())) for row in table]
    text = orjson.dumps(np.ascontiguousarray(table), option=orjson.OPT_SERIALIZE_NUMPY)
    return text[2:-2].decode().split("],[")  # ten times faster than repr
