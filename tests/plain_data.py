"""Unpickling as a host with another system or another Python could."""

import io
import pickle

_OURS = ("relcore", "tasks", "flows")
_THE_SAME_EVERYWHERE = {
    ("datetime", "date"),
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    ("numpy._core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "scalar"),
    ("numpy._core.numeric", "_frombuffer"),
    ("pyarrow.lib", "type_for_alias"),
    ("tblib.pickling_support", "unpickle_exception"),
    ("tblib.pickling_support", "unpickle_exception_with_attrs"),
    ("tblib.pickling_support", "unpickle_traceback"),
    *(("tblib", name) for name in ("Frame", "Code", "Traceback")),
}
"""With tblib's, which is how Dask sends an error's traceback."""


class _PlainUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        is_plain = module.split(".")[0] in (*_OURS, "builtins") or (module, name) in _THE_SAME_EVERYWHERE
        assert is_plain, f"{module}.{name} is not plain data"
        return super().find_class(module, name)


def load_plain(sent):
    """It fails on anything but relcore's own records, Python's built-in values, dates, arrays and column types."""
    return _PlainUnpickler(io.BytesIO(sent)).load()
