// The verdict on typed counts, from the model that form.py embeds. Names only ever reach the page as text.
(() => {
  "use strict";
  const root = document.getElementById("verdict-form");
  const model = JSON.parse(root.querySelector('script[type="application/json"]').textContent);
  const ACTIONS = ["accept", "reject", "continue"]; // by their codes in a packed run
  const HEADINGS = {
    accept: "Accept the lot",
    reject: "Reject the lot",
    continue: "Continue the test",
    unsure: "This form cannot tell",
    error: "Check the counts",
    empty: "No counts yet",
  };
  const LEAST_DECAY = 1e-300; // keeps the logarithm of a chance of failing finite
  const TOO_NEAR = { verdict: "unsure", reason: "These counts are too near the boundary for it to be sure." };
  const NOT_HELD = { verdict: "unsure", reason: "The page does not hold the rule for these counts." };

  const sum = (values) => values.reduce((total, value) => total + value, 0);
  const dot = (left, right) => sum(left.map((value, i) => value * right[i]));
  const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

  // Rules that run to the end

  function byPoints(points, totals) {
    if (sum(totals) === 0) return { verdict: points.acceptsNone ? "accept" : "reject" };
    const total = dot(totals, points.each);
    if (Math.abs(total - points.limit) < points.doubt * points.limit) return TOO_NEAR;
    return { verdict: total < points.limit ? "accept" : "reject" };
  }

  // The log of each lot's prior weight times the likelihood of the counts.
  function logMasses(group, totals, causes) {
    let working = model.n;
    let exposure = 0;
    totals.forEach((failures, m) => {
      working -= failures;
      exposure += working * group.widths[m];
    });
    const ofCauses = group.commonLogShares ? dot(causes, group.commonLogShares) : 0;
    return group.rate.map((rate, lot) => {
      let mass = ofCauses + group.logWeight[lot] - rate * exposure;
      totals.forEach((failures, m) => {
        if (failures) mass += failures * Math.log(-Math.expm1(-Math.max(rate * group.widths[m], LEAST_DECAY)));
      });
      return group.logShares ? mass + dot(causes, group.logShares[lot]) : mass;
    });
  }

  function posteriorMeans(groups, totals, causes) {
    const masses = groups.map((group) => logMasses(group, totals, causes));
    const peak = masses.flat().reduce((most, mass) => Math.max(most, mass), -Infinity);
    let total = 0;
    let f1 = 0;
    let f2 = 0;
    groups.forEach((group, g) => {
      masses[g].forEach((mass, lot) => {
        const weight = Math.exp(mass - peak);
        total += weight;
        f1 += weight * group.f1[lot];
        f2 += weight * group.f2[lot];
      });
    });
    return { f1: f1 / total, f2: f2 / total };
  }

  // E[linear·p] and E[p·Q·p] for Dirichlet shares p.
  function shareFactors(dirichlet, causes) {
    if (!dirichlet) return { g1: 1, g2: 0 };
    const weights = dirichlet.weights.map((weight, j) => weight + causes[j]);
    const total = sum(weights);
    const second = dot(weights, dirichlet.quadratic.map((row, j) => dot(row, weights) + row[j]));
    return { g1: dot(weights, dirichlet.linear) / total, g2: second / (total * (total + 1)) };
  }

  function byLoss(loss, totals, causes) {
    if (!loss || sum(totals) > loss.mostFailures) return NOT_HELD;
    const known = loss.usesCauses ? causes : causes.map(() => 0);
    const { f1, f2 } = posteriorMeans(loss.groups, totals, known);
    const { g1, g2 } = shareFactors(loss.dirichlet, known);
    const parts = [loss.constant, g1 * f1, g2 * f2];
    const doubt = loss.doubt * sum(parts.map(Math.abs));
    if (sum(parts) + doubt < loss.bar) return { verdict: "accept" };
    if (sum(parts) - doubt > loss.bar) return { verdict: "reject" };
    return TOO_NEAR;
  }

  // The sequential rule

  // How many vectors of `cells` counts add up to at most `total`.
  function countWithin(total, cells) {
    let count = 1;
    for (let i = 1; i <= cells; i++) count = Math.round((count * (total + i)) / i);
    return count;
  }

  // The place of a split, in dictionary order, among those with as many failures.
  function rankOf(causes) {
    let left = sum(causes);
    let rank = 0;
    causes.slice(0, -1).forEach((count, j) => {
      const cells = causes.length - 1 - j;
      rank += countWithin(left, cells) - countWithin(left - count, cells);
      left -= count;
    });
    return rank;
  }

  function unpacked(runs, place) {
    let end = 0;
    for (const run of runs) {
      end += Math.floor(run / ACTIONS.length);
      if (place < end) return { verdict: ACTIONS[run % ACTIONS.length] };
    }
    return NOT_HELD;
  }

  function byPolicy(early, totals, causes) {
    const ofHistory = early.byHistory[totals.join(",")];
    if (ofHistory) return unpacked(ofHistory, rankOf(causes));
    const runs = early.byInspection[totals.length - 1];
    if (!runs) return NOT_HELD;
    const failures = sum(totals);
    const timings = (d) => d * (totals.length - 1) + 1;
    let place = rankOf(causes) * timings(failures) + sum(totals.map((count, m) => count * m));
    for (let d = 0; d < failures; d++) place += countWithin(d, causes.length - 1) * timings(d);
    return unpacked(runs, place);
  }

  function judged(rows) {
    const totals = rows.map(sum);
    const causes = model.causes.map((_, j) => sum(rows.map((row) => row[j])));
    if (rows.length === model.times.length || sum(totals) === model.n) {
      return model.points ? byPoints(model.points, totals) : byLoss(model.loss, totals, causes);
    }
    if (model.early) return byPolicy(model.early, totals, causes);
    if (model.points && sum(totals) > 0 && byPoints(model.points, totals).verdict === "reject") {
      return { verdict: "continue", reason: "The lot will be rejected, whatever the later inspections find." };
    }
    return { verdict: "continue", reason: "This rule decides at the last inspection." };
  }

  // The first inspection before the latest at which the rule would have ended the test, in words.
  function missedStop(rows) {
    for (let made = 1; model.early && made < rows.length; made++) {
      const { verdict } = judged(rows.slice(0, made));
      if (verdict === "accept" || verdict === "reject") {
        return `The rule had already ended the test at inspection ${made}, with "${verdict}".`;
      }
    }
    return "";
  }

  // The entries

  function faultIn(text) {
    if (/^\d*$/.test(text)) return "";
    if (/^[-−]\s*\d/.test(text)) return "a count cannot be negative";
    return "a count must be a whole number, in digits only";
  }

  function answerTo(inputs) {
    const error = (reason) => ({ verdict: "error", reason });
    const texts = inputs.map((row) => row.map((input) => input.value.trim()));
    inputs.flat().forEach((input) => input.setAttribute("aria-invalid", faultIn(input.value.trim()) !== ""));
    for (const [m, row] of texts.entries()) {
      const j = row.findIndex(faultIn);
      if (j >= 0) return error(`Inspection ${m + 1}, ${model.causes[j]}: ${faultIn(row[j])}.`);
    }
    const started = texts.map((row) => row.some((text) => text !== ""));
    const typed = texts.slice(0, started.lastIndexOf(true) + 1);
    if (typed.length === 0) return { verdict: "empty", reason: "Start with inspection 1." };
    const gap = started.slice(0, typed.length).indexOf(false);
    if (gap >= 0) return error(`Inspection ${gap + 1} is blank, but a later one is not. If nothing failed, type 0.`);
    const rows = typed.map((row) => row.map(Number));
    const failures = sum(rows.flat());
    if (failures > model.n) {
      return error(`There are more failures than the ${counted(model.n, "item")} on test. Type new failures only.`);
    }
    const { verdict, reason } = judged(rows);
    const blanks = typed.flat().filter((text) => text === "").length;
    const words = [
      `${counted(failures, "failure")} among ${counted(model.n, "item")},`,
      `after inspection ${rows.length} of ${model.times.length}.`,
      blanks ? `${counted(blanks, "blank")} read as 0.` : "",
      reason,
      missedStop(rows),
      verdict === "unsure" ? "Put the counts in a file, and with the saved plan run:" : "",
    ];
    return { verdict, reason: words.filter(Boolean).join(" ") };
  }

  function added(parent, tag, text = "") {
    const element = parent.appendChild(document.createElement(tag));
    element.textContent = text;
    return element;
  }

  const inputs = model.times.map((time, m) => {
    const row = added(root.querySelector(".entries"), "fieldset");
    added(row, "legend", `Inspection ${m + 1}, at ${time}`);
    return model.causes.map((cause) => {
      const input = added(added(row, "label", cause), "input");
      input.inputMode = "numeric";
      input.autocomplete = "off";
      return input;
    });
  });

  function show() {
    const { verdict, reason } = answerTo(inputs);
    const answer = root.querySelector(".answer");
    answer.dataset.verdict = verdict;
    answer.querySelector("strong").textContent = HEADINGS[verdict];
    answer.querySelector("p").textContent = reason;
    answer.querySelector("code").textContent = verdict === "unsure" ? model.command : "";
  }

  root.addEventListener("input", show);
  show();
})();
