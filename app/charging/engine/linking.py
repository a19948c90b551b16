"""Makes Numba optimize the engine, and generate its machine code, once for each entry point.

By itself, Numba does both for every function, each time with a copy of all that the function calls, and again for each
constant that it is called with. That takes several times as long. This builds on Numba's private methods, so any
version that was not tried compiles in its own way.
"""

from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any

import numba
from numba.core import codegen, compiler, compiler_machinery, ir, types
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes, IRProcessing

from app.charging.engine.shortcuts import SHORTCUTS

FIRST_TRIED, LAST_TRIED = (0, 61), (0, 68)
IS_TRIED = FIRST_TRIED <= numba.version_info.short <= LAST_TRIED


def as_part(dispatcher: Any) -> Any:
    """For a function that only other compiled functions call."""
    if IS_TRIED:
        template_for = dispatcher.get_call_template
        dispatcher.get_call_template = lambda arguments, named: template_for(tuple(map(_plain, arguments)), named)
        dispatcher._compiler.pipeline_class = _PartCompiler
    return dispatcher


def options_for_whole() -> dict[str, Any]:
    """For an entry point."""
    return {"pipeline_class": _WholeCompiler} if IS_TRIED else {}


class _Part(codegen.JITCodeLibrary):
    """The code of one function as Numba wrote it. It is never run, only linked into an entry point's."""

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, environment: None) if self._finalized else self._codegen

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self.finalize()
        return 0


class _Whole(codegen.JITCodeLibrary):
    """An entry point with all the parts that it calls."""

    _optimize_functions = _Part._optimize_functions

    def finalize(self) -> None:
        module, called = self._final_module, _all_called(self._linking_libraries)
        own = {function.name for function in module.functions if not function.is_declaration}
        for library in called:
            is_part = isinstance(library, _Part)
            module.link_in(library._final_module if is_part else library._get_module_for_linking(), preserve=True)
        for function in module.functions:
            if not function.is_declaration and function.name not in own:
                function.linkage = "internal"
        self._linking_libraries: list[Any] = []
        super().finalize()

    def _optimize_final_module(self) -> None:
        passes = self._codegen._module_pass_manager(opt=2, loop_vectorize=False, slp_vectorize=False)
        if isinstance(passes, tuple):
            passes[0].run(self._final_module, passes[1])
        else:  # before Numba 0.62
            passes.run(self._final_module)


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _Shortcuts(compiler_machinery.FunctionPass):
    _name = "ampgate_shortcuts"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for found in (it.value for it in block.find_insts(ir.Assign) if isinstance(it.value, ir.Global)):
                found.value = next((quick for slow, quick in SHORTCUTS if found.value is slow), found.value)
        return True


class _PartCompiler(compiler.Compiler):
    library: Any = _Part

    def define_pipelines(self) -> Any:
        """Without the passes for closures and for arithmetic on whole arrays, which the engine does not use."""
        [passes] = super().define_pipelines()
        passes.passes = [it for it in passes.passes if it[0] not in (InlineClosureLikes, NopythonRewrites)]
        passes.add_pass_after(_Shortcuts, IRProcessing)
        passes.finalize()
        return [passes]

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _WholeCompiler(_PartCompiler):
    library = _Whole


def _all_called(libraries: Iterable[Any]) -> list[Any]:
    """Numba's own libraries come last, since linking keeps only those of their functions that are already called."""
    found = list(dict.fromkeys(libraries))
    for library in found:
        if isinstance(library, _Part):
            found += [it for it in dict.fromkeys(library._linking_libraries) if it not in found]
    return sorted(found, key=lambda it: not isinstance(it, _Part))


def _plain(kind: Any) -> Any:
    return types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind)
