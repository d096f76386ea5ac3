"""Growth from repeat inspections: align two runs, match their defects, and estimate the rates."""
