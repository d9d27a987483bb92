"""One self-contained page that shows whether to trust a model."""

from lgp_ros.report._page import write_report

__all__ = ["write_report"]
