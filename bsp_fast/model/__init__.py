"""Priors, losses, costs, plans and rules: frozen values, validated once."""
