"""The vector compiler: it turns NumPy formulas into code for eight numbers at once. See docs/vector-compiler.md."""
