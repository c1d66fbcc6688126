"""The price of a plan, a module a method."""
