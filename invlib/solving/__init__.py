"""Solving a model: what a policy costs, and which policy is best."""
