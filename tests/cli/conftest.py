import numpy as np
import polars as pl
import pytest


@pytest.fixture
def tables(tmp_path, rng):
    """Write train.csv and test.csv. `moved` of the test rows get a far higher dose."""

    def write(moved=0.0, count=300, labels=("ill", "well"), dose="dose", unlabelled=False):
        for name, size in (("train", 800), ("test", count)):
            values, weight = rng.normal(5, 1, size), rng.normal(70, 9, size)
            outcome = np.where(values > 5, *labels)
            values[: int(moved * size * (name == "test"))] += 20
            columns = {"id": np.arange(size), dose: values, "weight": weight, "outcome": outcome}
            if unlabelled and name == "test":
                del columns["outcome"]
            pl.DataFrame(columns).write_csv(tmp_path / f"{name}.csv")

    return write
