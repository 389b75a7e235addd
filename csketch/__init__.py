"""Frequency estimation in fixed memory."""

__version__ = "0.1.0"
