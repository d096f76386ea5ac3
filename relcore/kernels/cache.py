"""Numba entry points, cached on disk."""

import contextlib
import functools
import hashlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import locket
from numba import njit
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from relcore.kernels.simd.compiling import Function, KernelCompiler

COMPILED_SOURCES = (
    "kernels/**/*.py",
    "pipe/burst.py",
    "pipe/joints.py",
    "pipe/profile.py",
    "joint/model.py",
    "joint/pressure.py",
    "joint/state.py",
    "probability/student.py",
)
"""The files whose code or constants end up in machine code."""
_PATIENCE_SECONDS = 60.0
"""A kernel compiles in a few seconds. A process that has been at it for this long may have been stopped."""


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


@functools.cache
def source_digest(package: Path) -> str:
    sources = []
    for pattern in COMPILED_SOURCES:
        if not (found := sorted(package.glob(pattern))):
            raise FileNotFoundError(f"{package / pattern} is missing, so stale machine code could not be detected")
        sources += found
    return _digest(b"".join(path.read_bytes() for path in sources))


class _MendingCache(FunctionCache):
    """A power cut or a full disk can leave a file of the cache empty or cut short. Its kernel is compiled again."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """Leave out Numba's pickle of the closure, which varies by process. The kernel's name stands for it."""
        return signature, codegen.magic_tuple()

    @contextlib.contextmanager
    def alone(self) -> Iterator[None]:
        """Wait for any other process that is compiling this kernel, so as to load its work and not repeat it."""
        with global_compiler_lock, contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError, locket.LockError):  # Compiling twice only wastes time.
                stack.enter_context(locket.lock_file(f"{self._cache_file._index_path}.lock", timeout=_PATIENCE_SECONDS))
            yield

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load cached code without first loading Numba's compiler, which takes a third of a second."""
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # Unpickling a damaged file can raise nearly anything.
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:
            with contextlib.suppress(OSError):  # A kernel that cannot be kept still runs.
                self.flush()  # Saving reads the index, which may be the damaged file.
                super().save_overload(signature, compiled)


def kernel(function: Function) -> Function:
    """Compile a function on its first call, and keep the machine code for later processes.

    Numba notices a change only in the file that defines the function. The cache is therefore named after all the
    compiled sources, so that a corrected formula can never be served stale.
    """
    if function.__closure__:
        raise TypeError(f"{function.__name__} has a closure, which its cache cannot see: use `kernel_by_key`")
    return _cached(function)


def kernel_by_key(build: Callable[..., Callable]) -> Callable[..., Callable]:
    """Decorate a function that builds a kernel's source for a key, such as a burst model, to give the kernel itself.

    Each key has its own machine code and its own cache. The key is the arguments: strings, numbers or tuples of them.
    """

    @functools.cache
    @functools.wraps(build)
    def kernel_for(*key: Any) -> Callable:
        function = build(*key)
        function.__qualname__ = f"{build.__name__}_{_digest(repr(key).encode())}"
        return _cached(function)

    return kernel_for


def _cached(function: Function) -> Function:
    function.__qualname__ += f"_{source_digest(Path(__file__).parents[1])}"
    compiled = njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, pipeline_class=KernelCompiler)(function)
    with contextlib.suppress(RuntimeError):  # No folder can be written to.
        compiled._cache = _MendingCache(function)  # As Numba's `cache=True` does with its own class.
        compiled.compile = compiled._cache.alone()(compiled.compile)
    return compiled
