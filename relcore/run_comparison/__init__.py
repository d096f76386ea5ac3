"""Run comparison: align two inspections of a line, and match their defects.

The order is `alignment`, then `matching`. `shrinkage` and `new_pipe` guard them against swapped runs and replaced pipe,
and `seen_again` finds what the later run does not account for. docs/numerics.md describes the method.

No standard gives the constants here. Each is an assumption about tools, or a limit on the work, and its comment
says which.
"""
