"""Oracles, which tell a learned sketch which keys are heavy."""

from csketch.oracles._keyset import KeySetOracle
from csketch.oracles._noisy import NoisyOracle

__all__ = ["KeySetOracle", "NoisyOracle"]
