"""Oracles, which tell a learned sketch which keys are heavy."""

from csketch.oracles._keyset import KeySetOracle
from csketch.oracles._model import ModelOracle
from csketch.oracles._noisy import NoisyOracle
from csketch.oracles._sklearn import SklearnOracle

__all__ = ["KeySetOracle", "ModelOracle", "NoisyOracle", "SklearnOracle"]
