"""Finds the power of the right method for each scenario, on the very draws that Cupel gets.

    npm run -s calibrate -- --jobs | python test/calibration/reference.py > power.json
    mv power.json test/calibration/fixtures/

It needs SciPy 1.17.1 and statsmodels 0.15.0. The power in the first draws is kept apart, for the quick form of the suite.
"""

import json
import sys

import numpy as np
import statsmodels.api as sm
from scipy import stats
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.oneway import anova_oneway
from statsmodels.stats.weightstats import ttest_ind

KEPT_DRAWS = 40


def welch(a, b):
    return stats.ttest_ind(a, b, equal_var=False).pvalue


def fisher(a, b):
    return stats.fisher_exact([[side.sum(), len(side) - side.sum()] for side in (a, b)]).pvalue


def dummies(levels):
    return np.eye(int(levels.max()) + 1)[levels.astype(int)]


def clustered(values, treated, clusters):
    model = sm.OLS(values, sm.add_constant(treated))
    return model.fit(cov_type="cluster", cov_kwds={"groups": clusters.astype(int)}, use_t=True).pvalues[1]


def paired_clustered(values, treated, clusters, _items):
    """Both groups have the items in one order. The jackknife over clusters is the variance that holds when sizes differ."""
    differences, groups = values[treated == 1] - values[treated == 0], clusters[treated == 1]
    left_out = np.array([differences[groups != group].mean() for group in np.unique(groups)])
    error = np.sqrt((len(left_out) - 1) * left_out.var())
    return 2 * stats.t.sf(abs(differences.mean()) / error, len(left_out) - 1)


def repeated(*groups):
    table = np.array(groups)
    count, items = table.shape
    residuals = table - table.mean(0) - table.mean(1, keepdims=True) + table.mean()
    degrees = (count - 1) * (items - 1)
    return stats.f.sf(
        items * table.mean(1).var(ddof=1) / ((residuals**2).sum() / degrees), count - 1, degrees
    )


METHODS = {
    "welch": welch,
    "paired": lambda a, b: stats.ttest_rel(a, b).pvalue,
    "fisher": fisher,
    "clustered": clustered,
    "paired_clustered": paired_clustered,
    "adjusted": lambda y, treated, strata: (
        sm.OLS(y, np.column_stack([treated, dummies(strata)])).fit().pvalues[0]
    ),
    "median": lambda y, treated: sm.QuantReg(y, sm.add_constant(treated)).fit(q=0.5).pvalues[1],
    "welch_anova": lambda *groups: anova_oneway(groups, use_var="unequal").pvalue,
    "repeated": repeated,
    "holm": lambda *sides: multipletests(
        welch(np.array(sides[::2]).T, np.array(sides[1::2]).T), method="holm"
    )[1].min(),
    # One side of a 95 % interval.
    "no_worse": lambda a, b, margin: 2 * ttest_ind(b, a, "larger", "unequal", value=-margin[0])[1],
}

figures = {}
for line in sys.stdin:
    scenario = json.loads(line)
    found = [METHODS[job["method"]](*map(np.array, job["columns"])) < 0.05 for job in scenario["jobs"]]
    figures[scenario["name"]] = {
        "method": scenario["jobs"][0]["method"],
        "power": float(np.mean(found)),
        "power_in_first_draws": float(np.mean(found[:KEPT_DRAWS])),
    }
print(json.dumps(figures, indent=2))
