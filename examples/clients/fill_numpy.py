"""Fills an array's NaNs and clusters its rows: python fill_numpy.py INPUT.npy OUTPUT.npz

Needs numpy and requests.
"""

import io
import os
import sys

import numpy as np
import requests

URL = os.environ.get("SSSA_URL", "http://127.0.0.1:8080")
HEADERS = {"Authorization": f"Bearer {os.environ.get('SSSA_KEY', '')}", "Prefer": "wait=30"}


def call(method: str, path: str, body: bytes | None = None, **params: object) -> requests.Response:
    query = {name: str(value) for name, value in params.items()}
    reply = requests.request(method, URL + path, data=body, params=query, headers=HEADERS, timeout=300)
    if not reply.ok:
        raise RuntimeError(reply.text)
    return reply


def fill(matrix: np.ndarray, **params: object) -> dict[str, np.ndarray]:
    """Returns `completed`, `labels`, `std` and more. Takes any parameter, such as n_clusters=3."""
    body = io.BytesIO()
    np.save(body, matrix)
    job = call("POST", "/v1/jobs", body.getvalue(), **params).json()
    while job["status"] in ("queued", "running"):
        job = call("GET", f"/v1/jobs/{job['id']}").json()
    for warning in job["warnings"]:
        print(warning["detail"], file=sys.stderr)
    # A job that did not succeed has no result, and the refusal says why.
    return dict(np.load(io.BytesIO(call("GET", f"/v1/jobs/{job['id']}/result", format="npz").content)))


if __name__ == "__main__":
    result = fill(np.load(sys.argv[1]))
    np.savez(sys.argv[2], completed=result["completed"], labels=result["labels"])
