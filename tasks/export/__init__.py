"""Export: every result file. They are published together."""
