"""Sources of rows, proven bounds on their distances, and the search for nearest neighbours."""

from isometry._distances._budget import TILE_ROWS as TILE_ROWS
from isometry._distances._budget import RowBudget as RowBudget
from isometry._distances._estimates import Estimates as Estimates
from isometry._distances._estimates import Run as Run
from isometry._distances._estimates import even_runs as even_runs
from isometry._distances._estimates import numbers_of as numbers_of
from isometry._distances._measured import Held as Held
from isometry._distances._measured import MeasuredRows as MeasuredRows
from isometry._distances._nearest import exact_neighbors as exact_neighbors
from isometry._distances._nearest import nearest_among as nearest_among
from isometry._distances._nearest import nearest_rows as nearest_rows
from isometry._distances._repeats import Yardstick as Yardstick
from isometry._distances._repeats import distinct_rows as distinct_rows
from isometry._distances._scores import ScoredRows as ScoredRows
from isometry._distances._screened import PAIR_COST as PAIR_COST
from isometry._distances._screened import Screen as Screen
from isometry._distances._screened import search as search
from isometry._distances._source import ArraySource as ArraySource
from isometry._distances._source import Blocks as Blocks
from isometry._distances._source import MappedSource as MappedSource
from isometry._distances._source import RowSource as RowSource
from isometry._distances._spool import Spool as Spool
from isometry._distances._spool import gathered as gathered
