"""From generated source to machine code."""

from typing import Any

import llvmlite.binding as llvm

from mlrr_plugins._engine.compiled.machine import MachineCode, has_many_registers, target_machine
from mlrr_plugins._engine.compiled.translate import translate

_LONG = 1200  # lines; such loops have enough to do at once, and would be slow to compile
# Without the first, LLVM splits 512-bit vectors on some processors that have them.
_ATTRIBUTES = 'attributes #0 = { "min-legal-vector-width"="512" nounwind }'
# The loader puts the addresses of library functions in a writable page. llvmlite reserves that page
# only if the code has writable data of its own, and otherwise aborts.
_WRITABLE = "@reserve = global i64 1"


def compile_source(source: str) -> MachineCode:
    module, functions = optimised(source)
    needs = [
        f.name for f in module.functions if f.is_declaration and not f.name.startswith("llvm.")
    ]
    return MachineCode(target_machine().emit_object(module), functions, needs)


def optimised(source: str) -> tuple[Any, list[str]]:
    """The LLVM module of all the functions in `source`, and their names.

    The loops are written on vectors, so two quick passes do, where LLVM's usual ones take seconds.
    """
    text, functions = translate(source, _width(source))
    module, machine = llvm.parse_assembly(f"{text}\n{_ATTRIBUTES}\n{_WRITABLE}"), target_machine()
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    passes = llvm.create_new_module_pass_manager()
    passes.add_simplify_cfg_pass()
    passes.add_instruction_combine_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    return module, functions


def _width(source: str) -> int:
    """The paths in a vector. Several registers' worth hide the latency of the polynomials."""
    register = 8 if has_many_registers() else 4
    return register * (1 if source.count("\n") > _LONG else 4)
