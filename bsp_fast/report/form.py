"""A form that gives the verdict on the counts typed into it, offline. form.js reads the model that is built here."""

import html
import importlib.resources
import json

import numpy as np

from ..kernels.types import Nodes, Terms
from ..lots.early_stops import early_stops
from ..lots.points import RATE_DOUBT, rate_points
from ..lots.zones import LOSS_DOUBT, bar_of
from ..model.arrays import TINY, Floats
from ..model.errors import InputError
from ..model.plan import Plan
from ..model.priors import Draws
from ..model.problem import Problem
from ..model.rules import Rule, Statistic
from ..model.values import Json, figure, printable
from ..risk.belief import Belief, belief_of, wide_nodes
from ..risk.lot_sets import LotSet
from ..risk.schedules import hazard_widths
from ..risk.tied_belief import TiedBelief, log_shares

_MOST_NUMBERS = 120_000  # that describe the lots: a little over two megabytes of the page
_NUMBERS_A_NODE = 4
_LEAST_LOG = -1e300  # JSON has no infinity
_TIED_DOUBT = 1e-6  # relative: `decide` sums over other shapes and shares than the page's, to far better than this
_COMMAND = "bsp-fast decide plan.toml counts.csv"


def form_html(problem: Problem, plan: Plan, rule: Rule) -> str:
    """With its style and script, for a rule whose threshold is filled in. It is hidden in print."""
    if not plan.n:
        return ""
    files = importlib.resources.files(__package__)
    # With every "<" escaped, no name can end the script or open a comment in it.
    model = json.dumps(_model(problem, plan, rule), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return f"""<section id="verdict-form">
<style>
{files.joinpath("form.css").read_text("utf-8")}</style>
<h2>Type the counts, and see the verdict</h2>
<p>Type the new failures found at each inspection so far; for none, type 0. If an item was removed, or a failure's
cause is unknown, use <code>{html.escape(_COMMAND)}</code> instead.</p>
<noscript><p>This form needs JavaScript. Without it, use that command.</p></noscript>
<div class="entries"></div>
<div class="answer" role="status"><strong></strong><p></p><code></code></div>
<script type="application/json">{model}</script>
<script>
{files.joinpath("form.js").read_text("utf-8")}</script>
</section>"""


def _model(problem: Problem, plan: Plan, rule: Rule) -> Json:
    belief = belief_of(problem)
    unit = f" {problem.time_unit}" if problem.time_unit else ""
    model: Json = {
        "n": plan.n,
        "times": [printable(f"{figure(time, 7)}{unit} on test") for time in plan.times],
        "causes": [printable(name) for name in belief.cause_names] if belief.cause_count > 1 else ["Failures"],
        "command": _COMMAND,
    }
    if rule.statistic in (Statistic.COUNT, Statistic.RATE):
        model["points"] = _points(belief, plan, rule)
    else:
        model["loss"] = _loss(belief, plan, rule)
    if rule.stops_early:
        stops = early_stops(belief, plan)
        histories = {",".join(map(str, history)): runs for history, runs in stops.by_history.items()}
        model["early"] = {"byInspection": stops.by_inspection, "byHistory": histories}
    return model


def _points(belief: Belief, plan: Plan, rule: Rule) -> Json:
    """A failure scores for its inspection, and a total below the limit is accepted."""
    cut = bar_of(belief, rule)
    if rule.statistic is Statistic.COUNT:
        return {"each": [1] * plan.k, "limit": min(cut, plan.n + 1), "doubt": 0, "acceptsNone": cut > 0}
    widths = hazard_widths(plan, belief.clock)
    exposure = float(np.full(plan.k, plan.n) @ widths)
    each = rate_points(widths, cut).tolist()
    return {"each": each, "limit": exposure, "doubt": RATE_DOUBT, "acceptsNone": 1 / exposure < cut}


def _loss(belief: Belief, plan: Plan, rule: Rule) -> Json | None:
    """The prior as groups of weighted lots; those of a group age alike. None if they are too many for a page.

    A lot's loss is constant + g1 f1 + g2 f2. Either the shares are `dirichlet`, which gives g1 and g2; or each lot or
    group has its own shares on test, and f1 is its whole loss.
    """
    widths = hazard_widths(plan, belief.clock)
    terms = belief.terms
    model: Json = {
        "bar": min(bar_of(belief, rule), -_LEAST_LOG),
        "doubt": LOSS_DOUBT,
        "constant": terms.constant,
        "usesCauses": rule.statistic.uses_causes,
    }
    if belief.draw_count:
        if belief.draw_count * (_NUMBERS_A_NODE + belief.cause_count) > _MOST_NUMBERS:
            return None
        lots: Draws = belief.sample(np.random.default_rng(0), belief.draw_count)  # all its draws, in order
        group = _group(wide_nodes(belief, plan.n, 0.0, widths), widths)
        group["logShares"] = np.log(np.maximum(lots.shares, TINY)).tolist()
        return model | {"groups": [group], "mostFailures": plan.n}
    if isinstance(belief, TiedBelief):
        tied = _tied(belief, plan.n, widths)
        return tied and model | tied
    model["dirichlet"] = _dirichlet(terms)
    failures = plan.n
    while failures:  # fewer failures need fewer nodes
        try:
            nodes = wide_nodes(belief, failures, plan.n * float(widths.sum()), widths)
        except InputError:  # the prior cannot be resolved after so many
            pass
        else:
            if len(nodes.rate) * _NUMBERS_A_NODE <= _MOST_NUMBERS:
                return model | {"groups": [_group(nodes, widths)], "mostFailures": failures}
        failures //= 2
    return None


def _dirichlet(terms: Terms) -> Json:
    return {"weights": terms.weights.tolist(), "linear": terms.linear.tolist(), "quadratic": terms.quadratic.tolist()}


def _tied(belief: TiedBelief, n: int, widths: Floats) -> Json | None:
    """For as many failures as a page can hold the lots of. Sampled shares would give no sure verdict."""
    most_lots = _MOST_NUMBERS / _NUMBERS_A_NODE
    for failures in (n >> halvings for halvings in range(n.bit_length())):
        if belief.samples_shares(failures) or belief.lot_count(failures) > most_lots:
            continue
        try:
            lots = belief.lots(failures, n * float(widths.sum()), float(widths.min()), n)
        except InputError:  # the prior cannot be resolved after so many
            continue
        if len(lots.rate) <= most_lots:
            model: Json = {"groups": _groups(lots, widths), "mostFailures": failures, "doubt": _TIED_DOUBT}
            return model | {"dirichlet": _dirichlet(belief.terms)} if lots.shares is None else model
    return None


def _groups(lots: LotSet, widths: Floats) -> list[Json]:
    """Each with the intervals' widths in its own hazard time."""
    members = np.split(np.arange(len(lots.group)), np.flatnonzero(np.diff(lots.group)) + 1)
    starts = np.append(0, np.cumsum(widths)[:-1])
    own_widths = lots._replace(rate=np.ones_like(lots.rate)).hazards_within(starts, widths)
    groups = []
    for index, own in enumerate(members):
        nodes = Nodes(lots.rate[own], lots.log_weight[own], lots.feature[own], np.zeros(len(own)))
        groups.append(_group(nodes, own_widths[:, own[0]]))
        if lots.test_shares is not None:
            groups[-1]["commonLogShares"] = log_shares(lots.test_shares[index]).tolist()
    return groups


def _group(nodes: Nodes, widths: Floats) -> Json:
    return {
        "widths": widths.tolist(),
        "rate": nodes.rate.tolist(),
        "logWeight": np.maximum(nodes.log_weight, _LEAST_LOG).tolist(),
        "f1": nodes.f1.tolist(),
        "f2": nodes.f2.tolist(),
    }
