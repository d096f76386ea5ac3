"""Growth: what the evidence says. True depths and rates, and a defect's size at a time."""
