"""Writes fixtures/nab-expected.json with pandas. Usage: python nab-expected.py CORPUS/nab"""

import json
import sys
from pathlib import Path

import pandas as pd


def describe(path: Path) -> dict:
    values = pd.read_csv(path, parse_dates=["timestamp"], index_col="timestamp")["value"]
    return {
        "count": len(values),
        "sum": values.sum(),
        "mean": values.mean(),
        "min": values.min(),
        "max": values.max(),
        "std_dev": values.std(),
        "median": values.median(),
        "p95": values.quantile(0.95),
        "p99.9": values.quantile(0.999),
    }


expected = {path.stem: describe(path) for path in sorted(Path(sys.argv[1]).glob("*.csv"))}
target = Path(__file__).parent / "fixtures" / "nab-expected.json"
target.write_text(json.dumps(expected, indent=2) + "\n")
