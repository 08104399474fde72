#!/usr/bin/python3
"""Prints how often the 95 % intervals of the mass hold the truth on the measured engines of ../shared.

    mass_coverage.py NOXD

Each log is cut into two trips, after the first calibration or at 60 %. The second trip is weighed, once with the NOx
sensor and once without. The truth is that sensor's own mass, less any injected offset for the offset-free mass. The flow
is a constant, as most of the logs have none.
"""
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

sys.dont_write_bytecode = True
sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "shared" / "peer"))

import compare
import measured
import numpy as np
import pandas as pd

FLOW_KG_H = 1000.0
MASS = '\n[mass]\nexhaust = "constant_flow"\nexhaust_unit = "kg/h"\n'
BREAK_S = 7200


def injected_ppm(case: compare.Case, log: str, rows: pd.DataFrame) -> float:
    """The offset that was added to a log's NOx, or NaN where the log without it is not at hand."""
    if not log.startswith("biased"):
        return 0.0
    plain = {name: table for name, table, _, _ in case.tests}.get("later")
    return float("nan") if plain is None else float((rows.nox - plain.nox).median())


def weigh(product: compare.Product, rows: pd.DataFrame, warmup: int, segment: int) -> tuple[dict[str, float], np.ndarray]:
    """The second trip's mass, and which rows have a prediction."""
    predicted = product.replay(rows, warmup, segment).reindex(rows.time).nox_ppm.notna().values
    result = subprocess.run([*map(str, product.command("check", rows, warmup, segment)), "--json"], capture_output=True, check=False)
    return json.loads(result.stdout)["trips"][-1], predicted


def trials(binary: str) -> Iterator[dict[str, str | float]]:
    for case in measured.cases():
        product = compare.Product(binary, case)
        product.config += MASS
        for log, rows, warmup, segment in case.tests:
            period, alpha = rows.time.diff().median(), injected_ppm(case, log, rows)
            first = rows.index[rows.nox.notna() & (rows.index >= warmup / period)][int(segment / period) + 5] + compare.GRACE
            for cut in (first, int(0.6 * len(rows))):
                second = rows.index >= cut
                known = ~second | rows.nox.notna()  # a tick with no truth gets no flow, and so no mass
                trips = rows.assign(time=rows.time + BREAK_S * second, constant_flow=np.where(known, FLOW_KG_H, np.nan))
                for sensor in ("present", "gone"):
                    fed = trips if sensor == "present" else trips.assign(nox=trips.nox.where(~second))
                    trip, predicted = weigh(product, fed, warmup, segment)
                    nox, mass = rows.nox[predicted & known & (trips.time >= trip["from"])], trip["mass"]
                    for figure, offset in (("total", 0.0), ("offset_free", alpha)):
                        truth = 0.001587 * FLOW_KG_H * period / 3600 * (nox - offset).clip(lower=0).sum(min_count=1)
                        half = mass[f"{figure}_hi_g"] - mass[f"{figure}_g"]
                        yield {"case": f"{case.name} {log}", "figure": figure, "sensor": sensor, "half width %": 100 * half / truth,
                               "error %": 100 * (mass[f"{figure}_g"] - truth) / truth}


if __name__ == "__main__":
    table = pd.DataFrame(trials(os.path.abspath(sys.argv[1]))).dropna()
    table["covered"] = table["error %"].abs() <= table["half width %"]
    print(table.round(1).to_string(index=False))
    groups = table.assign(size=table["error %"].abs()).groupby(["figure", "sensor"])
    print(groups.agg(trips=("covered", "size"), covered=("covered", "sum"), median_error=("size", "median"),
                     median_half_width=("half width %", "median")).round(1).to_string())
