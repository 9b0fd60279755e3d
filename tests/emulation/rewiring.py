"""Replaces the CUDA runtime and driver under real CuPy with Python functions.

CuPy's compiled modules call each other through tables of C pointers, which each reads when it is first imported. So
this must happen before `import cupy`. Small C functions stand between, since an exception has to pass through.
"""

import ctypes
import re

from tests.emulation.executor import built

_PRELUDE = """
#include <cstdint>
#include <cstddef>
typedef void PyObject;
extern "C" {
PyObject* PyObject_CallFunction(PyObject*, const char*, ...);
long long PyLong_AsLongLong(PyObject*);
void Py_DecRef(PyObject*);
PyObject* handlers[100];
"""
_kept = []  # the tables hold bare pointers


def _go_between(number, signature):
    result, listed = re.fullmatch(r"(.*?) ?\((.*)\)", signature).groups()
    kinds = [kind for kind in listed.split(", ") if kind != "void" and "__pyx" not in kind]
    codes = "".join("O" if "PyObject" in kind else "L" for kind in kinds)
    values = "".join(f", {'' if code == 'O' else '(long long)'}a{place}" for place, code in enumerate(codes))
    ending = f"if (!r) return {-1 if result == 'int' else 0}; auto v = PyLong_AsLongLong(r); Py_DecRef(r); return v;"
    return (
        f"{result} f{number}({', '.join(f'{kind} a{place}' for place, kind in enumerate(kinds))}) {{\n"
        f'PyObject* r = PyObject_CallFunction(handlers[{number}], "({codes})"{values});\n'
        f"{'return r;' if 'PyObject' in result else ending} }}\n"
    )


def rewire(modules, handlers):
    """`handlers` maps the names of the modules' functions to their replacements."""
    api = ctypes.pythonapi
    api.PyCapsule_GetName.restype, api.PyCapsule_GetName.argtypes = ctypes.c_char_p, [ctypes.py_object]
    api.PyCapsule_New.restype, api.PyCapsule_New.argtypes = (
        ctypes.py_object,
        [ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p],
    )
    homes = [next(each for each in modules if name in each.__pyx_capi__) for name in handlers]
    signatures = [api.PyCapsule_GetName(home.__pyx_capi__[name]) for home, name in zip(homes, handlers, strict=True)]
    source = _PRELUDE + "".join(_go_between(number, each.decode()) for number, each in enumerate(signatures)) + "}"
    library = ctypes.CDLL(str(built(source, "rewiring", ["-shared", "-fPIC"])))
    table = (ctypes.c_void_p * 100).in_dll(library, "handlers")
    for number, (home, signature, (name, handler)) in enumerate(zip(homes, signatures, handlers.items(), strict=True)):
        table[number] = id(handler)
        home.__pyx_capi__[name] = api.PyCapsule_New(
            ctypes.cast(library[f"f{number}"], ctypes.c_void_p), signature, None
        )
        setattr(home, name, handler)
    _kept.extend([library, signatures, handlers])
