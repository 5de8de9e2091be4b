"""Quicker compiling of kernels. Like `kernel_tuning`, it is for TESTED_NUMBA alone.

A kernel that Python calls is an *entry*, and one that another kernel calls is a *part*. numba would link and optimise
each part, make machine code and a Python wrapper for it, and then do it all again inside every caller up the chain.
Here a part is only translated. It is linked and optimised once, inside the entry.
"""

import hashlib
from functools import cache
from types import CodeType
from typing import Any

import llvmlite.binding as llvm
from numba.core import compiler, itanium_mangler, types, typing
from numba.core.codegen import JITCodeLibrary
from numba.core.runtime import rtsys
from numba.core.runtime.context import NRTContext
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes

_MOST_BLOCKS_INLINED = 12  # a larger part would be optimised again in each caller, and run no faster


def call_as_part(dispatcher: Any) -> None:
    """Make calls from other kernels to this numba dispatcher compile it as a part."""
    parts: dict[tuple[Any, ...], Any] = {}

    def call_template(args: Any, kwargs: Any) -> tuple[Any, Any, Any, dict[str, Any]]:
        python_signature, folded = dispatcher._compiler.fold_argument_types(args, kwargs)
        # numba would compile a kernel anew for each constant that is passed to it.
        plain = tuple(types.unliteral(each) for each in folded)
        if plain not in parts:
            parts[plain] = _translate(dispatcher, plain)
        name = dispatcher.py_func.__name__
        template = typing.make_concrete_template(name, key=name, signatures=[parts[plain].signature])
        return template, python_signature, plain, {}

    dispatcher.get_call_template = call_template
    dispatcher.get_overload = lambda args: parts[tuple(args)].fndesc


def _translate(dispatcher: Any, args: tuple[Any, ...]) -> Any:
    flags: Any = compiler.Flags()
    dispatcher.targetdescr.options.parse_as_flags(flags, dispatcher.targetoptions)
    target = dispatcher.targetctx
    part = _PartCompiler(dispatcher.typingctx, target, None, args, None, flags, {}).compile_extra(dispatcher.py_func)
    # Each comes after a caller of it, since LLVM links only what is called for. The entry adds numba's runtime last.
    called = [each for each in dict.fromkeys(part.library._linking_libraries) if each is not rtsys.library]
    target.insert_user_function(part.fndesc, part.fndesc, [part.library, *called])
    return part


class _Unoptimised(JITCodeLibrary):
    """LLVM code that is optimised only as a piece of an entry."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass


class _Part(_Unoptimised):
    """LLVM code that is only ever linked into other code."""

    def finalize(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = llvm.Linkage.linkonce_odr
        self._shared_module = self._final_module
        self._finalized = True


class _Entry(_Unoptimised):
    """LLVM code that is optimised in one go, with all its parts linked in."""

    def _optimize_final_module(self) -> None:
        if not hasattr(llvm, "create_pass_builder"):  # numba 0.60
            return JITCodeLibrary._optimize_final_module(self)
        module = self._final_module
        for function in module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr and not function.name.startswith("NRT"):
                function.linkage = llvm.Linkage.internal
        # Each function has a Python environment. Loading one imports its module, so LLVM may drop those not in use.
        for variable in module.global_variables:
            if variable.linkage == llvm.Linkage.common:
                variable.linkage = llvm.Linkage.linkonce_odr

        # LLVM now sees which parts cannot fail. Without their paths of error, many reference counts cancel.
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_ipsccp_pass()
        passes.add_simplify_cfg_pass()
        passes.add_refprune_pass()
        passes.run(module, self._pass_builder())

        for function in module.functions:
            if function.linkage == llvm.Linkage.internal and len(list(function.blocks)) > _MOST_BLOCKS_INLINED:
                function.add_function_attribute("noinline")
        builder = self._pass_builder()
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(module, builder)

    def _get_module_for_linking(self) -> Any:
        """Nothing links an entry. But numba stores this beside the machine code, and reads the names from it."""
        functions = [each for each in self._final_module.functions if not each.is_declaration]
        names = [each.name for each in functions if each.linkage == llvm.Linkage.external]
        return llvm.parse_assembly("".join(f'define void @"{name}"() {{ ret void }}' for name in names))

    def _pass_builder(self) -> Any:
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization = True
        options.loop_interleaving = False  # our loops are too short to gain from it
        return llvm.create_pass_builder(self._codegen._tm, options)


class EntryCompiler(compiler.CompilerBase):
    library: type[_Unoptimised] = _Entry

    def compile_extra(self, func: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        usual, codegen._library_class = codegen._library_class, _Unoptimised  # for numba's own helpers
        try:
            return super().compile_extra(func)
        finally:
            codegen._library_class = usual

    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.library = self.library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        state.targetctx = state.targetctx.subtarget(mangler=_short_symbol, nrt=_Counts(state.targetctx, True))
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        idle: list[type] = [NopythonRewrites]  # which fuses expressions of whole arrays; kernels have loops instead
        if not any(isinstance(each, CodeType) for each in state.func_id.code.co_consts):
            idle.append(InlineClosureLikes)
        pipeline.passes = [each for each in pipeline.passes if each[0] not in idle]
        pipeline.finalize()
        return [pipeline]


class _PartCompiler(EntryCompiler):
    library = _Part

    def define_pipelines(self) -> list[Any]:
        # Set only now, or numba would compile its own helpers, such as `np.empty`, once for entries and once for parts.
        self.state.flags.no_compile = self.state.flags.no_cpython_wrapper = True
        return super().define_pipelines()


class _Counts(NRTContext):
    """numba's reference counts. To find them in a value, it would unpack every number of it too."""

    def get_meminfos(self, builder: Any, ty: Any, val: Any) -> list[Any]:
        models = self._context.data_model_manager
        found = [(ty, models[ty].get_nrt_meminfo(builder, val))] if models[ty].has_nrt_meminfo() else []
        for member, get in models[ty].traverse(builder):
            if _is_counted(models[member]):
                found += self.get_meminfos(builder, member, get(val))
        return found


@cache
def _is_counted(model: Any) -> bool:
    return model.contains_nrt_meminfo()


def _short_symbol(name: str, argument_types: Any, *, abi_tags: Any = (), uid: Any = None) -> str:
    """numba would spell out the types, which for a tuple of records takes kilobytes at every call."""
    digest = hashlib.sha256(" ".join(map(str, [*argument_types, *abi_tags])).encode()).hexdigest()[:16]
    return itanium_mangler.mangle(name, (), abi_tags=[digest], uid=uid)
