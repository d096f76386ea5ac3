"""Assess: FORM, equivalent limit states, time stepping and sampling. One piece is one batch of joints.

Reads a batch's rows of `TO_ASSESS` and `GROWTH_TO_ASSESS`.
Writes the batch's `JOINT_FIGURES`, `FORM_CURVES` or `BATCH_CURVES`, and `BATCH_SHARES`.
To explain a batch, it writes its `SENSITIVITIES`.
For the programme it writes the pressures that cover late digs, `WAITING`, and each line's `UNSEEN` defects.
"""
