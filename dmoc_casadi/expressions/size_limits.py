"""The sizes past which a formula is refused, before it can exhaust time or memory."""

from dmoc_casadi.support.errors import InputError

MAX_LENGTH = 100_000  # characters of one formula
MAX_NAME = 200  # characters of one name
MAX_NESTING = 50  # levels of brackets, calls, signs and powers
MAX_ITEMS = 100_000  # items of one vector or matrix
MAX_OPERATIONS = 400_000  # scalar operations, with definitions expanded
MAX_TOTAL_OPERATIONS = 600_000  # of all the formulas in one scope


def check_length(characters: int) -> None:
    if characters > MAX_LENGTH:
        raise InputError(
            f"the expression is longer than the limit of {MAX_LENGTH:,} characters",
            "split it into definitions",
        )


def check_name_length(name: str) -> None:
    if len(name) > MAX_NAME:
        raise InputError(f"a name is longer than the limit of {MAX_NAME} characters", "shorten it")


def check_nesting(depth: int) -> None:
    if depth > MAX_NESTING:
        raise InputError(
            f"the expression is nested deeper than the limit of {MAX_NESTING} levels",
            "name its inner parts as definitions",
        )


def check_items(count: int) -> None:
    if count > MAX_ITEMS:
        raise InputError(
            f"the value has more than the limit of {MAX_ITEMS:,} items",
            "use a smaller vector or matrix",
        )


def check_total_operations(count: int) -> None:
    if count > MAX_TOTAL_OPERATIONS:
        raise InputError(
            f"all formulas together exceed the limit of {MAX_TOTAL_OPERATIONS:,} operations",
            "use fewer or smaller matrices, and name a repeated part once, as a definition",
        )


def check_operations(count: int) -> None:
    if count > MAX_OPERATIONS:
        raise InputError(
            f"the expression expands to more than the limit of {MAX_OPERATIONS:,} operations",
            "simplify it, or use smaller matrices",
        )
