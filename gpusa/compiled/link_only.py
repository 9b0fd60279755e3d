"""Halves the time to compile, by not finishing functions that only compiled code calls.

Numba optimises every function and makes machine code of it, and then does both again inside each caller. For a
function that Python never calls, the first time is wasted. Numba has no option for this, so its library class is
extended here. That is one reason for the upper bound on its version.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba import types
from numba.core import codegen, compiler
from numba.core.registry import CPUDispatcher


class _LinkOnlyLibrary(codegen.JITCodeLibrary):
    """Holds one function alone. The finished function that calls it links it in, with all that it calls."""

    def finalize(self) -> None:
        self._callees, self.own_code = self._linking_libraries, self._final_module.clone()
        for module, linkage in ((self.own_code, "linkonce_odr"), (self._final_module, "available_externally")):
            for function in module.functions:
                if not function.is_declaration and (
                    function.linkage == Linkage.external or module is not self.own_code
                ):
                    function.linkage = linkage  # no machine code is made for one that is available externally
        self._finalize_final_module()

    def _verify_declare_only_symbols(self) -> None:
        """Its callees are not linked yet."""

    def _get_module_for_linking(self) -> Any:
        module = self.own_code.clone()
        for library in reversed(_callees_first(self, {})[:-1]):  # a function is linked only once something calls it
            is_link_only = isinstance(library, _LinkOnlyLibrary)
            module.link_in(library.own_code if is_link_only else library._get_module_for_linking(), preserve=True)
        return module


def _callees_first(library: Any, listed: dict[Any, None]) -> list[Any]:
    for callee in getattr(library, "_callees", ()):
        if callee not in listed:
            _callees_first(callee, listed)
    listed[library] = None
    return list(listed)


class LinkOnlyCompiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class OncePerType(CPUDispatcher):
    """Numba would compile a function anew for each constant that is passed to it. LLVM folds those anyway."""

    for_compiled_callers: Any = None  # the same function, where this one is finished for Python

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.for_compiled_callers or self)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template([_plain(each) for each in args], kws)


def _plain(kind: Any) -> Any:
    if isinstance(kind, types.Tuple | types.UniTuple):
        return types.BaseTuple.from_types([_plain(each) for each in kind])
    return types.unliteral(kind)
