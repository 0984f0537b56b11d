"""Run the studies: python -m benchmarks.calibration [paper ...] [--jobs N]"""

import argparse
import time
import zlib
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.calibration import Study

PAPERS = ["means", "iqr", "shift", "multivariate", "gos"]
RESULTS = Path(__file__).parents[2] / "nbs" / "practice" / "calibration"  # beside their chapter


def simulate(study: Study) -> pd.DataFrame:
    """One row for each method. The seed comes from the study's name, so nobody chooses it."""
    seed = zlib.crc32(f"{study.procedure} {study.design}".encode())
    start = time.perf_counter()
    runs = [study.run(np.random.default_rng([seed, i])) for i in range(study.runs)]
    outcomes = pd.DataFrame(runs, dtype=float)
    rate, count = outcomes.mean(), outcomes.count()
    print(f"{time.perf_counter() - start:5.0f} s  {study.procedure}: {study.design}", flush=True)
    return pd.DataFrame(
        {
            "procedure": study.procedure,
            "design": study.design,
            "measure": study.measure,
            "assumptions_hold": study.assumptions_hold,
            "method": outcomes.columns,
            "default": outcomes.columns == study.default,
            "rate": rate,
            "se": np.sqrt(rate * (1 - rate) / count),
            "runs": count,
            "refused": study.runs - count,
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("papers", nargs="*", default=PAPERS, help=f"any of {', '.join(PAPERS)}")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    for paper in args.papers:
        studies = import_module(f"benchmarks.calibration.{paper}").STUDIES
        table = pd.concat(Parallel(args.jobs)(delayed(simulate)(study) for study in studies))
        table.to_csv(RESULTS / f"{paper}.csv", index=False, float_format="%.5f")
        print(table.drop(columns=["assumptions_hold", "measure"]).to_string(index=False))


if __name__ == "__main__":
    main()
