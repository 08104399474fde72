#!/usr/bin/python3
"""Prints the README's table: the RMSE in ppm on the measured engines of ../shared, after one calibration.

    in_ppm.py NOXD

The rows that are scored are those of ../shared/peer/field.py, which also has the figures of the trees and the GRU.
"""
import functools
import os
import sys
from pathlib import Path

sys.dont_write_bytecode = True
PEER = Path(__file__).resolve().parents[2] / "shared" / "peer"
sys.path.insert(0, str(PEER))

import compare
import field
import measured
import numpy as np
import pandas as pd


def scores(binary: str) -> pd.Series:
    return pd.DataFrame(field.run(measured.cases(), binary)).set_index("case").rmse


def ecu() -> float:
    """The ECU's own estimate on the car's log as it was recorded, with its mean error removed as the rivals' is."""
    rows = pd.read_csv(compare.DATA / "vw" / "later.csv")
    error, gone = rows.ecu_nox - rows.nox, 10 + 200 + compare.GRACE
    return compare.rmse((error[gone:] - error[10:gone].mean()).dropna())


def main(binary: str) -> None:
    table = pd.read_csv(PEER / "field.tsv", sep="\t", index_col="case")[["trees", "gru"]]
    table.insert(0, "noxd", scores(binary))
    compare.Product = functools.partial(compare.Product, model_section=compare.PAPER_MODEL % "quantile", method="abc-ks")
    table.insert(1, "paper", scores(binary))
    first = table[table.index.str.endswith(" first")]
    groups = [case.split()[0] + (", with offsets" if "biased" in case else "") for case in first.index]
    means = np.exp(np.log(first).groupby(groups, sort=False).mean())
    means.loc["vw", "ecu"] = ecu()
    print(means.round().to_string())


if __name__ == "__main__":
    main(os.path.abspath(sys.argv[1]))
