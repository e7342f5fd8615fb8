import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def customers(rng):
    """A frame with numbers, a category and gaps, and labels that depend on the first two."""

    def draw(count):
        age, plan = rng.normal(45, 10, count), rng.choice(["basic", "plus", "pro"], count)
        frame = pd.DataFrame(
            {
                "age": age,
                "plan": plan,
                "tenure": age / 2 + rng.normal(0, 1, count),
                "income": np.where(rng.random(count) < 0.1, np.nan, rng.lognormal(10, 0.3, count)),
            }
        )
        return frame, np.where(age + 10 * (plan == "pro") > 48, "stays", "leaves")

    return draw
