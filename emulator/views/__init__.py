"""Reports, plots and exports."""

from emulator.views.report import write_report

__all__ = ["write_report"]
