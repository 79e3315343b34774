"""Making machine code only for the kernels that Python calls.

numba optimises each function together with all that it calls, and makes machine code and a Python
wrapper for it. For a kernel that only runs inside others, that is most of the compile time and is
never used. So each kernel has a second dispatcher for calls from kernels, which stops at LLVM's IR.
"""

from functools import cached_property
from pathlib import Path
from typing import Any

from llvmlite import binding
from numba.core import config
from numba.core.caching import FunctionCache, NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.sigutils import normalize_signature


class _Unoptimised(JITCodeLibrary):
    """Its callers link its IR. Its own object code holds only the variables that numba sets."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        names = [each.name for each in self._get_module_for_linking().global_variables]
        lines = [f'@"{name}" = common global ptr null' for name in names if "NumbaEnv" in name]
        self._final_module = binding.parse_assembly("\n".join(lines))
        self._final_module.name = self.name
        super()._finalize_final_module()


class _CalleeCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Unoptimised(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _Cache(FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba first imports all that a compiler needs, which takes longer than the loading."""
        return self._load_overload(signature, context)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """List each type by its name.

        To read the type itself would import its module, and numba fails if that defines an operator
        while a caller is being compiled.
        """
        kinds, _ = normalize_signature(signature)
        return super()._index_key(tuple(kind.name for kind in kinds), codegen)


class _Cached(CPUDispatcher):
    """Its cache is in `folder`, and is opened only when it is needed, as most never are."""

    _cache: NullCache | _Cache

    def __init__(
        self, function: Any, options: dict[str, Any], folder: Path, compiler: type = Compiler
    ) -> None:
        super().__init__(function, {}, options, compiler)
        self.folder = folder

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock:
            if isinstance(self._cache, NullCache):
                users_cache, config.CACHE_DIR = config.CACHE_DIR, str(self.folder)
                try:
                    self._cache = _Cache(self.py_func)
                finally:
                    config.CACHE_DIR = users_cache
        return super().compile(signature)


class Kernel(_Cached):
    """Python calls this, and other kernels call its `callee`."""

    @cached_property
    def callee(self) -> _Cached:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return _Cached(self.py_func, options, self.folder / "callees", _CalleeCompiler)

    def get_call_template(self, args: Any, keywords: Any) -> Any:
        return self.callee.get_call_template(args, keywords)

    def get_overload(self, signature: Any) -> Any:
        return self.callee.get_overload(signature)
