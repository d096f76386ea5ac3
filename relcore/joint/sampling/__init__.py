"""Importance sampling of the true competing-mode problem of one joint. docs/numerics.md explains it."""
