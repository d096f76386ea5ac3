"""How Numba compiles the loops: each kernel is optimised, and turned into machine code, once and as a whole.

Left to itself, Numba does both for every function, and again for each caller that the function is copied into.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import binding
from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

Function = TypeVar("Function", bound=Callable)

_OPTIMISATION_LEVEL = 1
"""The kernels are written in vectors already, so higher levels take longer and make them no faster."""
ANY_ARGUMENTS = [(types.VarArg(types.Any),)]


class _PartLibrary(JITCodeLibrary):
    """The code of a function that only compiled code calls. It is kept as it is written, for kernels to link in."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Do nothing: a part is optimised with the kernel that links it in."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelLibrary(JITCodeLibrary):
    """The code of a kernel, with all its parts."""

    _optimize_functions = _PartLibrary._optimize_functions

    def _optimize_final_module(self) -> None:
        # Parts leave no symbol. Even an internal one would be taken for any later function of the same name, though
        # the optimiser has changed how it is called, or another process compiled something else under that name.
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = binding.Linkage.private
        passes, builder = self._codegen._module_pass_manager(
            opt=_OPTIMISATION_LEVEL, loop_vectorize=False, slp_vectorize=False
        )
        passes.run(self._final_module, builder)


class KernelCompiler(compiler.Compiler):
    """Numba's own steps, into a library that is optimised once."""

    def define_pipelines(self) -> Any:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        return super().define_pipelines()

    def compile_extra(self, function: Callable) -> Any:
        result = super().compile_extra(function)
        for environment in result._find_referenced_environments():  # A part that prints would hang without its own.
            result.library.codegen.set_env(environment.env_name, environment)
        return result


def register(key: Callable, signature_for: Callable[[tuple], Any], lower: Callable, patterns: list[tuple]) -> None:
    """Let compiled code call `key`, with positional arguments whose types match one of the patterns."""

    def generic(_: Any, arguments: tuple, keywords: dict) -> Any:
        return None if keywords else signature_for(tuple(types.unliteral(kind) for kind in arguments))

    # Naming the target puts this ahead of Numba's many meanings of an operator, which are slow to rule out.
    members = {"key": key, "generic": generic, "metadata": {"target": "cpu"}}
    infer_global(key, types.Function(type("Template", (AbstractTemplate,), members)))
    for pattern in patterns:
        lower_builtin(key, *pattern)(lower)


def as_part(function: Function, is_inlined: bool) -> Function:
    """Let compiled code call a function that has loops and branches."""

    @functools.cache
    def compile_for(kinds: tuple) -> Any:
        context = cpu_target.target_context
        flags = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.no_rewrites = True
        flags.nrt = False  # Parts allocate nothing. Without Numba's runtime, handing an array on costs no count.
        flags.error_model = "numpy"
        flags.forceinline = is_inlined
        library = _PartLibrary(context.codegen(), function.__qualname__)
        return compiler.compile_extra(cpu_target.typing_context, context, function, kinds, None, flags, {}, library)

    def lower(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
        part = compile_for(signature.args)
        context.add_linking_libs([part.library])
        return context.call_internal(builder, part.fndesc, signature, codes)

    register(function, lambda kinds: compile_for(kinds).signature, lower, ANY_ARGUMENTS)
    return function
