"""The method as printed, in high precision. Slow and obvious, and it imports nothing from the package.

Problems are dictionaries with the keys of a problem file.
"""

import functools
import itertools
import math

import mpmath as mp

mp.mp.dps = 120


def vectors(total, cells):
    """Every tuple of `cells` counts that sum to at most `total`."""
    if cells == 0:
        yield ()
        return
    for first in range(total + 1):
        for rest in vectors(total - first, cells - 1):
            yield (first, *rest)


def splits(total, cells):
    return [(*head, total - sum(head)) for head in vectors(total, cells - 1)]


def ways(n, counts):
    return math.factorial(n) // math.prod(map(math.factorial, (*counts, n - sum(counts))))


class Oracle:
    def __init__(self, problem):
        self.prior, self.loss, self.costs = problem["prior"], problem["loss"], problem["costs"]
        self.beta, self.causes = problem.get("weibull_shape", 1), len(self.prior["cause_weights"])
        self.rate_mean = functools.cache(self.rate_mean)
        self.share_mean = functools.cache(self.share_mean)

    def rate_mean(self, power, exposure, failures):
        """E[ν^power e^(−ν exposure) Π (1 − e^(−ν w))^d] over the (w, d) in `failures`: an alternating binomial sum."""
        alpha, eta, total = mp.mpf(self.prior["shape"]), mp.mpf(self.prior["rate"]), 0
        for taken in itertools.product(*(range(d + 1) for _, d in failures)):
            pairs = list(zip(taken, failures, strict=True))
            time = eta + exposure + sum(i * w for i, (w, _) in pairs)
            total += math.prod((-1) ** i * math.comb(d, i) for i, (_, d) in pairs) * time ** -(alpha + power)
        return total * eta**alpha * mp.rf(alpha, power)

    def share_mean(self, counts):
        weights = [mp.mpf(weight) for weight in self.prior["cause_weights"]]
        return mp.fprod(map(mp.rf, weights, counts)) / mp.rf(sum(weights), sum(counts))

    def mass_and_loss(self, exposure, failures, causes):
        """E[likelihood] and E[likelihood × loss] of one ordering of the items' fates."""

        def shares(*more):
            return self.share_mean(tuple(count + more.count(j) for j, count in enumerate(causes)))

        plain, each = self.rate_mean(0, exposure, failures), range(self.causes)
        loss = self.loss.get("constant", 0) * plain * shares()
        if "period" in self.loss:
            claimed = plain - self.rate_mean(0, exposure + mp.mpf(self.loss["period"]) ** self.beta, failures)
            loss += self.loss["lot_size"] * claimed * sum(self.loss["claim_costs"][j] * shares(j) for j in each)
        else:
            loss += self.rate_mean(1, exposure, failures) * sum(self.loss["linear"][j] * shares(j) for j in each)
            pairs = (self.loss["quadratic"][i][j] * shares(i, j) for i in each for j in each)
            loss += self.rate_mean(2, exposure, failures) * sum(pairs)
        return plain * shares(), loss

    def evidence(self, n, times, totals):
        ends = [0, *(mp.mpf(time) ** self.beta for time in times[: len(totals)])]
        exposure = sum(d * ends[m] for m, d in enumerate(totals)) + (n - sum(totals)) * ends[-1]
        return exposure, tuple((ends[m + 1] - ends[m], d) for m, d in enumerate(totals) if d)

    def posterior_loss(self, n, times, counts):
        causes = tuple(map(sum, zip(*counts, strict=True)))
        mass, loss = self.mass_and_loss(*self.evidence(n, times, [sum(row) for row in counts]), causes)
        return float(loss / mass)

    @staticmethod
    def mle(exposure, failures):
        if not failures or not exposure:
            return float(1 / exposure) if exposure else math.inf
        low, high = 0.0, float(sum(d for _, d in failures) / exposure)
        for _ in range(100):
            middle = (low + high) / 2
            score = sum(d * float(w) / math.expm1(min(middle * float(w), 700)) for w, d in failures)
            low, high = (middle, high) if score > exposure else (low, middle)
        return high

    def outcomes(self, n, times):
        """(probability, probability × loss, MLE, interval totals, split) of each group of like outcomes."""
        for totals in vectors(n, len(times)):
            evidence = self.evidence(n, times, totals)
            rate = self.mle(*evidence)
            for split in splits(sum(totals), self.causes):
                count = ways(n, totals) * ways(sum(split), split)
                mass, loss = self.mass_and_loss(*evidence, split)
                yield count * mass, count * loss, rate, totals, split

    def accepts(self, rule, mass, loss, rate, totals):
        if "max_failures" in rule:
            return sum(totals) <= rule["max_failures"]
        if "mission_time" in rule:
            return math.exp(-rate * rule["mission_time"] ** self.beta) > rule["threshold"]
        return loss <= self.costs["reject"] * mass

    def evaluate(self, n, times, rule=()):
        costs, names = (
            self.costs,
            ("risk", "p_accept", "expected_failures", "expected_duration", "expected_inspections"),
        )
        sums = [0] * 5
        for mass, loss, rate, totals, _ in self.outcomes(n, times):
            d, accept = sum(totals), self.accepts(rule, mass, loss, rate, totals)
            made = max(m + 1 for m, count in enumerate(totals) if count) if d == n else len(times)
            test = (
                n * costs["item"]
                - (n - d) * costs["salvage"]
                + costs["time"] * times[made - 1]
                + costs["inspection"] * made
            )
            cost = mass * test + (loss if accept else mass * costs["reject"])
            parts = cost, mass * accept, mass * d, mass * times[made - 1], mass * made
            sums = [total + part for total, part in zip(sums, parts, strict=True)]
        return dict(zip(names, map(float, sums), strict=True))

    def best_threshold_decision_cost(self, n, times):
        """The least cost of deciding, over every cut in the finite MLEs."""
        excess = {}
        for mass, loss, rate, *_ in self.outcomes(n, times):
            key = float(f"{rate:.10g}")
            excess[key] = excess.get(key, 0) + loss - self.costs["reject"] * mass
        running = itertools.accumulate((excess[rate] for rate in sorted(excess) if rate < math.inf), initial=0)
        return float(self.costs["reject"] + min(running))

    def oc(self, n, times, rule, rate, shares):
        chance = 0
        for mass, loss, mle, totals, split in self.outcomes(n, times):
            if self.accepts(rule, mass, loss, mle, totals):
                exposure, failures = self.evidence(n, times, totals)
                law = mp.exp(-rate * exposure) * mp.fprod((1 - mp.exp(-rate * w)) ** d for w, d in failures)
                chance += ways(n, totals) * ways(sum(split), split) * law * math.prod(map(pow, shares, split))
        return float(chance)

    def lattice_decision_cost(self, n, h, k):
        """The Bayes rule's cost of deciding, with the outcomes of each (d, s) counted in whole numbers."""
        h, sequences, cost = mp.mpf(h), [1], 0
        for d in range(n + 1):
            for lived, count in enumerate(sequences):
                for split in splits(d, self.causes):
                    mass, loss = self.mass_and_loss(((n - d) * k + lived) * h, ((h, d),), split)
                    cost += math.comb(n, d) * count * ways(d, split) * min(loss, self.costs["reject"] * mass)
            sequences = [sum(sequences[max(j - k + 1, 0) : j + 1]) for j in range(len(sequences) + k - 1)]
        return float(cost)

    def sequential_risk(self, n, times):
        """By recursion over whole histories. Values are weighted by the history's probability."""
        costs = self.costs

        def value(totals, causes):
            mass, loss = self.mass_and_loss(*self.evidence(n, times, totals), causes)
            m, alive = len(totals), n - sum(totals)
            stop = min(loss, costs["reject"] * mass) if m else mp.inf
            if m == len(times) or not alive:
                return stop - costs["salvage"] * alive * mass
            going = mass * (costs["inspection"] + costs["time"] * (times[m] - (times[m - 1] if m else 0)))
            for new in vectors(alive, self.causes):
                going += ways(alive, new) * value((*totals, sum(new)), tuple(map(sum, zip(causes, new, strict=True))))
            return min(going, stop - costs["salvage"] * alive * mass)

        return float(n * costs["item"] + value((), (0,) * self.causes))
