"""A fitted model as HTML: a file to explore, and a short form for notebooks."""

from clvar._report.document import Origin, plotly_script, write_report
from clvar._report.notebook import short_html

__all__ = ["Origin", "plotly_script", "short_html", "write_report"]
