"""Self-contained HTML pages, and figures on their own. Importing this needs the extra `report`."""

from reliamc.report.html.page import write_report
from reliamc.report.html.plots import write_plot

__all__ = ["write_plot", "write_report"]
