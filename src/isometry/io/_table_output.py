"""Write a table of text and number columns."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from isometry._common.atomic import PathLike, replacing


def write_table(path: PathLike, columns: Mapping[str, Any]) -> None:
    """Write named columns of equal length."""
    with replacing(path) as draft:
        pd.DataFrame(columns).to_csv(draft, index=False)
