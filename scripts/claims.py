"""Counts the solver's false claims on random problems whose optima are known in closed form.

Usage: python scripts/claims.py [--count 1000] [--seed 0] [--workers 2] [--only INDEX]

A claim is false if it is `infeasible`, or `verified` with a cost error over the tolerance (over
1 % where the solver says that it missed the tolerance). The exit code is 1 if there is any.
"""

import argparse
import sys
from collections import Counter

import yaml
from claims_check.cases import draw_case
from claims_check.judging import FALSE, OUTCOMES, SOLVED, judge, judge_all


def show(seed: int, index: int) -> bool:
    """Prints a problem file, with the optimum and the result as comments."""
    case = draw_case(seed, index)
    print(yaml.safe_dump(case.mapping, sort_keys=False, allow_unicode=True, width=100), end="")
    print(f"# optimum: {case.optimum!r}", flush=True)
    outcome, account, notes = judge(case)
    for line in "\n".join([f"{outcome}: {account}", *notes]).splitlines():
        print(f"# {line}")
    return outcome == FALSE


def tally(seed: int, count: int, workers: int) -> bool:
    counts: Counter[str] = Counter()
    for index, (outcome, account, _) in enumerate(judge_all(seed, range(count), workers)):
        counts[outcome] += 1
        if outcome != SOLVED:
            ingredients = draw_case(seed, index).ingredients
            print(f"{index:4} {outcome}: {account[:200]} | {ingredients}", flush=True)
    print(f"\n{count} problems of seed {seed}")
    for outcome in OUTCOMES:
        print(f"{counts[outcome]:6} {outcome}")
    return counts[FALSE] > 0


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--count", type=int, default=1000, help="how many problems to solve")
    parser.add_argument("--seed", type=int, default=0, help="another seed gives other problems")
    parser.add_argument("--workers", type=int, default=2, help="how many to solve at a time")
    parser.add_argument("--only", type=int, metavar="INDEX", help="print and solve this one")
    arguments = parser.parse_args()
    if min(arguments.count, arguments.workers) < 1 or min(arguments.seed, arguments.only or 0) < 0:
        parser.error("--count and --workers start at 1, and --seed and --only at 0")
    if arguments.only is not None:
        return int(show(arguments.seed, arguments.only))
    return int(tally(arguments.seed, arguments.count, arguments.workers))


if __name__ == "__main__":
    sys.exit(main())
