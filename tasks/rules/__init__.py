"""Rules: what the law says. Facts, conditions, deadlines and the temporary pressure. One piece is one line.

Reads `TO_ASSESS`, `INGESTED_DEFECTS`, `JOINTS` and `LISTED_FEATURES`.
Writes `PRESSURES`, the three tables of rulings, `MET`, `COMING`, `RULES_NOT_APPLIED` and `RULE_INTERVALS`.
"""
