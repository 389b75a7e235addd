"""Zipf workloads, measures of a sketch's error on any data, and the error that theory predicts."""

from csketch.analysis._evaluation import Score, evaluate
from csketch.analysis._measures import (
    coverage,
    mean_absolute_error,
    top_k_precision,
    top_k_recall,
    weighted_error,
)
from csketch.analysis._plots import plot_errors
from csketch.analysis._rates import Rate, error_rates, noisy_error_rate
from csketch.analysis._zipf import zipf_frequencies, zipf_stream

__all__ = [
    "Rate",
    "Score",
    "coverage",
    "error_rates",
    "evaluate",
    "mean_absolute_error",
    "noisy_error_rate",
    "plot_errors",
    "top_k_precision",
    "top_k_recall",
    "weighted_error",
    "zipf_frequencies",
    "zipf_stream",
]
