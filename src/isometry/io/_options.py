"""The options of `read`, as one value that is handed to each format."""

from collections.abc import Collection
from dataclasses import dataclass, fields
from pathlib import Path

_FOR_EVERY_FORMAT = ("transpose", "labels", "allow_missing")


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
    allow_missing: bool = False

    @property
    def finds_labels(self) -> bool:
        """Whether labels that the file keeps for its rows should be taken unasked."""
        return self.labels is None and not self.transpose

    def refuse_unused(self, used: Collection[str], path: Path, kind: str) -> None:
        """Refuse an option that the format would ignore."""
        for field in fields(self):
            given = getattr(self, field.name) != field.default
            if given and field.name not in (*used, *_FOR_EVERY_FORMAT):
                raise ValueError(f"--{field.name} does not apply to {path} ({kind}). Leave it out.")
