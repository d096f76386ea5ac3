"""Rules: what the law says. Facts, conditions, deadlines and the temporary pressure."""
