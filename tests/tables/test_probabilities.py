import numpy as np
import pandas as pd
import pytest

from shiftbench.errors import InputError
from shiftbench.tables.labels import LabelCoding
from shiftbench.tables.probabilities import ProbabilityColumns, named_columns
from shiftbench.tables.table import as_table


def read(values):
    table = as_table({"p": values})
    return ProbabilityColumns.fit(table, ((1, "p"),), LabelCoding.for_classes([0, 1])).read(table)


@pytest.mark.parametrize("whole", [1, 100])
def test_rounding_may_pass_the_ends(whole):
    values = whole * np.array([1.00001, -1e-5, 1.001, 0.25])
    assert read(values)[:, 1].tolist() == [1, 0, 1, 0.25]
    with pytest.raises(InputError, match="is not a probability"):
        read(whole * np.array([1.01, 0.25]))


def test_a_frames_integer_name_wins_over_the_position():
    frame = pd.DataFrame({"age": [30], "spend": [0.2], 0: [0.9], 1: [0.1]})
    assert named_columns(as_table(frame), [(0, 0), (1, 1)]) == ((0, "0"), (1, "1"))
    assert as_table(frame).resolve_all([1, 2]) == {"1", "0"}
    assert as_table(frame.rename(columns=str)).resolve(1) == "spend"
