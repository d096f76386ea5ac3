"""Step 1: a file to sheets of cells, and cells to numbers. Every table that a user gives is read through it."""
