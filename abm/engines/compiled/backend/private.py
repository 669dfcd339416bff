"""All use of Numba's private parts. If one is missing, compiler.py does without this file.

Left to itself, Numba optimizes each function and makes machine code of it, then does so again
within its caller, and so on up. Only the outermost is ever run, so here the rest are just linked
into it, which more than halves the wait. On a version of Numba that this has not been checked
against, they are compiled in the usual way. This file also saves and loads machine code.
"""

import pickle
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, register_jitable

from abm.engines.compiled.backend.structs import Compound

_IS_CHECKED = (0, 62) <= tuple(numba.version_info.short) <= (0, 68)
_OPTIONS = {"_nrt": False}  # a kernel allocates nothing, and so counts no references

# These serve parts of Python and NumPy that no kernel uses.
_NEEDLESS_PASSES = {
    *("with_lifting", "inline_closure_likes", "dead_branch_prune", "generic_rewrites"),
    *("inline_inlinables", "inline_overloads", "nopython_rewrites", "literal_unroll"),
}


class _Part(JITCodeLibrary):
    attributes: tuple[str, ...] = ()  # of its function, for LLVM

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            for attribute in () if function.is_declaration else self.attributes:
                function.attributes.add(attribute)
        super().add_ir_module(module)

    def _optimize_functions(self, _: Any) -> None:
        pass

    def finalize(self) -> None:
        self._finalized = True  # and `_Whole` links in what this calls

    @property
    def codegen(self) -> Any:
        return _WithoutMachineCode(self._codegen)


class _WithoutMachineCode:
    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, *_: Any) -> None:
        """Numba would write here into the function's machine code."""


class _Whole(JITCodeLibrary):
    _linking_libraries: list[Any]

    def finalize(self) -> None:
        """Each part is linked once. Numba's own libraries come last, for all that call them."""
        libraries, self._inner = list(dict.fromkeys(self._linking_libraries)), set[str]()
        for library in libraries:  # the list grows meanwhile
            if isinstance(library, _Part):
                libraries += [
                    x for x in dict.fromkeys(library._linking_libraries) if x not in libraries
                ]
                module = library._final_module
                self._inner.update(x.name for x in module.functions if not x.is_declaration)
                self._final_module.link_in(module, preserve=True)
        self._linking_libraries = [each for each in libraries if not isinstance(each, _Part)]
        super().finalize()

    def _optimize_final_module(self) -> None:
        module = self._final_module
        for function in module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr or function.name in self._inner:
                function.linkage = llvm.Linkage.internal
        options = llvm.create_pipeline_tuning_options(speed_level=3)
        options.loop_vectorization = True
        options.loop_unrolling = False  # most loops here run once or twice, as over the traits
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(module, builder)


def _pipeline(library: type, attributes: tuple[str, ...] = ()) -> type:
    class Pipeline(Compiler):
        def compile_extra(self, function: Any) -> Any:
            self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.attributes = attributes
            self.state.library.enable_object_caching()
            return super().compile_extra(function)

        def define_pipelines(self) -> list[Any]:
            (pipeline,) = super().define_pipelines()
            pipeline.passes = [x for x in pipeline.passes if x[0].name() not in _NEEDLESS_PASSES]
            pipeline.finalize()
            return [pipeline]

    return Pipeline


def inner_options(attributes: tuple[str, ...]) -> dict[str, Any]:
    """Numba's options for a function that only other compiled functions call."""
    options = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    if _IS_CHECKED:
        return options | {"pipeline_class": _pipeline(_Part, attributes)}
    return options | {"forceinline": "alwaysinline" in attributes}


def outer_options() -> dict[str, Any]:
    return _OPTIONS | ({"pipeline_class": _pipeline(_Whole)} if _IS_CHECKED else {})


def machine() -> object:
    """The processor for which code is made."""
    return cpu_target.target_context.codegen().magic_tuple()


def dump(compiled: Any) -> bytes:
    return pickle.dumps((compiled._library.serialize_using_object_code(), compiled.native_name))


def load(content: bytes) -> tuple[Any, int]:
    """A library, which must stay alive, and its function's address."""
    code, symbol = pickle.loads(content)
    with global_compiler_lock:
        library = cpu_target.target_context.codegen().unserialize_library(code)
    return library, library.get_pointer_to_function(symbol)


class _Fields(AttributeTemplate):
    key = Compound

    def generic_resolve(self, kind: Compound, name: str) -> Any:
        return kind.fields.get(name)


def install() -> None:
    """Compile a tiny program, which fails if a part is missing. Then type all fields at once."""
    inner = register_jitable(**inner_options(("noinline",)))(lambda x: x + 1)
    dump(numba.cfunc("int64(int64)", **outer_options())(lambda x: inner(x)))
    infer_getattr(_Fields)
