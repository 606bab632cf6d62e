"""Self-contained HTML pages, and figures on their own. Importing this needs the extra `report`."""

from reliamc.report.html.figures import write_plot, write_sweep_plot
from reliamc.report.html.page import write_report

__all__ = ["write_plot", "write_report", "write_sweep_plot"]
