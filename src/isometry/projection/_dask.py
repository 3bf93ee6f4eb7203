"""Project a Dask array lazily."""

from typing import Any

from isometry.projection._reducer import Reducer


def is_dask_array(X: object) -> bool:
    """Tell whether `X` is a Dask array, without importing Dask."""
    return type(X).__module__.startswith("dask.array")


def transform_lazily(reducer: Reducer, X: Any) -> Any:
    """Return the lazy projection of the rows of `X`."""
    raise NotImplementedError
