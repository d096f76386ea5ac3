"""The mathematics and engineering of corroded pipelines.

The names in `__all__` are the public API. Modules that start with an underscore are private.
"""

from relcore._burst import (
    dnv_rp_f101,
    estimated_repair_factor,
    modified_b31g,
    original_b31g,
    pcorrc,
    shell_92,
    simplified_rstreng,
)

__version__ = "0.1.0"

__all__ = [
    "dnv_rp_f101",
    "estimated_repair_factor",
    "modified_b31g",
    "original_b31g",
    "pcorrc",
    "shell_92",
    "simplified_rstreng",
]
