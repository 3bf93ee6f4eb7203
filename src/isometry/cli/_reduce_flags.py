"""The flags of ``isometry reduce`` that choose the projection."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from isometry.cli._certificates import pair_budget
from isometry.cli._options import Delta, Dim, Eps, Kind, MaxPairs, Seed

if TYPE_CHECKING:
    from isometry.projection import CertifiedProjection, RandomProjection


def _switch(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


@dataclass(frozen=True)
class Method:
    """The flags, which name a `CertifiedProjection` or a `RandomProjection`."""

    eps: Eps = None
    coverage: Annotated[
        float | None,
        typer.Option(
            help="The share of new rows, like these, that must keep all their distances to these. "
            "[default: 0.95]"
        ),
    ] = None
    fewest: Annotated[
        bool,
        _switch("--fewest", "The fewest columns for these rows alone; the same as --coverage 0."),
    ] = False
    recall: Annotated[
        float | None,
        typer.Option(
            help="In place of an eps, keep this share of the 10 nearest rows, such as 0.9."
        ),
    ] = None
    metric: Annotated[
        str | None,
        typer.Option(help="With 'cosine', scale rows to unit length first. [default: euclidean]"),
    ] = None
    dtype: Annotated[str | None, typer.Option(help="Round the output to float16 or int8.")] = None
    dim: Dim = None
    fit: Annotated[
        bool, _switch("--fit", "With --dim, fit the map to the rows, for less distortion.")
    ] = False
    oblivious: Annotated[
        bool, _switch("--oblivious", "Choose the map from the shape alone, to cover any rows.")
    ] = False
    delta: Delta = None
    principal: Annotated[
        int | None,
        typer.Option(
            help="In place of a fitted map, so many principal directions, then random ones."
        ),
    ] = None
    kind: Kind = None
    max_pairs: MaxPairs = "auto"
    check: Annotated[
        bool, typer.Option(help="With a random map, whether to measure the distortion.")
    ] = True
    seed: Seed = 0

    @property
    def is_random(self) -> bool:
        """Whether the flags ask for a map that ignores the values."""
        return self.oblivious or (self.dim is not None and not self.fit)

    def model(self) -> "CertifiedProjection | RandomProjection":
        """Return the unfitted projection, or refuse flags that it would ignore."""
        from isometry._common.parameters import check_choice, check_fraction, check_integer
        from isometry.projection import CertifiedProjection, RandomProjection
        from isometry.projection._internal import LARGEST, METRICS, insist_on_eps

        self._refuse_clashes()
        options: dict[str, Any] = {"kind": self.kind or "auto", "random_state": self.seed}
        for name, value in (("eps", self.eps), ("delta", self.delta)):
            if value is not None:
                options[name] = check_fraction(f"--{name}", value)
        if self.dim is not None:
            options["n_components"] = check_integer("--dim", self.dim)
        if self.is_random:
            return RandomProjection(**options)
        if self.fewest or self.coverage is not None:
            options["coverage"] = check_fraction("--coverage", self.coverage or 0, allow_zero=True)
        if self.principal is not None:
            options["n_principal"] = check_integer("--principal", self.principal, 0)
        if self.recall is not None:
            options["recall"] = check_fraction("--recall", self.recall)
        options["metric"] = check_choice("--metric", self.metric or "euclidean", METRICS)
        options["dtype"] = self.dtype and check_choice("--dtype", self.dtype, LARGEST)
        model = CertifiedProjection(max_pairs=pair_budget(self.max_pairs), **options)
        return model if self.eps is None else insist_on_eps(model)

    def checking(self) -> dict[str, Any]:
        """Return the arguments of `isometry.stream.reduce` that say how to check a random map."""
        if not self.is_random:
            return {}
        eps = None if self.dim is None else self.eps
        return {"check": self.check, "eps": eps, "max_pairs": pair_budget(self.max_pairs)}

    def _refuse_clashes(self) -> None:
        has_dim, has_coverage = self.dim is not None, self.coverage is not None
        share = "--fewest" if self.fewest else "--coverage"
        if self.fewest and has_coverage:
            raise ValueError("--fewest is --coverage 0. Give one of the two.")
        if (self.fewest or has_coverage) and (has_dim or self.oblivious):
            raise ValueError(
                f"{share} chooses the number of columns, so it cannot go with --dim or --oblivious."
            )
        if self.recall is not None and (has_dim or self.oblivious or self.fewest or has_coverage):
            raise ValueError(
                "--recall chooses the number of columns, so it cannot go with --dim, --oblivious, "
                "--fewest or --coverage."
            )
        if self.is_random and (self.dtype or self.metric not in (None, "euclidean")):
            raise ValueError("--metric and --dtype need a fitted map. With --dim, add --fit.")
        if self.fit and self.oblivious:
            raise ValueError("--fit cannot go with --oblivious, which ignores the values.")
        if self.fit and not has_dim:
            raise ValueError("--fit goes with --dim. Without --dim the map is fitted anyway.")
        if self.delta is not None and (has_dim or not self.oblivious):
            raise ValueError("--delta goes with --oblivious, and without --dim.")
        if self.principal is not None and self.is_random:
            raise ValueError("--principal cannot go with --oblivious, or with --dim without --fit.")
        if not self.check and (not self.is_random or (has_dim and self.eps is not None)):
            raise ValueError(
                "--no-check goes with --oblivious, or with --dim and neither --eps nor --fit."
            )
