"""The manual's table of conditions is the verifier's."""

import re
from pathlib import Path

MANUAL = Path(__file__).parents[3] / "docs" / "method.md"


def test_every_reported_condition_is_in_the_manual(solved):
    first_cells = re.findall(r"^\|([^|]*)\|", MANUAL.read_text(encoding="utf-8"), re.MULTILINE)
    listed = set(re.findall(r"`(\w+)`", " ".join(first_cells)))
    for name in ("two_bodies", "underwater_vehicle"):
        assert set(solved(name).verification.residuals) <= listed
