"""Count the pairs between blocks of rows, by the cheapest estimates that settle most of them."""

from dataclasses import replace
from itertools import product

from isometry._common.arrays import Array
from isometry._common.progress import Advance
from isometry._distances import even_runs
from isometry.distortion._ratios import measure, nearness
from isometry.distortion._sides import Block, Sides
from isometry.distortion._sift import Tile, sift
from isometry.distortion._tally import Tally

# The shares of doubtful pairs at which subtracting them costs more than better estimates would:
# 16 bits instead of 8, and float64 instead of those. A few doubtful pairs are always allowed.
_DOUBT_IN_BYTES, _DOUBT_IN_WORDS, _FEW_PAIRS = 1 / 256, 1 / 16, 2000
_CORNER_DIVISOR = 4


class Comparison:
    """Counts pairs in `tally`. With `give_up`, it stops soon after one is found outside eps."""

    def __init__(self, sides: Sides, tally: Tally, advance: Advance, *, give_up: bool) -> None:
        self.tally, self._advance, self._give_up = tally, advance, give_up
        self._budget, self._yardsticks = sides.budget, sides.yardsticks
        self._is_precise = False

    @property
    def has_given_up(self) -> bool:
        """Whether no more pairs need be counted."""
        return self._give_up and self.tally.has_failed

    def within(self, block: Block) -> None:
        """Count the pairs among the rows of a block."""
        parts = self._parts(block)
        # By diagonals, so that every row soon knows how bad a pair it needs to watch.
        for gap in range(len(parts)):
            for left, right in zip(parts, parts[gap:], strict=False):
                self._count_tile(left, right)

    def between(self, first: Block, second: Block) -> None:
        """Count the pairs between two blocks that share no row."""
        for right, left in product(self._parts(second), self._parts(first)):
            self._count_tile(left, right)

    def listed(self, left: Block, first: Array, right: Block, second: Array) -> None:
        """Count the pairs between these places in two blocks, by direct subtraction."""
        self.tally.add(*measure(left, first, right, second, self._yardsticks, self._budget))

    def _parts(self, block: Block) -> list[Block]:
        return list(map(block.part, even_runs(slice(0, len(block.numbers)), self._budget.tile)))

    def _count_tile(self, left: Block, right: Block) -> None:
        sides = [
            (a.rows, a.places, b.places, b.rows) for a, b in zip(left[1:], right[1:], strict=True)
        ]
        needs_double = [own.needs_double_precision(other) for own, _, _, other in sides]
        while not self.has_given_up:
            self._is_precise |= any(needs_double)
            if self._is_precise:
                for own, *_ in sides:
                    own.use_double_precision()
            before, after = (
                own.products(a, b, other).estimates()
                if self._is_precise
                else own.estimates(a, b, other)
                for own, a, b, other in sides
            )
            tile = Tile(left, right, before, after, left is right)
            if self.tally.lowest > self.tally.highest:
                self._witness_likely_extremes(tile)
            coarse = [own for own, _, _, other in sides if own.is_coarse(other)]
            share = 1 if self._is_precise else _DOUBT_IN_BYTES if coarse else _DOUBT_IN_WORDS
            if self.has_given_up or self._settle(tile, self.tally, share):
                self._advance(tile.n_pairs)
                return
            self._is_precise = not coarse
            for own in coarse:
                own.use_finer_grid()

    def _witness_likely_extremes(self, tile: Tile) -> None:
        """Measure the pairs that seem extreme in a corner, so that few others will be in doubt."""
        corner = tile.part(*(slice(0, 1 + (n - 1) // _CORNER_DIVISOR) for n in tile.before.shape))
        corner = replace(
            corner, before=corner.before.at_face_value(), after=corner.after.at_face_value()
        )
        seen = Tally(self.tally.n_samples, None)
        self._settle(corner, seen, 1 if self._is_precise else 0)
        self.tally.witness(*seen.extremes)

    def _settle(self, tile: Tile, tally: Tally, share: float) -> bool:
        """Count the pairs unless more than that share is in doubt, and tell whether they were."""
        most_doubtful = _FEW_PAIRS + int(tile.n_pairs * share)
        closest = nearness(tile.left, tile.right, self._yardsticks[0])
        sifted = sift(tile, tally, closest, most_doubtful, self._budget.listed)
        if sifted.n_doubtful > most_doubtful:
            return False
        if sifted.listed is None:
            for part in tile.parts():
                self._settle(part, tally, 1)
            return True
        first, second = sifted.count_settled(tile, tally)
        if len(first):
            tally.add(
                *measure(tile.left, first, tile.right, second, self._yardsticks, self._budget)
            )
        return True
