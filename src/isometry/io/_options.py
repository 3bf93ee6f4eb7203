"""The options of `read`, as one value that is handed to each format."""

from collections.abc import Collection
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from isometry._common.parameters import check_choice, check_integer
from isometry._common.wording import option

_FOR_EVERY_FORMAT = ("transpose", "labels", "allow_missing", "guess_labels")


@dataclass(frozen=True)
class Options:
    """See `isometry.read`."""

    key: str | None = None
    transpose: bool = False
    labels: str | None = None
    ids: str | None = None
    drop: tuple[str, ...] = ()
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    glob: str | None = None
    resize: tuple[int, int] | None = None
    index_base: int | None = None
    label_column: str | None = None
    allow_missing: bool = False
    # False if the whole table is to be written again, so that no column need be taken as labels.
    guess_labels: bool = True

    @property
    def finds_labels(self) -> bool:
        """Whether labels that the file keeps for its rows should be taken unasked."""
        return self.guess_labels and self.labels is None and not self.transpose

    def unused_by(self, used: Collection[str]) -> list[str]:
        """Return the options that were given, and that a format which takes `used` would ignore."""
        given = [field.name for field in fields(self) if getattr(self, field.name) != field.default]
        return [name for name in given if name not in (*used, *_FOR_EVERY_FORMAT)]

    def refuse_unused(self, used: Collection[str], path: Path, kind: str) -> None:
        """Refuse an option that the format would ignore."""
        if unused := self.unused_by(used):
            raise ValueError(
                f"{option(unused[0])} does not apply to {path} ({kind}). Leave it out."
            )


def checked_options(given: dict[str, Any]) -> Options:
    """Check the options of `read`, and bring each to one type."""
    options = dict(given)
    for name in ("labels", "label_column", "ids", "key"):
        if options.get(name) is not None:
            options[name] = str(options[name])
    drop = options.get("drop") or ()
    options["drop"] = tuple(map(str, [drop] if isinstance(drop, str | int) else drop))
    if options.get("decimal") is not None:
        check_choice(option("decimal").rstrip("="), options["decimal"], (".", ","))
    if options.get("delimiter") in ("", '"', "\n", "\r"):
        raise ValueError(
            f"{option('delimiter')} cannot be {options['delimiter']!r}. Try ',', 'tab' or 'space'."
        )
    if (size := options.get("resize")) is not None:
        if np.shape(size) != (2,):
            raise ValueError(f"resize must be a height and a width, got {size!r}.")
        options["resize"] = tuple(check_integer("resize", length, 1, 2**16) for length in size)
    if options.get("index_base") is not None:
        options["index_base"] = check_integer(
            option("index_base").rstrip("="), options["index_base"], 0, 1
        )
    return Options(**options)
