"""How deep a defect truly is, given its readings, the line's other depths, and any digs.

Depths and their errors are fractions of the wall throughout.
"""
