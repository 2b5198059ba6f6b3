"""Reports: one self-contained page for a solve or a comparison, and figures for papers."""

from dmoc_casadi.report.comparison_page import comparison_report
from dmoc_casadi.report.solution_page import solution_report
from dmoc_casadi.report.writing import save_figures, write_report

__all__ = ["comparison_report", "save_figures", "solution_report", "write_report"]
