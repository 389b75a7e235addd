"""What `fit` says about the sketch that it chose."""

from typing import NamedTuple

from csketch._fields import Fields


class FitReport(NamedTuple):
    """Errors are weighted: the sum of f * |estimate - f| over the sum of f.

    They were measured on the last `records` records of the history, and grow about in
    proportion to a stream's length.
    """

    design: str
    expected_error: float
    records: int

    def __str__(self) -> str:
        return (
            f"Chose {self.design}; expect a weighted error of about {self.expected_error:.3g} "
            f"on {self.records:,} records."
        )


def restore_report(fields: Fields) -> FitReport:
    error, records = fields.number("expected_error", 0), fields.integer("records")
    return FitReport(fields.text("design"), error, records)
