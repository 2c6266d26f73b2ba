"""Writes fixtures/expected.json: what shap and scikit-learn say about a fixed model.

pip install shap scikit-learn
python test/analysis/explain/make-expected.py
"""

import json
from pathlib import Path

import numpy as np
import shap
import sklearn
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.inspection import partial_dependence


def predict(rows):
    """The same function as `fixedModel` in reference.test.ts."""
    a, b, c, d, e, _idle = np.asarray(rows).T
    return 2 * a - b**2 + a * c + np.sin(d) * np.maximum(e, c) + 3 * (a > 0) * (b > 0) * e


class FixedModel(RegressorMixin, BaseEstimator):
    def fit(self, rows, targets=None):
        self.fitted_ = True
        return self

    def predict(self, rows):
        return predict(rows)


rows = np.random.default_rng(7).normal(size=(12, 6)).round(2)
instance = np.array([1.5, 0.7, -0.4, 2.0, 1.1, 0.3])
model = FixedModel().fit(rows)

explainer = shap.KernelExplainer(predict, rows)
coefficients = np.array([2.0, -1.0, 0.5, 0.0, 3.0, -0.25])
linear = shap.LinearExplainer((coefficients, 4.0), rows)
one = partial_dependence(model, rows, [0], percentiles=(0, 1), grid_resolution=5, kind="both")
two = partial_dependence(model, rows, [0, 1], percentiles=(0, 1), grid_resolution=4)

expected = {
    "versions": {"shap": shap.__version__, "scikit-learn": sklearn.__version__},
    "rows": rows,
    "instance": instance,
    "kernel_shap": {
        "values": explainer.shap_values(instance, l1_reg=False, silent=True),
        "base_value": explainer.expected_value,
    },
    "linear_shap": {
        "coefficients": coefficients,
        "intercept": 4.0,
        "values": linear.shap_values(instance),
        "base_value": linear.expected_value,
    },
    "dependence": {
        "grid": one["grid_values"][0],
        "values": one["average"][0],
        "curves": one["individual"][0],
    },
    "dependence_2d": {"grids": two["grid_values"], "values": two["average"][0]},
}
lines = [
    f'"{key}": {json.dumps(value, default=lambda array: array.tolist())}' for key, value in expected.items()
]
(Path(__file__).parent / "fixtures" / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
