"""Run comparison: align two inspections of a line, match their defects, and estimate each defect's rate of growth.

The order is `alignment`, `matching`, `trends`, `tool_bias`, `rate_fitting` and `rate_model`. `rates` ties the last four
together. `mill_labels`, `shrinkage` and `new_pipe` guard them against wrong labels, swapped runs and replaced pipe.
docs/growth.md describes the method and its measured accuracy.

No standard gives the constants here. Each is an assumption about tools and corrosion, or a limit on the work, and its
comment says which. They were chosen on made-up lines, and are not fitted to field data.
"""
