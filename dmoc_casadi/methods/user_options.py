"""A problem's ``method`` as options for IPOPT."""

from __future__ import annotations

from dmoc_casadi.numerics.nlp.ipopt import UserOptions
from dmoc_casadi.problem import Problem
from dmoc_casadi.problem.statement.settings import result_log
from dmoc_casadi.support.errors import InputError

_USUAL_PRINT_LEVEL = 5


def user_options(problem: Problem) -> UserOptions:
    """Raises `InputError` for one that IPOPT cannot use."""
    method, refusal = problem.method, None
    options: dict[str, object] = {}
    if method.ipopt:
        from dmoc_casadi.methods.option_checks import checked_options

        options.update(checked_options(problem))
    if keeps_log := bool(result_log(method)):
        del options["output_file"]
        # IPOPT would take that of the console, which is silent.
        options.setdefault("file_print_level", options.get("print_level") or _USUAL_PRINT_LEVEL)
    if method.max_iterations is not None:
        options.setdefault("max_iter", method.max_iterations)
    if options.get("option_file_name"):
        refusal = InputError(
            "IPOPT refuses an option in this file, or cannot load the linear solver",
            "check the file against IPOPT's list of options, and the library's path",
            ("method", "ipopt", "option_file_name"),
        ).located(problem.origins)
    return UserOptions(options, keeps_log, refusal)
