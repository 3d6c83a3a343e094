"""Print, in percent, how often each kind of interval holds the true gap of synthetic problems."""

import argparse

import pandas as pd

from headrace.experiments.coverage.problems import Truth
from headrace.experiments.coverage.replications import CASES, METHODS, replicate


def main() -> None:
    parser = argparse.ArgumentParser("python -m headrace.experiments.coverage", description=__doc__)
    parser.add_argument("--replications", type=int, default=200, help="of each case")
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    options = parser.parse_args()
    if options.replications < 1:
        parser.error("--replications must be at least 1")
    for case in options.cases:
        truth, seeds = Truth(CASES[case]()), range(options.replications)
        rows = [row for seed in seeds for row in replicate(case, truth, seed, options.methods)]
        if rows:
            means = pd.DataFrame(rows).groupby(["case", "method"], sort=False).mean()
            print((100 * means).to_string(float_format="%.1f", na_rep=""), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
