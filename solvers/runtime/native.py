"""MuJoCo's C functions for compiled kernels to call, without the GIL.

Each function here is also the ordinary binding, for when a kernel runs as plain Python. That is the
fallback if MuJoCo's library or its structures' addresses, which are private, cannot be found.
"""

import ctypes
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import mujoco
from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils

F = TypeVar("F", bound=Callable[..., Any])


def _library() -> ctypes.CDLL | None:
    """MuJoCo's shared library, or None if kernels cannot call it."""
    folder = Path(mujoco.__file__).parent
    found = [*folder.glob("libmujoco.*"), *folder.glob("mujoco.dll")]
    if not (found and hasattr(mujoco.MjModel, "_address") and hasattr(mujoco.MjData, "_address")):
        return None
    try:
        return ctypes.CDLL(str(found[0]))
    except OSError:
        return None


LIBRARY = _library()


def handle(structure: Any) -> Any:
    """What stands for an MjModel or MjData in a kernel. The caller keeps the structure alive."""
    return structure._address if LIBRARY else structure


def runnable(kernel: F) -> F:
    """The kernel; or its plain Python, if that is the only way to reach MuJoCo."""
    return kernel if LIBRARY else cast(F, cast(Any, kernel).py_func)


def _function(name: str) -> Callable[..., None]:
    """Bind the C function `name`, which must return nothing. Its arrays must be contiguous."""
    plain, symbol = getattr(mujoco, name), f"poise_{name}"

    def call(*arguments: Any) -> None:
        plain(*arguments)

    @extending.intrinsic
    def invoke(_: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            values = []
            for kind, value in zip(arguments, cgutils.unpack_tuple(builder, given[0]), strict=True):
                if isinstance(kind, types.Array):
                    assert kind.layout == "C", f"{name} needs contiguous arrays"
                    value = context.make_array(kind)(context, builder, value).data
                elif kind == types.none:
                    value = cgutils.get_null_value(ir.DoubleType().as_pointer())
                elif not isinstance(kind, types.Float):
                    value = context.cast(builder, value, kind, types.intp)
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
kinematics, com_pos = _function("mj_kinematics"), _function("mj_comPos")
com_vel, rne, passive = _function("mj_comVel"), _function("mj_rne"), _function("mj_passive")
make_inertia, full_inertia = _function("mj_makeM"), _function("mj_fullM")
sense_places, jacobian = _function("mj_sensorPos"), _function("mj_jac")
integrate, differentiate = _function("mj_integratePos"), _function("mj_differentiatePos")
transition, turn_rates = _function("mjd_transitionFD"), _function("mjd_quatIntegrate")
