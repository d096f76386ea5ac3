"""One hierarchical model of a line's evidence: every run, every dig and the pipe's age.

It gives each defect's true depth and rate, and each run's bias and scatter. docs/evidence.md has it on one page.
`constants` has what is assumed, `tracks` the data, and `parameters` the unknowns that the whole line shares. `rates`
and `population` are the likelihood's two parts. `fit` estimates the shared unknowns, and `posterior` each defect's own.

Depths and their errors are fractions of the wall throughout, and rates are in mm a year.
"""
