"""Reports: one self-contained page for a solve or a comparison, and figures for papers."""

from typing import TYPE_CHECKING

from dmoc_casadi.support.lazy import exports

if TYPE_CHECKING:
    from dmoc_casadi.report.comparison_page import comparison_report
    from dmoc_casadi.report.solution_page import solution_report
    from dmoc_casadi.report.writing import save_figures, write_report
else:
    __getattr__ = exports(
        __name__,
        {
            "comparison_report": "comparison_page",
            "solution_report": "solution_page",
            "save_figures": "writing",
            "write_report": "writing",
        },
    )

__all__ = ["comparison_report", "save_figures", "solution_report", "write_report"]
