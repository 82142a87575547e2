"""`server=`, against the real service on loopback."""

import os
import pickle
import re
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
import requests
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

import sssa

pytestmark = pytest.mark.filterwarnings("ignore::sssa.DataWarning")
PROGRAM = Path(__file__).parents[2] / os.environ.get("SSSA_BIN", "target/debug/sssa")
ENDLESS = {"method": "sssa", "tolerance": 0, "max_iterations": 1_000_000}


@pytest.fixture(autouse=True)
def plain_environment(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("SSSA_KEY", raising=False)


@pytest.fixture
def service(tmp_path):
    """The keywords that reach a service with a key and a path prefix."""
    key, entry = re.findall(r": +(\S+)", subprocess.check_output([PROGRAM, "key", "someone"], text=True))
    flags = ["--listen", "127.0.0.1:0", "--data-dir", tmp_path, "--keys", entry, "--path-prefix", "/sssa"]
    # These choose OpenBLAS's kernels, and with them the last bits, which must be those of this process.
    kernels = {name: value for name, value in os.environ.items() if name.startswith("OPENBLAS_")}
    with subprocess.Popen([PROGRAM, "serve", *flags], stderr=subprocess.PIPE, text=True, env=kernels) as process:
        try:
            found = next(filter(None, (re.search(r"http://127\.0\.0\.1:\d+", line) for line in process.stderr)))
            threading.Thread(target=process.stderr.read, daemon=True).start()
            yield {"server": f"{found[0]}/sssa/", "key": key}
        finally:
            process.kill()


def get(service, path):
    headers = {"Authorization": f"Bearer {service['key']}", "Prefer": "wait=60"}
    return requests.get(f"{service['server']}{path}", headers=headers)


def test_a_server_gives_what_this_process_gives(service, frame, matrix):
    params = {"categories": "kind", "outliers": True, "seed": 4, "draws": 2}
    here, there = sssa.fill(frame, **params), sssa.fill(frame, progress=True, **params, **service)
    for name in ("completed", "std", "denoised", "outliers"):
        assert_frame_equal(getattr(there, name), getattr(here, name), check_exact=True)
    assert_frame_equal(there.draws[1], here.draws[1], check_exact=True)
    assert there.labels.equals(here.labels) and there.confidence.equals(here.confidence)
    assert (there.report, there.warnings, there.input) == (here.report, here.warnings, here.input)
    assert [record["change"] for record in there.iterations] == [record["change"] for record in here.iterations]

    new = sssa.fill(frame.iloc[:5], model=there.model, **service)
    assert_frame_equal(new.completed, sssa.fill(frame.iloc[:5], model=here.model).completed, check_exact=True)
    here, there = sssa.fill(matrix, method="sssa"), sssa.fill(matrix, method="sssa", **service)
    pickled = pickle.dumps(there)
    assert b"127.0.0.1" not in pickled
    for result in (there, pickle.loads(pickled)):
        assert_array_equal(result.coefficients[0], here.coefficients[0])
    assert (there.std, there.model, new.model) == (None, None, None)


def test_models_are_kept_listed_used_downloaded_and_deleted(service, frame, tmp_path):
    models, new = sssa.Models(**service), frame.iloc[:5]
    here, there = sssa.fill(frame, categories="kind"), sssa.fill(frame, categories="kind", **service)
    (tmp_path / "file").write_bytes(here.model)
    kept = [models.keep(*pair) for pair in [("a", there.model), ("b", here.model), ("c", tmp_path / "file")]]
    assert models.list() == kept and models.describe("b") == kept[1] and models.download("c") == here.model

    expected = sssa.fill(new, model=models.download("a")).completed
    assert_frame_equal(sssa.fill(new, model="b", **service).completed, expected, check_exact=True)
    with pytest.warns(sssa.DataWarning, match="unknown_fields"):
        reply = models.fill("c", {**new.convert_dtypes().iloc[0], "count": np.int64(7)})
    np.testing.assert_allclose(reply["completed"][0], expected[reply["columns"]].iloc[0])
    assert (reply["categories"]["kind"], reply["carried"]) == (["=x"], {"name": ["=first"], "count": [7]})
    assert len(models.fill("c", new.to_dict("records"))["labels"]) == 5

    models.delete("a")
    for name in ("a", "b/file", ".."):
        with pytest.raises((sssa.ServiceError, sssa.InputError)):
            models.describe(name)


def test_a_csv_gets_the_same_numbers(service, frame):
    headers = {"Authorization": f"Bearer {service['key']}", "Prefer": "wait=60"}
    job = requests.post(f"{service['server']}v1/jobs?ignore=name", frame.to_csv(index=False), headers=headers).json()
    expected = get(service, f"v1/jobs/{job['id']}/result").json()
    assert_array_equal(sssa.fill(frame).completed[expected["columns"]], expected["completed"])


def test_the_typed_parameters_are_the_services(service):
    spec = get(service, "openapi.yaml").text
    submission = spec[spec.index("operationId: submit_job") :]
    names = set(re.findall(r"- name: (\w+)\n +in: query", submission[: submission.index("requestBody")]))
    for_files = {"variable", "sheet", "header", "skip_lines", "separator", "encoding", "shape", "dtype", "order"}
    assert {*sssa.Params.__annotations__, "model"} == names - for_files


def test_failures_say_why(service, matrix, monkeypatch):
    with pytest.raises(ValueError, match="n_clusters"):
        sssa.fill(matrix, n_clusters=1000, **service)
    with pytest.raises(TimeoutError):
        sssa.fill(matrix, timeout_seconds=0.05, **ENDLESS, **service)
    with pytest.raises(sssa.ServiceError) as raised:
        sssa.fill(matrix, server=service["server"])
    assert raised.value.code == "unauthorized"
    monkeypatch.setenv("SSSA_KEY", service["key"])
    assert sssa.fill(matrix, server=service["server"]).labels.shape == (90,)


def test_an_interrupted_call_cancels_its_job(service, matrix):
    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sssa.fill(matrix, progress=interrupt, **ENDLESS, **service)
    [job] = get(service, "v1/jobs").json()["jobs"]
    assert get(service, f"v1/jobs/{job['id']}").json()["status"] == "cancelled"


@pytest.fixture
def gateway(service):
    """Passes requests on, but first spoils the replies in the ways that its list has."""
    faults = []

    class Relay(BaseHTTPRequestHandler):
        def relay(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            # As a proxy it is sent the whole address.
            path = re.sub(r"^(http://[^/]+)?/", "", self.path)
            reply = requests.request(self.command, service["server"] + path, data=body, headers=self.headers)
            fault = faults.pop(0) if faults else None
            if fault == "silence":
                return
            self.send_response(fault if isinstance(fault, int) else reply.status_code)
            content = b"<html>" if isinstance(fault, int) else reply.content
            self.send_header("Content-Length", str(len(content)))
            self.send_header("Retry-After", "0.5")
            self.end_headers()
            self.wfile.write(content[:3] if fault == "cut" else content)

        do_GET = do_POST = relay

    with ThreadingHTTPServer(("127.0.0.1", 0), Relay) as relay:
        threading.Thread(target=relay.serve_forever, daemon=True).start()
        yield {**service, "server": f"http://127.0.0.1:{relay.server_port}"}, faults
        relay.shutdown()


def test_lost_replies_are_retried_and_make_one_job(service, gateway, matrix):
    through, faults = gateway
    faults += ["silence", 502, None, "cut", None, 429]
    assert_array_equal(sssa.fill(matrix, **through).completed, sssa.fill(matrix).completed)
    assert not faults and len(get(service, "v1/jobs").json()["jobs"]) == 1

    failures = {503: "503", "silence": "cannot be reached", "cut": "Connection broken", 200: "no reply of sssa's"}
    for fault, words in failures.items():
        faults[:] = [fault, fault]
        with pytest.raises(sssa.ServiceError, match=words):
            sssa.fill(matrix, retries=1, **through)


def test_a_link_that_breaks_behind_a_proxy_is_retried(gateway, matrix, monkeypatch):
    through, faults = gateway
    faults.append("silence")
    monkeypatch.setenv("http_proxy", through["server"])
    assert sssa.fill(matrix, server="http://localhost:9", key=through["key"]).labels.shape == (90,)
    assert not faults


def test_a_failure_of_tls_is_not_retried(service, matrix):
    with pytest.raises(sssa.ServiceError, match="SSL") as raised:
        sssa.fill(matrix, server=service["server"].replace("http:", "https:"), retries=2)
    assert "Max retries" not in str(raised.value)


def test_the_key_is_sent_and_nothing_from_netrc(service, recorder, matrix, tmp_path, monkeypatch):
    (tmp_path / "netrc").write_text("default login anonymous password me@example.org\n")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    assert sssa.fill(matrix, **service).labels.shape == (90,)
    url, seen = recorder
    for keywords in ({"server": url}, {"server": url, "key": "k"}, {"server": url.replace("//", "//me:pw@")}):
        with pytest.raises(sssa.InputError, match="recorded"):
            sssa.fill(matrix, **keywords)
    assert [request["authorization"] for request in seen] == [None, "Bearer k", "Basic bWU6cHc="]


def test_an_upload_may_outlast_the_timeout_while_it_moves(recorder, monkeypatch):
    monkeypatch.setattr("sssa._service.TIMEOUTS", (1.5, 60))
    url, seen = recorder
    with pytest.raises(sssa.InputError, match="recorded"):
        sssa.fill(np.zeros((60_000, 100)), server=url, retries=0)
    assert seen[0]["bytes"] > 48_000_000


@pytest.fixture
def recorder():
    """Reads each upload at 16 MB a second at most, notes what came, and refuses it."""
    seen = []

    class Recorder(BaseHTTPRequestHandler):
        def do_POST(self):
            length, received = int(self.headers["Content-Length"]), 0
            while block := self.rfile.read(min(length - received, 160_000)):
                received += len(block)
                time.sleep(0.01)
            seen.append({"authorization": self.headers["Authorization"], "bytes": received})
            self.send_response(422)
            self.end_headers()
            self.wfile.write(b'{"code": "invalid_data", "detail": "recorded"}')

    with ThreadingHTTPServer(("127.0.0.1", 0), Recorder) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", seen
        server.shutdown()
