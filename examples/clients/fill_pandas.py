"""Fills a data frame's gaps and adds a cluster column: python fill_pandas.py INPUT.csv OUTPUT.csv

Needs pandas, and fill_numpy.py beside it.
"""

import sys

import numpy as np
import pandas as pd
from fill_numpy import fill


def fill_frame(frame: pd.DataFrame, **params: object) -> pd.DataFrame:
    """The index, and the columns that are not numbers, stay as they are."""
    numbers = frame.select_dtypes("number")
    result = fill(numbers.to_numpy(dtype=float, na_value=np.nan), **params)
    filled = frame.copy()
    filled[numbers.columns] = result["completed"]
    filled.insert(len(filled.columns), "cluster", result["labels"])
    return filled


if __name__ == "__main__":
    fill_frame(pd.read_csv(sys.argv[1])).to_csv(sys.argv[2], index=False)
