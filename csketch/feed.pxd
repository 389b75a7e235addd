# The Cython interface: `from csketch.feed cimport Feed`. docs/embedding.md describes it.
from csketch._core.feed cimport Feed
