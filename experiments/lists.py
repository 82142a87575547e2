"""Lists of entries at three sizes, and on one core against two."""

import io
import time

import numpy as np
import pandas as pd

from .data import misplaced
from .service import serving

NOISE, ENTRIES_A_ROW, ROWS_A_COLUMN = 0.3, 100, 10 / 3


def measure(count: int, cores: int) -> None:
    """Three kinds of rows, each with its own subspace of rank 4. One entry in fifty is wanted."""
    random, rows = np.random.default_rng(0), count // ENTRIES_A_ROW
    columns = round(rows / ROWS_A_COLUMN)
    kinds, places = random.integers(3, size=rows), random.normal(size=(rows, 4))
    bases = random.normal(size=(3, columns, 4)) / 2
    row, column = np.divmod(np.unique(random.integers(rows * columns, size=count)), columns)
    truth = np.einsum("ed,ed->e", places[row], bases[kinds[row], column]) + random.normal(0, NOISE, len(row))
    wanted, file = random.random(len(row)) < 0.02, io.BytesIO()
    values = np.where(wanted, np.nan, truth.round(3))
    pd.DataFrame({"row": row, "column": column, "value": values}).to_csv(file, index=False)
    with serving(cores=cores) as service:
        began = time.perf_counter()
        job = service.finish_file(file.getvalue(), {"entries": "row,column,value"})
        filled, labels = service.fetch(job, "completed")[:, 0], service.fetch(job, "labels")
        seconds, firsts = time.perf_counter() - began, np.unique(row, return_index=True)[1]
        print(
            f"{count:,} entries of {rows:,} × {columns:,} on {cores}: {seconds:.1f} s, "
            f"{job['summary']['seconds']:.1f} of them solving, {service.peak_megabytes():.0f} MB, "
            f"error {np.std((filled - truth)[wanted]) / NOISE:.3f} of the noise, "
            f"e_c {misplaced(labels[firsts], kinds[row[firsts]]):.4f}",
            flush=True,
        )


def lists() -> None:
    """One, ten and thirty million entries as CSV, from the upload to the download."""
    for count, cores in ((1_000_000, 1), (1_000_000, 2), (10_000_000, 2), (30_000_000, 2)):
        measure(count, cores)
