"""Halves the time to compile, by not finishing functions that only compiled code calls.

Numba optimises every function and makes machine code of it, and then does both again inside each caller. For a
function that Python never calls, the first time is wasted. Numba has no option for this, so its library class is
extended here. Where a later Numba lacks what that needs, functions are compiled in the usual way, only more slowly.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba import types
from numba.core import codegen, compiler
from numba.core.registry import CPUDispatcher


class _LinkOnlyLibrary(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()  # what callers link in
        for module, linkage in ((self._shared_module, "linkonce_odr"), (self._final_module, "available_externally")):
            for function in module.functions:
                if not function.is_declaration and (
                    function.linkage == Linkage.external or module is self._final_module
                ):
                    function.linkage = linkage  # no machine code is made for one that is available externally


class _NeverInlinedLibrary(_LinkOnlyLibrary):
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == Linkage.external:
                function.add_function_attribute("noinline")
        super()._optimize_final_module()


class LinkOnlyCompiler(compiler.Compiler):
    library_class = _LinkOnlyLibrary

    def compile_extra(self, function: Any) -> Any:
        if hasattr(codegen.JITCodeLibrary, "_optimize_final_module"):
            library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library = library if hasattr(library, "_shared_module") else None
        return super().compile_extra(function)


class NeverInlinedCompiler(LinkOnlyCompiler):
    library_class = _NeverInlinedLibrary


class OncePerType(CPUDispatcher):
    """Numba would compile a function anew for each constant that is passed to it. LLVM folds those anyway."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template([_plain(each) for each in args], kws)


def _plain(kind: Any) -> Any:
    if isinstance(kind, types.Tuple | types.UniTuple):
        return types.BaseTuple.from_types([_plain(each) for each in kind])
    return types.unliteral(kind)
