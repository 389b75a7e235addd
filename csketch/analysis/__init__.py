"""Zipf workloads, measures of a sketch's error, and the error that theory predicts."""

from csketch.analysis._measures import (
    coverage,
    mean_absolute_error,
    top_k_precision,
    top_k_recall,
    weighted_error,
)
from csketch.analysis._rates import Rate, error_rates, noisy_error_rate
from csketch.analysis._zipf import zipf_frequencies, zipf_stream

__all__ = [
    "Rate",
    "coverage",
    "error_rates",
    "mean_absolute_error",
    "noisy_error_rate",
    "top_k_precision",
    "top_k_recall",
    "weighted_error",
    "zipf_frequencies",
    "zipf_stream",
]
