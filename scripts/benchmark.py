"""Measures speed and memory, and prints each figure beside its target.

Usage: python scripts/benchmark.py [SECTION ...]
"""

import argparse
import importlib
import sys

from bench.harness import hardware

SECTIONS = (
    "transcription",
    "verification",
    "gallery",
    "robots",
    "search",
    "reports",
    "comparison",
    "batch",
)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    sections = parser.parse_args().sections or SECTIONS
    if unknown := set(sections) - set(SECTIONS):
        parser.error(f"no section {', '.join(unknown)}; choose from {', '.join(SECTIONS)}")
    print(hardware())
    for name in sections:
        importlib.import_module(f"bench.{name}").run()
    return 0


if __name__ == "__main__":
    sys.exit(main())
