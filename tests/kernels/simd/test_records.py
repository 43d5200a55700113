from typing import Annotated

import numba
import numpy as np

from atdm_fast.kernels.simd.records import Rows, assign_where, clear, record, rows_of
from atdm_fast.kernels.simd.vector import LANES, Vec


@record
class Short:
    first: Vec
    more: Annotated[Rows, 2]


@record
class Longer(Short):
    last: Vec


@numba.njit
def _copy_where_positive(rows):
    source, target, r = Longer(), Short(), rows_of(rows)
    source.first, source.more[0], source.more[1], source.last = r[0], r[1], r[2], r[3]
    clear(target)
    assign_where(r[0] > 0.0, target, source)
    r[0], r[1], r[2], r[3] = target.first, target.more[0], target.more[1], source.last


def test_a_record_is_cleared_and_then_copied_in_some_lanes():
    before = np.random.default_rng(0).normal(size=(4, LANES))
    _copy_where_positive(after := before.copy())
    np.testing.assert_array_equal(after, [*np.where(before[0] > 0, before[:3], 0), before[3]])
