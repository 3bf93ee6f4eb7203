"""The names of packed rows: numbers, text or bytes, each kept exactly."""

from itertools import pairwise
from numbers import Integral
from typing import Any

import numpy as np

from isometry._common.arrays import Array

ID_KINDS = ("numbers", "text", "bytes")


def checked_ids(ids: Any, n_rows: int) -> Array:
    """Return one id for each row, as 64-bit numbers, or as objects that are all str or bytes."""
    array = np.asarray(ids, None if hasattr(ids, "dtype") else object)
    if array.shape != (n_rows,):
        raise ValueError(f"ids must name each of the {n_rows:,} rows, got shape {array.shape}.")
    if array.dtype.kind in "iuf":
        return array.astype(f"{array.dtype.kind}8")
    items = (array.astype(str) if array.dtype.kind in "mM" else array).tolist()
    if all(isinstance(item, Integral) for item in items):
        for dtype in (np.int64, np.uint64):
            if np.iinfo(dtype).min <= min(items) and max(items) <= np.iinfo(dtype).max:
                return np.array(items, dtype)
    for kind, stored in ((str, object), (bytes, object), (float, np.float64)):
        if all(isinstance(item, kind) for item in items):
            return np.array(items, stored)
    raise ValueError("ids must be all text, all bytes, or all numbers of one 64-bit type.")


def joined_ids(old: Array | None, new: Any, n_rows: int) -> Array | None:
    """Return the ids after appending `n_rows` rows."""
    if old is None and new is None:
        return None
    if old is None or new is None:
        have, others = ("new", "packed") if old is None else ("packed", "new")
        raise ValueError(
            f"The {have} rows have ids, but the {others} rows have none. Give ids to all or none."
        )
    new = checked_ids(new, n_rows)
    if old.dtype == new.dtype != object:
        return np.concatenate([old, new])
    return checked_ids([*old.tolist(), *new.tolist()], len(old) + n_rows)


def ids_as_arrays(ids: Array | None) -> tuple[str | None, dict[str, Array]]:
    """Return the kind of the ids, and the arrays in which a file holds them."""
    if ids is None:
        return None, {}
    if ids.dtype != object:
        return "numbers", {"ids": ids}
    is_text = isinstance(ids[0], str)
    items = [item.encode(errors="surrogatepass") for item in ids] if is_text else ids.tolist()
    sizes, joined = np.array(list(map(len, items)), np.uint32), b"".join(items)
    return "text" if is_text else "bytes", {
        "ids": np.frombuffer(joined, np.uint8),
        "id_sizes": sizes,
    }


def ids_from_arrays(kind: str, arrays: dict[str, Array], n_rows: int) -> Array:
    """Undo `ids_as_arrays`."""
    if kind == "numbers":
        return checked_ids(arrays["ids"], n_rows)
    joined, ends = arrays["ids"].tobytes(), np.cumsum(arrays["id_sizes"], dtype=np.uint64).tolist()
    if ends[-1:] != [len(joined)]:
        raise ValueError("the sizes of its ids are wrong")
    items = [joined[start:end] for start, end in pairwise([0, *ends])]
    texts = (item.decode(errors="surrogatepass") for item in items)
    return checked_ids(list(texts) if kind == "text" else items, n_rows)
