import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def truth():
    """90 rows near three planes in 8 dimensions, and the plane of each."""
    random = np.random.default_rng(0)
    groups = np.arange(90) % 3
    values = np.einsum("nr,nrd->nd", random.normal(size=(90, 2)), random.normal(size=(3, 2, 8))[groups])
    return values + random.normal(scale=0.01, size=values.shape), groups


@pytest.fixture
def matrix(truth):
    return np.where(np.random.default_rng(1).random(truth[0].shape) < 0.15, np.nan, truth[0])


@pytest.fixture
def frame(matrix, truth):
    frame = pd.DataFrame(matrix, pd.Index(range(200, 110, -1), name="plot"), [*"abcdefgh"])
    frame.insert(0, "name", [f"{row:03}" if row else "=first" for row in range(90)])
    frame.insert(3, "kind", pd.Categorical(np.array(["=x", "y, z", "none"])[truth[1]], ["none", "y, z", "=x"], True))
    frame.loc[[200, 190], "kind"] = None
    return frame
