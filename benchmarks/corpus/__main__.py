"""Runs the search on the corpus, and fails if it loses to a known plan by more than a millionth of the saving.

known.json has, for each seed, the risk that release 0.1.0 reached and the best known from any search or dense trials.
"""

import argparse
import json
import math
import sys
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np

import bsp_fast as bsp
from bsp_fast.model.values import aligned
from bsp_fast.risk.belief import belief_of
from bsp_fast.risk.methods import exact_pricer
from bsp_fast.risk.pricer import Roughness
from bsp_fast.risk.threads import Threads
from bsp_fast.search import branch, finder
from bsp_fast.search.domain import Domain
from bsp_fast.search.ledger import Ledger

from .problems import QUICK_SEEDS, SEEDS, case

KNOWN = Path(__file__).with_name("known.json")
ALLOWED = 1e-6
TRIALS, TRIAL_WORK = 20_000, 3e9
WITHOUT = {
    "nothing": mock.patch.dict({}),
    "bound": mock.patch.object(finder.Finder, "bound", lambda self: self.ledger.of(_start(self.domain))),
    "grid": mock.patch.object(finder.Finder, "grid", finder.Finder.refine),
    "patience": mock.patch.object(finder, "_PATIENCE", dict.fromkeys(Roughness, 0)),
    "refine": mock.patch.object(finder.Finder, "refine", lambda self: None),
    "proof": mock.patch.object(branch.BranchAndBound, "lowest_risk", lambda self: 0.0),
}


def _start(domain):
    return domain.nearest(domain.min_n, 1, domain.life)


def dense_trials(problem, rule, space, plan):
    """The least risk of seeded random plans, far from `plan` and near it. The search plays no part."""
    belief = belief_of(problem)
    domain = Domain.of(belief, rule, space, "lattice")
    rng = np.random.default_rng(0)
    spread = np.exp(rng.standard_normal((3, TRIALS)) * [[0.3], [0.7], [0.5]] * rng.choice([0.1, 0.3, 1], TRIALS))
    points = domain.nearest(*(spread * [[plan.n], [plan.k], [plan.times[-1]]]))
    with Threads(None) as threads:
        pricer = exact_pricer(belief, rule, True, threads, space.risk_limits).for_search()
        ledger = Ledger(pricer, domain, pricer.most_search_work, lambda: None)
        ledger.of(points.take(np.cumsum(ledger.work(points)) < TRIAL_WORK))
    return ledger.best_risk


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="*", type=int, help="all by default, or the quick ones with --without")
    parser.add_argument("--without", choices=WITHOUT, help="take a stage out, to see what it is worth")
    parser.add_argument("--record", action="store_true", help="run dense trials too, and lower the best known risks")
    options = parser.parse_args()
    if options.without:
        WITHOUT[options.without].start()
    warnings.simplefilter("ignore", bsp.ModelWarning)
    known = json.loads(KNOWN.read_text())
    rows, losses, total = [("Seed", "Rule", "Plan", "CPU seconds", "Above 0.1.0", "Above the best known")], [], 0.0
    for seed in options.seeds or (QUICK_SEEDS if options.without else SEEDS):
        problem, rule, space, _ = case(seed)
        entry = known[str(seed)]
        start = time.process_time()
        try:
            found = bsp.optimize(problem, rule=rule, space=space)
            plan, risk = found.plan, found.risk
        except bsp.InputError:
            plan, risk = None, math.inf
        seconds = time.process_time() - start
        total += seconds
        if options.record and plan:
            tried = dense_trials(problem, rule, space, plan) if plan.n else math.inf
            entry["best"] = min(entry["best"] or math.inf, risk, tried)
        above = [_above(risk, entry[name], problem) for name in ("release", "best")]
        losses.append(above)
        rows.append((str(seed), str(rule), str(plan or "none"), f"{seconds:.2f}", *(f"{a:.1e}" for a in above)))
    if options.record:
        KNOWN.write_text(json.dumps(known, indent=1) + "\n")
    print("\n".join(aligned(rows)))
    for name, above in zip(("0.1.0", "the best known"), np.array(losses).T, strict=True):
        lost, won = (above > ALLOWED).sum(), (above < -ALLOWED).sum()
        print(f"Against {name}: {lost} lost and {won} won of {len(above)}; at worst {above.max():.1e} of the saving")
    print(f"{total:.1f} CPU seconds in all")
    sys.exit(int(np.max(losses) > ALLOWED))


def _above(risk, other, problem):
    """As a share of the saving. `other` is None where no plan is known to meet the risk limits."""
    if other is None:
        return 0.0 if risk == math.inf else -math.inf
    saving = abs(bsp.evaluate(problem, bsp.Plan(0)).risk - other)
    return (risk - other) / max(saving, 1e-6 * other)


if __name__ == "__main__":
    main()
