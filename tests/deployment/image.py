"""Runs the image alone, and then as compose.yaml does. `scripts/check-image` builds it and gives this a network."""

import json
import tempfile
from pathlib import Path

from .compose import check_compose
from .containers import Caller, Image, output


def check_alone(image: Image) -> None:
    key, entry = image.make_key()
    caller = Caller(key)
    with image.serving("alone", {"SSSA_KEYS": entry}) as server:
        assert server.user == int(image.config["User"]) != 0
        output(*image.command(), *image.config["Healthcheck"]["Test"][1:])
        print(f"It runs as user {server.user}, and its health check passes")
        assert json.loads(Caller("wrong").call("/v1/jobs"))["code"] == "unauthorized"
        job = caller.run_example()
        table, summary = caller.filled_example(job), job["summary"]
        assert summary["n_clusters"] == 3
        print(f"A job by curl with a key: 3 clusters, relative error {summary['relative_error']:.3f}")
    with image.serving("alone", {"SSSA_KEYS": entry}):
        assert caller.filled_example(job) == table
    print("SIGTERM ended it with status 0. Started again on the same data, it gives the same result")
    assert (image.volume("alone") / "jobs.db").exists()
    assert not output("find", image.volume("alone"), "-perm", "/077")
    print("Its data is closed to other users")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        # PostgreSQL's user must get through.
        Path(name).chmod(0o711)
        image = Image("localhost/sssa", Path(name))
        check_alone(image)
        check_compose(image, Path(name))
        assert not image.written_outside_volumes()
        print("No replica wrote outside its volume")
