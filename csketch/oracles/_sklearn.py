"""The adapter that makes an oracle of a scikit-learn estimator."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from csketch.oracles._training import require_scikit_learn

if TYPE_CHECKING:
    from numpy.typing import NDArray


class SklearnOracle:
    """An oracle that asks a fitted scikit-learn classifier, regressor or pipeline.

    `features` turns a batch of keys into the estimator's input. Without it the estimator gets
    the keys themselves, which suits a pipeline that starts with a vectorizer.

    A regressor calls a key heavy when it predicts `threshold` or more. A classifier must have
    two classes, False and True or two numbers, of which the greater is heavy. It decides by
    itself, unless `threshold` gives the least probability of that class; for a classifier with
    no probabilities, `threshold` applies to its decision function.

    To a sketch this is a user's own oracle: it is not saved, nor counted in `nbytes`.
    """

    def __init__(
        self,
        estimator: Any,
        features: Callable[[Any], Any] | None = None,
        *,
        threshold: float | None = None,
    ) -> None:
        require_scikit_learn("SklearnOracle")
        from sklearn.base import is_classifier
        from sklearn.utils.validation import check_is_fitted

        check_is_fitted(estimator)
        self._classifies = bool(is_classifier(estimator))
        if self._classifies:
            classes = np.asarray(estimator.classes_)
            if classes.shape != (2,) or classes.dtype.kind not in "biuf":
                raise ValueError(
                    f"the classifier must have two classes, such as False and True, not {classes}"
                )
        if threshold is None and not self._classifies:
            raise ValueError("a regressor needs a threshold: the least prediction that is heavy")
        if threshold is not None and math.isnan(threshold):
            raise ValueError("threshold must be a number, not NaN")
        self._estimator = estimator
        self._features = features
        self._threshold = threshold

    def predict(self, keys: Any) -> NDArray[np.bool_]:
        """Return, for each of a list or an array of keys, whether it is predicted heavy."""
        if not len(keys):
            return np.zeros(0, np.bool_)
        rows = keys if self._features is None else self._features(keys)
        if self._threshold is None:
            heavy = self._estimator.predict(rows) == self._estimator.classes_[1]
        else:
            heavy = self._scores(rows) >= self._threshold
        return np.asarray(heavy, np.bool_).reshape(len(keys))

    def _scores(self, rows: Any) -> Any:
        if not self._classifies:
            return self._estimator.predict(rows)
        if hasattr(self._estimator, "predict_proba"):
            return self._estimator.predict_proba(rows)[:, 1]
        return self._estimator.decision_function(rows)

    def __repr__(self) -> str:
        return f"SklearnOracle({self._estimator!r}, threshold={self._threshold!r})"
