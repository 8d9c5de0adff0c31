"""Private copies of users' numbers, so that nothing they do later changes a problem."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mitp_pyomo.core.arrays import Array, sort_keys
from mitp_pyomo.core.grid.labelled import Labelled
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.extras import is_instance

_FRAMES = {
    "pandas": ("Series", "DataFrame"),
    "xarray": ("DataArray",),
    "polars": ("LazyFrame",),
    "pyarrow": ("Table", "RecordBatch"),
}


def is_frame(values: Any) -> bool:
    if is_instance(values, "polars", "DataFrame"):  # one made from a bare array has no labels
        return bool(values.columns != [f"column_{n}" for n in range(values.width)])
    return any(is_instance(values, module, *classes) for module, classes in _FRAMES.items())


def is_sparse(values: Any) -> bool:
    return is_instance(values, "scipy.sparse", "sparray", "spmatrix")


def is_nested(values: Mapping[Any, Any]) -> bool:
    return any(issubclass(kind, Mapping) for kind in set(map(type, values.values())))


def snapshot(values: Any, place: str) -> Any:
    if isinstance(values, Labelled | int | float):
        return values
    if isinstance(values, Mapping) and not is_nested(values):
        return dict(values)
    if isinstance(values, Mapping):
        return {
            key: snapshot(value, place) if isinstance(value, Mapping) else value
            for key, value in values.items()
        }
    if is_sparse(values):
        values = values.tocoo(copy=True)
        keys = sort_keys(np.array(values.coords), values.shape)
        if not (keys[1:] > keys[:-1]).all():  # SciPy would sort even those that are in order
            values.sum_duplicates()
        return values
    if is_instance(values, "polars", "DataFrame", "LazyFrame"):
        values = values.lazy().collect()
    if is_frame(values):
        return values.copy(deep=True) if hasattr(values, "copy") else values  # Arrow is immutable
    return frozen_array(values, place)


def frozen_array(values: Any, place: str) -> Array:
    """A read-only array of numbers. One that is memory-mapped or already frozen is not copied."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    if isinstance(values, list | tuple) and values and is_frame(values[0]):
        raise ProblemError(
            f"{place}: a list would lose its items' labels; join them, as with concat"
        )
    try:
        array = np.asarray(values)
    except TypeError:
        raise ProblemError(
            f"{place}: a {type(values).__name__} is not numbers; give a dict"
        ) from None
    except ValueError:
        raise ProblemError(f"{place}: the nested lists have unequal lengths") from None
    if array.dtype.kind not in "biuf":
        array = _converted(array, place)
    elif not _is_fixed(array):
        # Repeats made by broadcasting need to be stored only once.
        core = array[(*(slice(None if step else 1) for step in array.strides), ...)].copy()
        core.flags.writeable = False
        return np.broadcast_to(core, array.shape)
    array = array.view()
    array.flags.writeable = False
    return array


def _converted(array: Array, place: str) -> Array:
    def number(value: Any) -> float:
        if value is None or type(value).__name__ == "NAType":
            return np.nan
        try:
            if not isinstance(value, str | bytes | complex) and array.dtype.kind == "O":
                return float(value)
        except (TypeError, ValueError, OverflowError):
            pass
        raise ProblemError(f"{place}: {value!r:.80} is not a number")

    converted = np.array(list(map(number, array.ravel().tolist()))).reshape(array.shape).copy()
    converted.flags.writeable = False
    return converted


def _is_fixed(array: Any) -> bool:
    read_only = True
    while isinstance(array, np.ndarray):
        if isinstance(array, np.memmap) and array.filename is not None:
            return True
        read_only &= not array.flags.writeable
        array = array.base
    return read_only and array is None
