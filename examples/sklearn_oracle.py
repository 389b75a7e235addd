"""Use a scikit-learn model of your own as the oracle of a learned sketch.

A shop's pages come and go, so yesterday's busiest pages are no guide to today's. Their names
are: offers and news draw the crowd. A text classifier learns that from yesterday's log.

Needs the `learn` extra. Run it with: python examples/sklearn_oracle.py
"""

from collections import Counter

import numpy as np
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import csketch
from csketch.analysis import coverage, weighted_error

# For each section of the shop: its pages, and the mean number of requests for each.
SECTIONS = {"offers": (100, 600), "news": (200, 200), "products": (8000, 4), "users": (12000, 2)}


def requests_on(day: int) -> list[str]:
    """A day's log, in which every page is new."""
    random = np.random.default_rng(day)
    log = []
    for section, (pages, mean) in SECTIONS.items():
        names = [f"/{section}/{day}-{page}" for page in range(pages)]
        log += np.repeat(names, random.poisson(mean, pages)).tolist()
    random.shuffle(log)
    return log


def main() -> None:
    yesterday, today = Counter(requests_on(1)), requests_on(2)

    model = make_pipeline(CountVectorizer(token_pattern="[a-z]+"), LogisticRegression())
    model.fit(list(yesterday), [count >= 50 for count in yesterday.values()])

    oracles = {
        "yesterday's top pages": csketch.KeySetOracle.from_history(yesterday, top=300),
        "the classifier": csketch.SklearnOracle(model),
    }
    truth = Counter(today)
    for name, oracle in oracles.items():
        sketch = csketch.LearnedSketch(csketch.CountSketch(2000, 1), oracle, capacity=300)
        sketch.update(today)
        print(
            f"{name}: {coverage(truth, sketch.heavy):.0%} of requests counted exactly,"
            f" weighted error {weighted_error(truth, sketch):.1f}"
        )


if __name__ == "__main__":
    main()
