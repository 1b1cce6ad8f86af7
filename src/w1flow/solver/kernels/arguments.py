"""Kernels with named arguments.

A kernel is a function ``kernel(pixels, name: type, ...)``. A sweep has to call all kernels alike, so their
arguments travel in a record, whose layout follows from the kernel's own signature.
"""

import functools
import inspect
import operator
import struct
from array import array
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numba
import numpy as np
from numba import types
from numba.extending import lower_builtin, models, register_model
from numpy.typing import NDArray

from w1flow.solver.kernels.compiling import inlined, kernel_family
from w1flow.solver.kernels.lanes import WIDTH, intrinsic

Address: TypeAlias = NDArray[Any] | int | None  # A kernel gets a plane's address, and 0 for None.
Addresses: TypeAlias = Sequence[Address]
Real: TypeAlias = type  # np.float32 or np.float64
Marginals: TypeAlias = Callable[[Any, float], tuple[Any, Any, Any]]
Loop: TypeAlias = Callable[..., None]

_PADDING = (0, 0, 0)  # Unrolled loops read a little beyond the end of a list.


class Cost(NamedTuple):
    """A local step as the kernels read it. Newton's method starts from the plane `ratios`."""

    creation: float
    removal: float
    weight: float
    shape: float
    lowest_ratio: float
    highest_ratio: float
    is_reversed: int
    ratios: Address
    weight_map: Address


class Pace(NamedTuple):
    """A variable's step size, which is `factor` times the plane `sizes`, and its over-relaxation."""

    sizes: Address
    factor: float
    relaxation: float


class Steps(NamedTuple):
    """A stencil's steps as the kernels read them. Bit k of the plane `opened` is set where step k is open."""

    opened: Address
    number: int
    offsets: Sequence[int]
    lengths: Sequence[float]
    inverse_lengths: Sequence[float]


class _FixedList(types.CPointer):
    """A list that no kernel changes, so that LLVM may read its items once, ahead of the loop."""

    def __init__(self, dtype: types.Type) -> None:
        super().__init__(dtype)
        self.name = f"FixedList({dtype})"


register_model(_FixedList)(models.PointerModel)


@lower_builtin(operator.getitem, _FixedList, types.Integer)
def _read_item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    element = context.get_data_type(signature.return_type)
    item = builder.load(builder.gep(values[0], values[1:], source_etype=element), typ=element)
    item.set_metadata("invariant.load", builder.module.add_metadata([]))
    return item


# A kernel's arguments are of these types, or named tuples of them. Each takes 8 bytes of the record.
_NUMBA_TYPES: dict[object, types.Type] = {
    **dict.fromkeys((Address, int), types.int64),
    **dict.fromkeys((Addresses, Sequence[int]), _FixedList(types.int64)),
    float: types.float64,
    Sequence[float]: _FixedList(types.float64),
}


class KernelError(RuntimeError):
    """The installed numba cannot compile the kernels, or compiles them wrongly. Its argument is the symptom."""

    def __str__(self) -> str:
        return (
            f"W1 Flow's solver does not work with numba {numba.__version__}: {self.args[0]}. Update napari-w1flow, "
            f'or install an earlier numba with: pip install "numba<{numba.__version__}"'
        )


class Kernel(NamedTuple):
    """Machine code (numba's CFunc), and the type of each of its arguments."""

    compiled: Any
    parameters: dict[str, types.Type]


class Stage:
    """A compiled kernel with a value for each of its arguments, by name. `record` is their address."""

    def __init__(self, kernel: Kernel, **arguments: Any) -> None:
        if arguments.keys() != kernel.parameters.keys():
            raise TypeError(f"The kernel takes {list(kernel.parameters)}, but got {list(arguments)}.")
        self.kernel = kernel
        self._kept_alive: list[object] = [arguments]
        fields = array("q")
        self._append(fields, kernel.parameters.values(), [arguments[name] for name in kernel.parameters])
        self.record = self._address(fields)

    def _append(self, fields: "array[int]", kinds: Iterable[Any], values: Iterable[Any]) -> None:
        for kind, value in zip(kinds, values, strict=True):
            if kind is types.float64:
                fields.frombytes(struct.pack("d", value))
            elif kind is types.int64:
                fields.append(_as_integer(value))
            elif type(kind) is types.NamedTuple:
                self._append(fields, kind.types, value)
            elif kind.dtype is types.float64:
                fields.append(self._address(array("d", [*value, *_PADDING])))
            else:
                fields.append(self._address(array("q", [*map(_as_integer, value), *_PADDING])))

    def _address(self, items: "array[Any]") -> int:
        self._kept_alive.append(items)
        return items.buffer_info()[0]


def vectorised(build: Callable[..., Loop]) -> Callable[..., Kernel]:
    """Turn a function that returns a kernel's Python source into one that returns it compiled, once."""

    @functools.cache
    @functools.wraps(build)
    def member(*variant: object) -> Kernel:
        try:
            compiled = _entry(build, *variant)
        except Exception as error:  # numba and LLVM raise errors of many kinds.
            if not all(part.__module__.startswith("w1flow.") for part in variant if inspect.isfunction(part)):
                raise  # A script's own formulas are the likelier cause.
            raise KernelError(f"the kernel '{build.__name__}' does not compile") from error
        return Kernel(compiled, _parameters(build(*variant)))

    return member


def _as_integer(value: Address) -> int:
    return value.ctypes.data if isinstance(value, np.ndarray) else int(value or 0)


def _parameters(loop: Loop) -> dict[str, types.Type]:
    _pixels, *names = inspect.signature(loop).parameters
    return {name: _numba_type(loop.__annotations__[name]) for name in names}


def _numba_type(kind: Any) -> types.Type:
    if kind in _NUMBA_TYPES:
        return _NUMBA_TYPES[kind]
    return types.NamedTuple([_NUMBA_TYPES[field] for field in kind.__annotations__.values()], kind)


@kernel_family
def _entry(build: Callable[..., Loop], *variant: object) -> Loop:
    loop = build(*variant)
    # numba's cache recognises the loop in another process only if its module has a name for it.
    names = [getattr(part, "__qualname__", str(part)) for part in (build, *variant)]
    loop.__name__ = loop.__qualname__ = "_".join(["loop", *names]).replace(".", "_")
    loop.__globals__[loop.__name__] = inlined(loop)

    def entry(record: Any, _: Any, start: int, end: int) -> None:
        loop(range(start, end, WIDTH), *_read_record(loop, record))

    return entry


@intrinsic
def _read_record(typing: Any, loop: Any, record: Any) -> Any:
    """The arguments of `loop`, as a tuple, which in memory is just the record."""
    result = types.Tuple(list(_parameters(loop.typing_key).values()))

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        layout = context.get_value_type(result)
        return builder.load(builder.bitcast(values[1], layout.as_pointer()), typ=layout)

    return result(loop, record), emit
