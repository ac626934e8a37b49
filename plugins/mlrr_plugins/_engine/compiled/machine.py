"""The processor that code is compiled for, and the form that its code takes."""

import os
import platform
import sys
from functools import cache
from typing import Any, NamedTuple

import llvmlite.binding as llvm

# Constants within reach of the code need no instruction for their address: a tenth less time.
IS_COMPACT = sys.platform == "linux" and platform.machine() == "x86_64"


class MachineCode(NamedTuple):
    """An object file, the functions in it, and the symbols that it needs."""

    image: bytes
    functions: list[str]
    needs: list[str]


@cache
def processor() -> tuple[str, str]:
    """Its name and features. Numba's settings choose another, as they do for Numba."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = (os.environ.get(f"NUMBA_CPU_{key}") for key in ("NAME", "FEATURES"))
    if name or features is not None:
        return name or llvm.get_host_cpu_name(), features or ""
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # some systems do not tell
        return llvm.get_host_cpu_name(), ""


def target_machine() -> Any:
    cpu, features = processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    placement = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")  # as in Numba's JIT
    reloc, model = ("pic", "small") if IS_COMPACT else (placement, "jitdefault")
    return target.create_target_machine(
        cpu=cpu,
        features=features,
        opt=2,
        reloc=reloc,
        codemodel=model,
        jit=True,
    )


def has_many_registers() -> bool:
    """Whether there are 32 vector registers, in place of 16."""
    return "+avx512f" in processor()[1]
