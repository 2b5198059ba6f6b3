"""The path of a robot's URDF file, which starts from the folder of the file that states it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from dmoc_casadi.errors import Key
from dmoc_casadi.files.document import Document
from dmoc_casadi.files.layering import section, spelling


def urdf_path_key(document: Document) -> Key:
    """Where the document names a URDF file; empty if it has no robot, or has the XML itself."""
    robot = section(document, "robot")
    urdf = spelling("urdf", robot)
    return (spelling("robot", document.content), urdf) if _is_path(robot.get(urdf)) else ()


def anchored(document: Document, folder: Path) -> Document:
    """A problem file from ``folder``, with a path that holds in the working folder."""
    return replace(document, content=anchored_settings(document.content, folder))


def anchored_settings(settings: Mapping[str, Any], folder: Path, above: str = "") -> dict[str, Any]:
    """The same for a mapping whose keys may be dotted."""
    changed = dict(settings)
    for name, value in settings.items():
        key = f"{above}{name}".lower()
        if key == "robot" and isinstance(value, dict):
            changed[name] = anchored_settings(value, folder, "robot.")
        elif key == "robot.urdf" and _is_path(value):
            # A file written on Windows should load elsewhere too.
            changed[name] = str(folder / value.strip().replace("\\", "/"))
    return changed


def _is_path(value: Any) -> bool:
    return isinstance(value, str) and value.lstrip()[:1] not in ("", "<")
