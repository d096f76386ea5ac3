"""Assess: what the physics says. FORM, equivalent limit states, time stepping and sampling. One piece is one batch.

Reads a batch's rows of `TO_ASSESS`. It knows nothing of rules or costs, and is told of a target only to aim at it.
To screen, it writes `FORM_JOINTS`, `FORM_CURVES` and `BETAS`, and to sample, `SAMPLED_JOINTS` and `SAMPLED_CURVES`.
It answers the later stages' questions with `SENSITIVITIES`, `WITHOUT_DOUBT`, `DERATED` and each line's `UNSEEN`.
"""
