"""Assess: what the physics says. It knows nothing of rules or costs, and is told of a target only to aim at it."""
