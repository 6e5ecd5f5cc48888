"""One self-contained HTML page on a result or an experiment."""

from activeinfo.report.page import checked_report_path, write_report

__all__ = ["checked_report_path", "write_report"]
