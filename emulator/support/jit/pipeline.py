"""Numba's pipeline, with what a user's function needs on top: checks, and lines for its errors."""

import math
import random
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import analysis, cgutils, compiler, errors, lowering, typed_passes
from numba.core import ir as numba_ir
from numba.core.compiler_machinery import register_pass

from emulator.support.blame import compiled_place
from emulator.support.jit.records import Reference, fields_of, shared_type

_MOST_TURNS, _MOST_DEPTH = 10**8, 1000
_ROUNDING = (int, round, math.floor, math.ceil, math.trunc)
_WORD = ir.IntType(64)
_PLACE = "cellcache_compiled_place"
binding.add_symbol(_PLACE, compiled_place.address)

failures: dict[Any, Exception] = {}  # of the compilation under way, the innermost function's first


class _Lower(lowering.Lower):
    """Compiled code has no tracebacks. So each way out with an error notes its line."""

    def pre_lower(self) -> None:
        super().pre_lower()
        loops = analysis.compute_cfg_from_blocks(self.blocks).loops()
        self._loop_heads = {id(self.blocks[label]) for label in loops}
        self._turns = cgutils.alloca_once_value(self.builder, _WORD(0))
        self._is_bound = {
            name: cgutils.alloca_once_value(self.builder, cgutils.false_bit)
            for name in _maybe_unbound(self.blocks)
        }
        self._depth = None
        if any(isinstance(kind, types.RecursiveCall) for kind in self.fndesc.typemap.values()):
            self._depth = ir.GlobalVariable(self.module, _WORD, f"{self.function.name}.depth")
            self._depth.initializer, self._depth.linkage = _WORD(0), "internal"
            depth = self.builder.atomic_rmw("add", self._depth, _WORD(1), "monotonic")
            is_too_deep = self.builder.icmp_signed(">=", depth, _WORD(_MOST_DEPTH))
            text = f"this function has called itself {_MOST_DEPTH:,} times without returning"
            self._raise_if(is_too_deep, RecursionError, text, self.func_ir.loc)

    def post_lower(self) -> None:
        """A function that calls itself counts how deep it is, or it could overflow the stack."""
        super().post_lower()
        for block in self.function.blocks if self._depth else ():
            if isinstance(block.terminator, ir.Ret):
                with self.builder.goto_block(block):
                    self.builder.atomic_rmw("sub", self._depth, _WORD(1), "monotonic")

    def _check_rounding(self, assignment: Any) -> None:
        """Raise where Python's `int` does, since the machine's result is undefined there."""
        call, result = assignment.value, self.typeof(assignment.target.name)
        if getattr(call, "op", None) != "call" or not isinstance(result, types.Integer):
            return
        callee, given = self.typeof(call.func.name), [self.typeof(a.name) for a in call.args]
        rounds = (
            isinstance(callee, types.NumberClass) or getattr(callee, "typing_key", 0) in _ROUNDING
        )
        if rounds and len(given) == 1 and isinstance(given[0], types.Float):
            builder, number = self.builder, self.loadvar(call.args[0].name)
            limit = 2.0 ** (result.bitwidth - result.signed)
            too_high = builder.fcmp_unordered(">=", number, number.type(limit))
            too_low = builder.fcmp_unordered("<", number, number.type(-limit))
            text = "cannot make an integer of NaN, infinity or so large a number"
            self._raise_if(builder.or_(too_high, too_low), ValueError, text, assignment.loc)

    def _raise_if(self, condition: Any, error: type, text: str, place: Any) -> None:
        with cgutils.if_unlikely(self.builder, condition):
            self._note_place(place)
            self.call_conv.return_user_exc(self.builder, error, (text,))

    def pre_block(self, block: Any) -> None:
        """Ctrl-C cannot reach compiled code, so a loop that never ends must end itself."""
        super().pre_block(block)
        if id(block) in self._loop_heads:
            turns = self.builder.add(self.builder.load(self._turns), _WORD(1))
            self.builder.store(turns, self._turns)
            is_endless = self.builder.icmp_signed(">", turns, _WORD(_MOST_TURNS))
            text = f"this loop has gone round {_MOST_TURNS:,} times on one request"
            self._raise_if(is_endless, RuntimeError, text, block.loc)

    def lower_inst(self, instruction: Any) -> None:
        if self._is_bound and not isinstance(instruction, numba_ir.Del):
            self._check_bound(instruction)
        if isinstance(instruction, numba_ir.SetAttr):
            self._check_assignment(instruction)
        elif isinstance(instruction, numba_ir.Assign):
            self._check_randomness(instruction)
            self._check_rounding(instruction)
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

    def _check_bound(self, instruction: Any) -> None:
        """Numba reads a variable that has no value as zero, and a record as a null pointer."""
        builder, flags = self.builder, self._is_bound
        is_assignment = isinstance(instruction, numba_ir.Assign)
        value = instruction.value if is_assignment else instruction
        is_bound = cgutils.false_bit if _is_unset(value) else cgutils.true_bit
        if isinstance(value, numba_ir.Var):  # a copy, as where two branches meet
            is_bound = builder.load(flags[value.name]) if value.name in flags else is_bound
        elif isinstance(value, numba_ir.Inst):
            for used in (each for each in value.list_vars() if each.name in flags):
                is_unbound = builder.not_(builder.load(flags[used.name]))
                text = f"{used.unversioned_name} has not been given a value"
                self._raise_if(is_unbound, UnboundLocalError, text, instruction.loc)
        if is_assignment and instruction.target.name in flags:
            builder.store(is_bound, flags[instruction.target.name])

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
        target = target.type if isinstance(target, types.Optional) else target
        if not isinstance(target, Reference):
            return
        record, name = target.record, assignment.attr
        if name not in getattr(record, "_writable_", ()):
            raise errors.TypingError(f"{record.__name__}.{name} cannot be set", assignment.loc)
        kind, value = fields_of(record)[name], types.unliteral(getattr(value, "type", value))
        if shared_type(kind):
            raise errors.TypingError(f"it cannot replace the structure {name}", assignment.loc)
        if kind is int and isinstance(value, types.Float):
            raise errors.TypingError(
                f"{name} is a whole number, and this is not. Declare it as 0.0", assignment.loc
            )


def _is_unset(value: Any) -> bool:
    return isinstance(value, numba_ir.Expr) and value.op in ("null", "undef")


def _maybe_unbound(blocks: dict[int, Any]) -> list[str]:
    """Return the variables that Numba leaves without a value on some path, and their copies."""
    assignments = [each for block in blocks.values() for each in block.find_insts(numba_ir.Assign)]
    names = [each.target.name for each in assignments if _is_unset(each.value)]
    copies = [
        (a.value.name, a.target.name) for a in assignments if isinstance(a.value, numba_ir.Var)
    ]
    for name in names:
        names += {copy for source, copy in copies if source == name} - set(names)
    return names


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
