"""Numba's pipeline, with what a user's function needs on top: checks, and lines for its errors."""

import random
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import analysis, cgutils, compiler, errors, lowering, typed_passes
from numba.core import ir as numba_ir
from numba.core.compiler_machinery import register_pass

from emulator.support.blame import compiled_place
from emulator.support.jit.records import Reference, fields_of

_MOST_TURNS = 10**8
_PLACE = "cellcache_compiled_place"
binding.add_symbol(_PLACE, compiled_place.address)

failures: dict[Any, Exception] = {}  # of the compilation under way, the innermost function's first


class _Lower(lowering.Lower):
    """Compiled code has no tracebacks. So each way out with an error notes its line."""

    def pre_lower(self) -> None:
        super().pre_lower()
        loops = analysis.compute_cfg_from_blocks(self.blocks).loops()
        self._loop_heads = {id(self.blocks[label]) for label in loops}
        self._turns = cgutils.alloca_once_value(self.builder, ir.IntType(64)(0))

    def pre_block(self, block: Any) -> None:
        """Ctrl-C cannot reach compiled code, so a loop that never ends must end itself."""
        super().pre_block(block)
        if id(block) in self._loop_heads:
            builder, word = self.builder, ir.IntType(64)
            turns = builder.add(builder.load(self._turns), word(1))
            builder.store(turns, self._turns)
            with cgutils.if_unlikely(builder, builder.icmp_signed(">", turns, word(_MOST_TURNS))):
                self._note_place(block.loc)
                text = f"this loop has gone round {_MOST_TURNS:,} times on one request"
                self.call_conv.return_user_exc(builder, RuntimeError, (text,))

    def lower_inst(self, instruction: Any) -> None:
        if isinstance(instruction, numba_ir.SetAttr):
            self._check_assignment(instruction)
        elif isinstance(instruction, numba_ir.Assign):
            self._check_randomness(instruction)
        first, known = self.builder.block, len(self.function.blocks)
        super().lower_inst(instruction)
        if not isinstance(instruction, numba_ir.Return):
            for block in (first, *self.function.blocks[known:]):
                if isinstance(block.terminator, ir.Ret):
                    with self.builder.goto_block(block):
                        self._note_place(instruction.loc)

    def _note_place(self, place: Any) -> None:
        builder, module = self.builder, self.module
        noted = module.globals.get(_PLACE) or ir.GlobalVariable(module, cgutils.voidptr_t, _PLACE)
        here = self.context.insert_const_string(module, f"{place.filename}, line {place.line}")
        deeper = builder.load(noted)
        builder.store(builder.select(cgutils.is_null(builder, deeper), here, deeper), noted)

    def _check_randomness(self, assignment: Any) -> None:
        """Numba has generators of its own behind these, which the scenario's seed cannot reach."""
        source = getattr(
            getattr(self.typeof(assignment.target.name), "typing_key", 0), "__self__", 0
        )
        if isinstance(source, random.Random | np.random.RandomState):
            raise errors.TypingError(
                "a draw that the seed does not decide. Use cache.random() in a policy, and "
                "request.random() in a rule",
                assignment.loc,
            )

    def _check_assignment(self, assignment: Any) -> None:
        target, value = (self.typeof(each.name) for each in (assignment.target, assignment.value))
        if not isinstance(target, Reference):
            return
        record, name = target.record, assignment.attr
        if name not in getattr(record, "_writable_", ()):
            raise errors.TypingError(f"{record.__name__}.{name} cannot be set", assignment.loc)
        kind, value = fields_of(record)[name], types.unliteral(getattr(value, "type", value))
        if kind is int and isinstance(value, types.Float):
            raise errors.TypingError(
                f"{name} is a whole number, and this is not. Declare it as 0.0", assignment.loc
            )


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "cellcache_lowering"
    lowering_class = _Lower


class Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, description)
            for step, description in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        try:
            return super().compile_extra(function)
        except Exception as error:
            failures[function] = error
            raise
