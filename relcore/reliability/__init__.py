"""General reliability methods: FORM, SORM, systems, simulation and the papers' examples. See docs/library.md."""
