"""Importance sampling of the true competing-mode problem of one joint. docs/method.md explains it."""
