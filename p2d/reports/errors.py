"""The one error that reports raise."""


class ReportError(Exception):
    """The report cannot be made as it was asked for."""
