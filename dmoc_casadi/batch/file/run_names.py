"""The name of a run's folder: safe on every system, and the same in every batch."""

from __future__ import annotations

import hashlib
import json
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from dmoc_casadi.batch.file.sweep import as_text, degrees, is_number

_PLAIN = re.compile(r"[a-z0-9_][a-z0-9_-]{0,59}")
# Windows' devices, and the siblings that a failed solve is saved to.
_RESERVED = re.compile(r"con|prn|aux|nul|(com|lpt)\d|.*-failed(-\d+)?")
_READABLE = 60


def run_name(label: str, written: Mapping[str, Any], values: Mapping[str, Any]) -> str:
    """The label if that is safe. Otherwise what can be kept of it and the sweep, and a digest.

    The digest tells apart what the readable part does not, such as ``M`` and ``m``.
    """
    if not values and _PLAIN.fullmatch(label) and not _RESERVED.fullmatch(label):
        return label
    swept = [_pair(key, written[key], values[key]) for key in sorted(values)]
    readable = "_".join([_safe(label).replace(".", "_").lstrip("-") or "run", *swept])
    identity = json.dumps([label, values], sort_keys=True, ensure_ascii=False)
    composed = unicodedata.normalize("NFC", identity)  # editors differ in how they store é
    digest = hashlib.sha256(composed.encode(errors="backslashreplace")).hexdigest()
    return f"{readable[:_READABLE]}-{digest[:12]}"


def _pair(key: str, written: Any, value: Any) -> str:
    """From the value rather than its spelling, which may change between two batches."""
    if angle := degrees(written):
        text = f"{angle:g}deg"
    else:
        text = f"{value:g}" if is_number(value) else as_text(value)
    return f"{_safe(key.partition('.')[2] or key)}={_safe(text)}"


def _safe(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text[: 2 * _READABLE]).encode("ascii", "ignore")
    return re.sub(r"[^a-z0-9_.-]+", "_", letters.decode().lower()).strip("_")
