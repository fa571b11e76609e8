"""Keeping NumPy and pandas from taking a matrix expression for one number."""

from collections.abc import Callable
from functools import cache, wraps
from types import FrameType
from typing import Any, NoReturn

import numpy as np

from ..numerics.arrays import Array

# What answers each NumPy function that is given an expression; `numpy_functions` fills it.
NUMPY_FUNCTIONS: dict[Any, Callable[..., Any]] = {}
# These would ask for the truth of an entry, or for its sign.
_NEED_VALUES = {np.all, np.any, np.argwhere, np.count_nonzero, np.flatnonzero, np.nonzero, np.iscomplex, np.isreal}
_NOT_AN_ARRAY = (
    "a vector or matrix expression cannot become an array of NumPy or pandas; write A @ X for a product, "
    "and solution[X] for its value"
)


class ExpressionInArray:
    """What ``np.asarray`` holds of a vector or matrix expression. It refuses all arithmetic.

    NumPy converts the items of a list in the same way, and SciPy the operand of a sparse matrix, so the conversion
    itself must succeed. Both then go on with the expression, and only code like ``A.dot(X)`` computes with this.
    """

    def _refuse(self, *_: Any) -> NoReturn:
        raise TypeError(_NOT_AN_ARRAY)

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __neg__ = __bool__ = _refuse
    __eq__ = __ne__ = _refuse


def as_object_array(expression: Any, dtype: Any, copy: bool | None, caller: FrameType) -> Array:
    """Return the zero-dimensional array that stands for an expression."""
    # These would take the array for a matrix: pandas fails with an IndexError, and SciPy makes it a 1 x 1 block.
    module = caller.f_globals.get("__name__", "")
    in_pandas_dot = module.startswith("pandas.") and caller.f_code.co_name == "dot"
    if in_pandas_dot or (expression.ndim and (copy or _is_dense_scipy(caller))):
        raise TypeError(_NOT_AN_ARRAY)
    if dtype is not None and np.dtype(dtype).kind != "O":
        raise TypeError("an expression holds no numbers; solution[X] gives its value")
    array = np.empty((), object)
    array[()] = ExpressionInArray() if expression.ndim else expression
    return array


def _is_dense_scipy(caller: FrameType) -> bool:
    module = caller.f_globals.get("__name__", "")
    return module.startswith("scipy.") and not module.startswith("scipy.sparse")


def call_numpy(
    function: Any, args: tuple[Any, ...], options: dict[str, Any], are_scalars: bool, caller: FrameType
) -> Any:
    """Answer a NumPy function. Scalar expressions are proper entries of an object array, so NumPy may handle those."""
    asks_truth = function in _NEED_VALUES or (function is np.where and hasattr(args[0], "_parts"))
    if are_scalars and not asks_truth and function not in (np.sum, np.transpose, np.iscomplexobj, np.isrealobj):
        return np.empty(0).__array_function__(function, (np.ndarray,), args, options)
    if _is_dense_scipy(caller):
        raise TypeError(_NOT_AN_ARRAY)
    if function not in NUMPY_FUNCTIONS:
        raise TypeError(
            f"{function.__module__}.{function.__name__} does not take an expression; "
            "use lmitool's functions (lmi.hstack, lmi.reshape, lmi.sum_entries, ...) and operators, "
            "or apply it to solution[X]"
        )
    return NUMPY_FUNCTIONS[function](*args, **options)


@cache
def defer_operators(pandas: Any, priority: int) -> None:
    """Make ``table @ expression``, ``table += expression`` and the like reach whatever has our `priority`.

    All other operators of pandas heed `__pandas_priority__` by themselves.
    """

    def deferring(original: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
        @wraps(original)
        def operator(table: Any, other: Any) -> Any:
            kind = type(other)
            is_ours = kind.__module__.startswith("lmitool.") and getattr(kind, "__pandas_priority__", 0) == priority
            return NotImplemented if is_ours else original(table, other)

        return operator

    for table_type in (pandas.DataFrame, pandas.Series):
        for name in ("__matmul__", "__iadd__", "__isub__", "__imul__", "__itruediv__"):
            setattr(table_type, name, deferring(getattr(table_type, name)))
