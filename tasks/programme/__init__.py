"""Programme: what to do. The digs, their tiers and years, the next inspection, and the pressure until each dig."""
