"""MuJoCo's C functions for compiled kernels to call, without the GIL.

Each function here is also the ordinary binding, for when a kernel runs as plain Python. That is the
fallback if MuJoCo's library or its structures' addresses, which are private, cannot be found; or
if it declares a function otherwise than it is called here. Blender's extensions share their wheels,
so the MuJoCo that is loaded need not be the one that Poise came with.
"""

import ctypes
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils

from ...base import unforeseen
from ...base.children import exit_now
from . import diagnostics  # noqa: F401  (so that kernels write no log either)
from .engine import mujoco

F = TypeVar("F", bound=Callable[..., Any])

PARAMETERS = {
    "mj_step": "mjModel* m, mjData* d",
    "mj_step1": "mjModel* m, mjData* d",
    "mj_step2": "mjModel* m, mjData* d",
    "mj_forward": "mjModel* m, mjData* d",
    "mj_kinematics": "mjModel* m, mjData* d",
    "mj_comPos": "mjModel* m, mjData* d",
    "mj_comVel": "mjModel* m, mjData* d",
    "mj_rne": "mjModel* m, mjData* d, int flg_acc, mjtNum* result",
    "mj_passive": "mjModel* m, mjData* d",
    "mj_makeM": "mjModel* m, mjData* d",
    "mj_fullM": "mjModel* m, mjData* d, mjtNum* dst",
    "mj_sensorPos": "mjModel* m, mjData* d",
    "mj_integratePos": "mjModel* m, mjtNum* qpos, mjtNum* qvel, mjtNum dt",
    "mj_differentiatePos": "mjModel* m, mjtNum* qvel, mjtNum dt, mjtNum* qpos1, mjtNum* qpos2",
    "mjd_transitionFD": "mjModel* m, mjData* d, mjtNum eps, mjtBool flg_centered, "
    "mjtNum* A, mjtNum* B, mjtNum* C, mjtNum* D",
    "mjd_quatIntegrate": "mjtNum[3] vel, mjtNum scale, "
    "mjtNum[9] Dquat, mjtNum[9] Dvel, mjtNum[3] Dscale",
}
"""Of each C function that kernels call, without `const`. None returns anything."""
_SCALARS = {
    "mjModel*": types.intp,
    "mjData*": types.intp,
    "mjtNum": types.float64,
    "int": types.intc,
    "mjtBool": types.intc,  # as C's calling conventions widen it
}


def _is_as_declared() -> bool:
    """Whether MuJoCo's own description of its headers agrees with `PARAMETERS`."""
    try:
        from mujoco.introspect.functions import FUNCTIONS

        for name, expected in PARAMETERS.items():
            declared = ", ".join(
                f"{re.sub('const| ', '', str(x.type))} {x.name}" for x in FUNCTIONS[name].parameters
            )
            if (str(FUNCTIONS[name].return_type), declared) != ("void", expected):
                return False
        return bool(mujoco.MJTNUM_BYTES == 8)
    except (ImportError, KeyError, AttributeError):
        return False


def find_library() -> ctypes.CDLL | None:
    """MuJoCo's shared library, or None if kernels cannot safely call it."""
    folder = Path(mujoco.__file__).parent
    addressed = hasattr(mujoco.MjModel, "_address") and hasattr(mujoco.MjData, "_address")
    if not (addressed and _is_as_declared()):
        return None
    for path in (*folder.glob("libmujoco.*"), *folder.glob("mujoco.dll")):
        try:
            library = ctypes.CDLL(str(path))
            if library.mj_version() == mujoco.mj_version():  # an upgrade may leave an old one
                return library
        except (OSError, AttributeError):
            continue
    return None


@ctypes.CFUNCTYPE(None, ctypes.c_char_p)
def _fatal(message: bytes) -> None:
    """Explain an error within a kernel. It must end the process, and MuJoCo's status is 1."""
    try:
        error = mujoco.FatalError(message.decode(errors="replace"))
        print(f"poise: {unforeseen.explain(error)}", file=sys.stderr)
    finally:
        exit_now(unforeseen.EXIT_STATUS)


LIBRARY = find_library()
if LIBRARY:
    with suppress(ValueError):  # the bindings catch their own errors before this handler can
        _handler = ctypes.c_void_p.in_dll(LIBRARY, "mju_user_error")
        _handler.value = ctypes.cast(_fatal, ctypes.c_void_p).value


def handle(structure: Any) -> Any:
    """What stands for an MjModel or MjData in a kernel. The caller keeps the structure alive."""
    return structure._address if LIBRARY else structure


def runnable(kernel: F) -> F:
    """The kernel; or its plain Python, if that is the only way to reach MuJoCo."""
    return kernel if LIBRARY else cast(F, cast(Any, kernel).py_func)


def _function(name: str) -> Callable[..., None]:
    """Bind the C function `name`. Its arguments are checked as a kernel is compiled."""
    plain, symbol = getattr(mujoco, name), f"poise_{name}"
    declared = [parameter.split()[0] for parameter in PARAMETERS[name].split(", ")]

    def call(*arguments: Any) -> None:
        plain(*arguments)

    @extending.intrinsic
    def invoke(_: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            values = []
            unpacked = cgutils.unpack_tuple(builder, given[0])
            for wanted, kind, value in zip(declared, arguments, unpacked, strict=True):
                if wanted in _SCALARS:
                    value = context.cast(builder, value, kind, _SCALARS[wanted])
                elif kind == types.none:
                    value = cgutils.get_null_value(ir.DoubleType().as_pointer())
                elif kind.layout == "C" and kind.dtype == types.float64:
                    value = context.make_array(kind)(context, builder, value).data
                else:
                    raise TypeError(f"{name} needs contiguous arrays of doubles, not {kind}")
                values.append(value)
            function_type = ir.FunctionType(ir.VoidType(), [value.type for value in values])
            builder.call(
                cgutils.get_or_insert_function(builder.module, function_type, symbol), values
            )
            return context.get_dummy_value()

        return types.none(arguments), generate

    if LIBRARY:  # linked by name, so that the machine code can be cached
        binding.add_symbol(symbol, ctypes.cast(getattr(LIBRARY, name), ctypes.c_void_p).value)
        extending.overload(call, jit_options={"_nrt": False})(
            lambda *arguments: lambda *arguments: invoke(arguments)
        )
    return call


step, forward = _function("mj_step"), _function("mj_forward")
step1, step2 = _function("mj_step1"), _function("mj_step2")
kinematics, com_pos = _function("mj_kinematics"), _function("mj_comPos")
com_vel, rne, passive = _function("mj_comVel"), _function("mj_rne"), _function("mj_passive")
make_inertia, full_inertia = _function("mj_makeM"), _function("mj_fullM")
sense_places = _function("mj_sensorPos")
integrate, differentiate = _function("mj_integratePos"), _function("mj_differentiatePos")
transition, turn_rates = _function("mjd_transitionFD"), _function("mjd_quatIntegrate")
