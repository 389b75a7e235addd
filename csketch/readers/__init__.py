"""Files to key batches: line files, packet captures and tables."""

from csketch.readers._reader import Reader, read

__all__ = ["Reader", "read"]
