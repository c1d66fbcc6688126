"""Draws docs/scaling.png: the time to evaluate a plan, against n and the causes. Run `python -m benchmarks.scaling`."""

import timeit
from functools import partial

import matplotlib.pyplot as plt
import numpy as np

import bsp_fast as bsp
from tests.cases import EXAMPLE, problem_of, real_cases

from . import yardstick

CURVES = {
    "lattice, Bayes rule": (10_000, {}),
    "lattice, best reliability threshold": (10_000, {"rule": bsp.ReliabilityRule(0.1)}),
    "enumeration": (50, {"method": "enumerate"}),
    "sequential rule": (100, {"rule": bsp.SequentialRule()}),
}


def seconds(work):
    return min(timeit.repeat(work, number=1, repeat=3))


def against_items(ax):
    sizes = [2, 4, 7, 10, 13, 16]
    ax.plot(sizes, [seconds(partial(yardstick.risk, n, 0.102, 5)) for n in sizes], "k--", label="printed formulas")
    for label, (most, options) in CURVES.items():
        sizes = np.unique(np.geomspace(2, most, 12).round())
        works = (partial(bsp.evaluate, EXAMPLE, bsp.Plan.equal(n, 0.102, 5), **options) for n in sizes)
        ax.plot(sizes, list(map(seconds, works)), label=label)
    case = real_cases("readouts")[0]
    sizes = np.geomspace(10, 3000, 10).round()
    works = (partial(bsp.evaluate, problem_of(case["problem"]), bsp.Plan(n, case["plan"]["times"])) for n in sizes)
    ax.plot(sizes, list(map(seconds, works)), label="five unequal readouts, warranty loss")
    ax.set(xscale="log", yscale="log", xlabel="Items, n (k = 5, two causes)", ylabel="Seconds")


def with_causes(causes, digits=0, quadratic=False):
    """A lot on the verge of rejection, with seeded claim costs."""
    claims = np.random.default_rng(0).uniform(20, 200, causes).round(digits)
    loss = bsp.WarrantyLoss(20_000, 8760, claims)
    if quadratic:
        loss = bsp.QuadraticLoss(0, 1e8 * claims, np.diag(1e12 * claims))
    prior = bsp.GammaDirichlet.from_mtbf(10_000, 70_000, 0.9, [1.5] * causes)
    return bsp.Problem(prior, loss, bsp.Costs(6000 * claims.mean(), 120, 60, 0.15, 80))


def against_causes(ax):
    plan = bsp.Plan.equal(300, 1000, 2)
    curves = {
        "warranty loss, whole claim costs": (20, {}),
        "warranty loss, costs in cents": (20, {"digits": 2}),
        "quadratic loss": (6, {"quadratic": True}),
    }
    for label, (most, options) in curves.items():
        counts = [count for count in (2, 3, 4, 5, 6, 7, 10, 14, 20) if count <= most]
        works = (partial(bsp.evaluate, with_causes(count, **options), plan) for count in counts)
        ax.plot(counts, list(map(seconds, works)), marker=".", label=label)
    ax.set(xlabel="Causes (n = 300, k = 2, Bayes rule)", xticks=[2, 5, 10, 15, 20])


def main():
    figure, axes = plt.subplots(1, 2, figsize=(10.4, 4.4), layout="constrained", sharey=True)
    against_items(axes[0])
    against_causes(axes[1])
    for ax in axes:
        ax.legend(frameon=False, fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2)
    figure.savefig("docs/scaling.png", dpi=100)


if __name__ == "__main__":
    main()
