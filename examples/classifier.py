"""Tunes a scikit-learn forest that reads handwritten digits, for error, size and speed.

Usage: python classifier.py [budget]. It writes classifier.html and classifier.png.
"""

import pickle
import sys
import timeit

from sklearn.datasets import load_digits
from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier
from sklearn.model_selection import train_test_split

import moels

FORESTS = {"random": RandomForestClassifier, "extra": ExtraTreesClassifier}
X, X_held, y, y_held = train_test_split(*load_digits(return_X_y=True), random_state=0)


def train(settings):
    forest = FORESTS[settings.pop("forest")](**settings, random_state=0).fit(X, y)
    seconds = min(timeit.repeat(lambda: forest.predict(X_held), number=1, repeat=3))
    return {
        "error": 1 - forest.score(X_held, y_held),
        "kilobytes": len(pickle.dumps(forest)) / 1000,
        "microseconds": 1e6 * seconds / len(X_held),
    }


problem = moels.Problem(
    train,
    variables={
        "forest": moels.Choice(list(FORESTS)),
        "n_estimators": moels.Integer(1, 100),
        "max_depth": moels.Integer(2, 16),
        "max_features": moels.Real(0.02, 0.5, log=True),
        "min_samples_leaf": moels.Integer(1, 10),
    },
    objectives={"error": "min", "kilobytes": "min", "microseconds": "min"},
    constraints={"error": "<= 0.1"},
)

budget = int(sys.argv[1]) if len(sys.argv) > 1 else 200
result = moels.minimize(problem, budget=budget, seed=1)
print(result)
print(result.select(5).to_pandas().sort_values("error").to_string(index=False))
result.report("classifier.html")
result.plot(x="kilobytes", y="error").figure.savefig("classifier.png")
