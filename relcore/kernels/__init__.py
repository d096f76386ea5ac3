"""Compiled code: FORM, the system integral, time stepping, sampling, and the loops of clustering and run comparison.

docs/vector-compiler.md says how the parts fit.
"""
