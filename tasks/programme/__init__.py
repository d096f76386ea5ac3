"""Programme: what to do. The digs, their tiers and years, the next inspection, and the pressure until each dig.

It runs in the command. Reads `RANKED`, the batches' curves, the rules' demands and each line's `UNSEEN`.
To plan, it writes `PLANNED_DIGS`, `PLANNED_JOINTS`, `WAITING_JOINTS`, `INTERVALS`, `LINES` and the conditions.
To derate, it writes `SAFE_PRESSURES` and `INTERIM_PRESSURES`.
"""
