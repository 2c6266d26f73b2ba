"""Writes fixtures/expected.jsonl from SciPy and statsmodels: python make_expected.py

Samples are not stored. A case holds the recipe of each, and samples.ts draws the same numbers.
"""

import json
import math
import warnings
from pathlib import Path

import numpy as np
import scipy
import statsmodels
from scipy import stats
from statsmodels.stats import contingency_tables, multitest, oneway, power, proportion

WORD = 0xFFFFFFFF
cases = []


def mulberry32(state):
    while True:
        state = (state + 0x6D2B79F5) & WORD
        mixed = ((state ^ (state >> 15)) * (state | 1)) & WORD
        mixed ^= (mixed + (mixed ^ (mixed >> 7)) * (mixed | 61)) & WORD
        yield (mixed ^ (mixed >> 14)) / 2**32


def draw(seed, n, shape, shift):
    """Uses only exactly rounded arithmetic, so that both languages give the same bits."""
    uniform = mulberry32(seed)
    bell = np.array([sum(next(uniform) for _ in range(12)) - 6 for _ in range(n)])
    shapes = {"bell": bell, "wide": bell * 3, "skewed": bell * bell}
    return np.floor(bell * 2 + shift * 2) if shape == "tied" else shapes[shape] + shift


def add(kind, given, **expected):
    cases.append({"kind": kind, "given": given, "expected": expected})


def ten_digits(value):
    if isinstance(value, list):
        return [ten_digits(item) for item in value]
    # So near the smallest double, no digit can be trusted.
    return 0 if abs(value) < 1e-300 else float(f"{value:.10g}")


def pair(result):
    return [result.statistic, result.pvalue]


def two_groups(recipes):
    first, second = (draw(*recipe) for recipe in recipes)
    student = stats.ttest_ind(first, second)
    welch = stats.ttest_ind(first, second, equal_var=False)
    ranks = stats.mannwhitneyu(first, second)
    ratio = first.var(ddof=1) / second.var(ddof=1)
    f = stats.f(len(first) - 1, len(second) - 1)
    d = student.statistic * math.sqrt(1 / len(first) + 1 / len(second))
    edges = np.quantile(first, np.arange(1, 10) / 10)
    before, after = (
        np.maximum(np.bincount(np.searchsorted(edges, values), minlength=10) / len(values), 1e-4)
        for values in (first, second)
    )
    add(
        "two_groups",
        recipes,
        student=pair(student),
        studentInterval=list(student.confidence_interval(0.99)),
        welch=pair(welch),
        welchInterval=list(welch.confidence_interval()),
        mannWhitney=pair(ranks),
        kolmogorovSmirnov=pair(stats.ks_2samp(first, second)),
        levene=pair(stats.levene(first, second)),
        f=[ratio, 2 * min(f.cdf(ratio), f.sf(ratio))],
        cohensD=d,
        hedgesG=d * scipy.special.poch(student.df / 2 - 0.5, 0.5) / math.sqrt(student.df / 2),
        rankBiserial=2 * ranks.statistic / len(first) / len(second) - 1,
        psi=np.sum((after - before) * np.log(after / before)),
    )


def paired(recipes):
    first, second = (draw(*recipe) for recipe in recipes)
    one_sample = stats.ttest_1samp(first, 0.25)
    w, normal_p = stats.shapiro(first)
    if len(first) == 3 and math.isclose(w, 0.75):
        normal_p = 0  # The least W of three values has p = 0; SciPy returns rounding error.
    add(
        "paired",
        recipes,
        pairedT=pair(stats.ttest_rel(first, second)),
        wilcoxon=pair(stats.wilcoxon(first, second)),
        oneSample=pair(one_sample),
        meanInterval=list(one_sample.confidence_interval()),
        shapiroWilk=[w, normal_p],
        shape=[stats.skew(first), stats.kurtosis(first), np.median(first)],
    )


def many_groups(recipes):
    groups = [draw(*recipe) for recipe in recipes]
    anova = stats.f_oneway(*groups)
    total, between = sum(map(len, groups)), len(groups) - 1
    add(
        "many_groups",
        recipes,
        anova=pair(anova),
        welchAnova=pair(oneway.anova_oneway(groups, use_var="unequal")),
        kruskalWallis=pair(stats.kruskal(*groups)),
        levene=pair(stats.levene(*groups)),
        etaSquared=anova.statistic * between / (anova.statistic * between + total - len(groups)),
        omegaSquared=between * (anova.statistic - 1) / (between * (anova.statistic - 1) + total),
    )


def rates(table):
    (a, b), (c, d) = table
    add(
        "rates",
        table,
        chiSquare=pair(stats.chi2_contingency(table)),
        fisher=stats.fisher_exact(table).pvalue,
        oddsRatio=contingency_tables.Table2x2(np.array(table) + 0.5 * (a * b * c * d == 0)).oddsratio,
        cramersV=stats.contingency.association(table),
        cohensH=proportion.proportion_effectsize(a / (a + b), c / (c + d)),
        mcNemar=pair(contingency_tables.mcnemar(table)),
        mcNemarApproximate=pair(contingency_tables.mcnemar(table, exact=False)),
        wilson=list(proportion.proportion_confint(a, a + b, method="wilson")),
        newcombe=list(proportion.confint_proportions_2indep(a, a + b, c, c + d, method="newcomb")),
    )


def powers(effect, n, alpha):
    calculators = {
        "two_sample": lambda n: power.TTestIndPower().power(effect, n, alpha, ratio=1.5),
        "paired": lambda n: power.TTestPower().power(effect, n, alpha),
        "rates": lambda n: power.NormalIndPower().power(effect, n, alpha, ratio=1.5),
        "anova": lambda n: power.FTestAnovaPower().power(effect, 4 * n, alpha, k_groups=4),
    }
    expected = {}
    for design, power_at in calculators.items():
        required = scipy.optimize.brentq(
            lambda n, at=power_at: np.nan_to_num(at(n), nan=1) - 0.8, 2, 50 / effect**2
        )
        expected[design] = [power_at(n), math.ceil(required)]
    add("power", [effect, n, alpha], **expected)


def sample_cases():
    seeds = iter(range(1, 100_000))

    def recipes(sizes, shape, shift):
        shapes = ["bell", "wide"] if shape == "wide" else [shape]
        return [[next(seeds), n, shapes[i % len(shapes)], shift * (i == 0)] for i, n in enumerate(sizes)]

    for shape in ["bell", "tied", "skewed", "wide"]:
        for sizes in [(3, 3), (3, 10000), (8, 9), (9, 9), (40, 25), (700, 300), (10000, 6001)]:
            for sigmas in [1, 12]:
                two_groups(recipes(sizes, shape, round(sigmas * math.hypot(*(n**-0.5 for n in sizes)), 3)))
        for sizes in [(3, 4, 5), (30, 12, 50, 21), (10000, 2000, 500)]:
            for sigmas in [1, 12]:
                many_groups(recipes(sizes, shape, round(sigmas / math.sqrt(min(sizes)), 3)))
    for shape in ["bell", "tied", "skewed"]:
        for n in [3, 4, 5, 6, 11, 12, 13, 14, 50, 51, 600, 10000]:
            for sigmas in [1, 17]:
                paired(recipes((n, n), shape, round(sigmas / math.sqrt(n), 3)))


def tail_cases():
    for p in [0.9, 0.05, 1e-8, 1e-30, 1e-100]:
        for degrees in [1, 2, 7.5, 49, 1000, 2e6, 2e8]:
            t, chi = stats.t.isf(p / 2, degrees), stats.chi2.isf(p, min(math.ceil(degrees), 49))
            f = t * t / 3
            add(
                "tails",
                [degrees, t, f, chi, max(p, 1e-8)],
                t=2 * stats.t.sf(t, degrees),
                f=[stats.f.sf(f, 4, degrees), stats.f.sf(1.001, degrees, degrees)],
                chiSquare=stats.chi2.sf(chi, min(math.ceil(degrees), 49)),
                critical=stats.t.isf(max(p, 1e-8) / 2, degrees),
            )
    # Past 10,000 samples SciPy takes the one-sample distribution, by a different method in each region.
    for sizes in [(3, 20000), (100, 20000), (300, 20000), (10001, 10001), (1000000, 1000000)]:
        n = np.round(sizes[0] * sizes[1] / sum(sizes))
        for z in [0.3, 0.6, 1.2, 1.6, 6]:
            gap = min(0.9, z / math.sqrt(n))
            add("large_drift", [gap, *sizes], p=stats.kstwo.sf(gap, n))


def main():
    warnings.simplefilter("ignore")
    sample_cases()
    tail_cases()
    for table in [
        [[0, 3], [3, 0]], [[1, 2], [2, 1]], [[8, 2], [1, 5]], [[0, 12], [7, 9]], [[45, 55], [55, 45]],
        [[90, 10], [10, 90]], [[9990, 10], [5950, 50]], [[5400, 4600], [4600, 5400]],
        [[500300, 499700], [499000, 501000]],
    ]:  # fmt: skip
        rates(table)
    for table in [[[10, 20], [15, 15], [22, 8]], [[900, 100, 5], [700, 300, 9], [800, 150, 60]]]:
        add(
            "table",
            table,
            chiSquare=pair(stats.chi2_contingency(table)),
            cramersV=stats.contingency.association(table),
        )
    for p in [[0.03], [0.04, 0.001, 0.04, 0.9, 1e-30, 0.012], [0.5, 0.6, 0.01, 0.02, 0.021]]:
        methods = {"bonferroni": "bonferroni", "holm": "holm", "benjamini_hochberg": "fdr_bh"}
        add(
            "corrections",
            p,
            **{name: list(multitest.multipletests(p, method=m)[1]) for name, m in methods.items()},
        )
    for design in [(0.5, 64, 0.05), (0.2, 3, 0.05), (1.2, 10, 0.01), (0.03, 10000, 0.05), (0.8, 20, 0.001)]:
        powers(*design)

    versions = {"kind": "versions", "scipy": scipy.__version__, "statsmodels": statsmodels.__version__}
    lines = [json.dumps(versions)]
    for case in cases:
        case["expected"] = {name: ten_digits(value) for name, value in case["expected"].items()}
        lines.append(json.dumps(case, separators=(",", ":"), allow_nan=False))
    (Path(__file__).parent / "fixtures" / "expected.jsonl").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
