"""Numba's compiler, less the work that the engine's kernels do not need.

Numba would optimise each piece of a kernel twice and make machine code of it, and do all that again for every piece
that calls it. These classes reach into Numba. If it renames a method, that work is done again, and only time is lost.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Whole(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Numba's first round serves to drop reference counts, of which there are none."""
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _Piece(_Whole):
    """Code that is only ever linked into other code."""

    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Numba needs the piece's global variables in memory, but none of its functions."""
        whole = self._final_module
        self._final_module = self._variables = whole.clone()
        for function in self._variables.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()
        self._final_module = whole


class EntryCompiler(Compiler):  # type: ignore[misc]
    library: type = _Whole

    def define_pipelines(self) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        return super().define_pipelines()


class PartCompiler(EntryCompiler):
    library = _Piece
