"""A fitted model as HTML: a file to explore, and a short form for notebooks."""

from clvar._report.document import Origin, import_plotly, write_report
from clvar._report.notebook import short_html

__all__ = ["Origin", "import_plotly", "short_html", "write_report"]
