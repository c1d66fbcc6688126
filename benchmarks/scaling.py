"""Draws docs/scaling.png, the time to evaluate a plan against n. Run `python -m benchmarks.scaling`."""

import timeit
from functools import partial

import matplotlib.pyplot as plt
import numpy as np

import bsp_fast as bsp
from tests.cases import EXAMPLE

from . import yardstick

CURVES = {
    "lattice, Bayes rule": (10_000, {}),
    "lattice, best reliability threshold": (10_000, {"rule": bsp.ReliabilityRule(0.1)}),
    "enumeration": (120, {"method": "enumerate"}),
    "sequential rule": (100, {"rule": bsp.SequentialRule()}),
}


def seconds(work):
    return min(timeit.repeat(work, number=1, repeat=5))


def main():
    figure, ax = plt.subplots(figsize=(6.4, 3.8), layout="constrained")
    sizes = [2, 4, 7, 10, 13, 16]
    ax.plot(sizes, [seconds(partial(yardstick.risk, n, 0.102, 5)) for n in sizes], "k--", label="printed formulas")
    for label, (most, options) in CURVES.items():
        sizes = np.unique(np.geomspace(2, most, 16).round())
        works = (partial(bsp.evaluate, EXAMPLE, bsp.Plan.equal(n, 0.102, 5), **options) for n in sizes)
        ax.plot(sizes, list(map(seconds, works)), label=label)
    ax.set(xscale="log", yscale="log", xlabel="Items, n (h = 0.102, k = 5, two causes)", ylabel="Seconds")
    ax.legend(frameon=False, fontsize="small")
    figure.savefig("docs/scaling.png", dpi=110)


if __name__ == "__main__":
    main()
