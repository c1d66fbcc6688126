"""Plots, with Matplotlib. Each takes `ax=` to draw on, and returns the axes."""

from .report.plots import oc_curve, prior_and_posterior, regions, risk_against_h, risk_against_n, sweep

__all__ = ["oc_curve", "prior_and_posterior", "regions", "risk_against_h", "risk_against_n", "sweep"]
