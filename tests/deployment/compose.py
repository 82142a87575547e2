"""compose.yaml's replicas, from the image and with that file's settings, behind nginx with gateway.conf.

Each container gets a loopback address. dnsmasq stands in for Docker's DNS, moto for the Versity gateway, and this
machine's nginx and PostgreSQL for their images.
"""

import json
import re
import secrets
import shutil
import socket
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import yaml

from .containers import DOCKERS_DNS, ROOT, Caller, Image, output, until

NOBODY = 65534


def read_services(variables: dict[str, str]) -> dict[str, Any]:
    text = (ROOT / "docker/compose.yaml").read_text()
    return dict(yaml.safe_load(re.sub(r"\$\{(\w+)[^}]*}", lambda found: variables[found[1]], text))["services"])


def assign_addresses(services: dict[str, Any]) -> dict[str, list[str]]:
    return {
        name: [f"127.0.{place}.{1 + replica}" for replica in range(service.get("deploy", {}).get("replicas", 1))]
        for place, (name, service) in enumerate(services.items(), 1)
    }


@contextmanager
def daemon(command: list[str], address: str, port: int, log: Path, user: int | None = None) -> Iterator[None]:
    def is_listening() -> bool:
        with socket.socket() as probe:
            return probe.connect_ex((address, port)) == 0

    with log.open("w") as out, subprocess.Popen(command, stdout=out, stderr=out, user=user, cwd=log.parent) as process:
        try:
            until(f"{command[0]} listens", lambda: process.poll() is not None or is_listening())
            assert process.poll() is None, log.read_text()
            yield
        finally:
            process.terminate()


@contextmanager
def dns(addresses: dict[str, list[str]], folder: Path) -> Iterator[None]:
    (folder / "hosts").write_text("".join(f"{one} {name}\n" for name in addresses for one in addresses[name]))
    flags = f"-d -C /dev/null --no-resolv --no-hosts --domain-needed --bind-interfaces --listen-address={DOCKERS_DNS}"
    with daemon(["dnsmasq", *flags.split(), f"--addn-hosts={folder}/hosts"], DOCKERS_DNS, 53, folder / "dns.log"):
        yield


@contextmanager
def postgres(variables: dict[str, str], address: str, folder: Path) -> Iterator[None]:
    programs, user = max(Path("/usr/lib/postgresql").glob("*/bin")), variables["POSTGRES_USER"]
    folder.mkdir()
    (folder / "password").write_text(variables["POSTGRES_PASSWORD"])
    for path in (folder, folder / "password"):
        shutil.chown(path, NOBODY)
    initdb = [f"{programs}/initdb", "--no-sync", "--auth-host=scram-sha-256", "--auth-local=trust", "--locale=C"]
    initdb += ["--encoding=UTF8", "--pwfile=password", f"--username={user}", "data"]
    subprocess.run(initdb, check=True, stdout=subprocess.DEVNULL, user=NOBODY, cwd=folder)
    server = [f"{programs}/postgres", "-D", "data", "-h", address, "-k", str(folder), "-c", "fsync=off"]
    with daemon(server, address, 5432, folder / "log", NOBODY):
        until("PostgreSQL answers", lambda: "ready to accept" in (folder / "log").read_text())
        output(programs / "createdb", "-h", folder, "-U", user, user)
        yield


@contextmanager
def s3(settings: dict[str, str], address: str, folder: Path) -> Iterator[None]:
    port, bucket = urlsplit(settings["AWS_ENDPOINT"]).port or 80, urlsplit(settings["SSSA_STORE_URL"]).netloc
    with daemon(["moto_server", "-H", address, "-p", str(port)], address, port, folder / "s3.log"):
        output("curl", "-fsS", "--noproxy", "*", "-X", "PUT", f"http://{address}:{port}/{bucket}")
        yield


@contextmanager
def gateway(folder: Path) -> Iterator[None]:
    # The replicas have the same port on their own addresses.
    server = (ROOT / "docker/gateway.conf").read_text().replace("listen 8080", "listen 127.0.0.1:8080")
    temporary = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    main = "daemon off; master_process off; pid nginx.pid; events {}"
    (folder / "nginx.conf").write_text(f"{main} http {{ access_log off; {temporary}\n{server}}}")
    command = ["nginx", "-e", "stderr", "-p", str(folder), "-c", "nginx.conf"]
    with daemon(command, "127.0.0.1", 8080, folder / "nginx.log"):
        yield


def check_compose(image: Image, folder: Path) -> None:
    key, entry = image.make_key()
    passwords = {name: secrets.token_hex(16) for name in ("POSTGRES_PASSWORD", "S3_SECRET")}
    services = read_services({"SSSA_KEYS": entry, **passwords})
    addresses = assign_addresses(services)
    with ExitStack() as stack:
        stack.enter_context(dns(addresses, folder))
        stack.enter_context(postgres(services["postgres"]["environment"], addresses["postgres"][0], folder / "pg"))
        stack.enter_context(s3(services["api"]["environment"], addresses["s3"][0], folder))
        logs: dict[str, list[Path]] = {"api": [], "worker": []}
        for role in logs:
            for address in addresses[role]:
                settings = {**services[role]["environment"], "SSSA_LISTEN": f"{address}:8080"}
                logs[role].append(stack.enter_context(image.serving(f"{role}-{address}", settings)).log)
        stack.enter_context(gateway(folder))

        def count(role: str, text: str) -> int:
            return sum(text in log.read_text() for log in logs[role])

        caller = Caller(key)
        job = caller.run_example()
        table = caller.filled_example(job)

        def have_all_served() -> bool:
            assert caller.filled_example(job) == table
            return count("api", f"{job['id']}/result") == len(logs["api"])

        until("the gateway has used each API replica", have_all_served)
        assert (count("api", "job started"), count("worker", "job started")) == (0, 1)
        assert json.loads(Caller("wrong").call("/v1/jobs"))["code"] == "unauthorized"
        sizes = f"{len(logs['api'])} API replicas and {len(logs['worker'])} workers"
        print(f"compose.yaml's {sizes}, behind nginx: a worker ran the job, and each API replica served its result")
    print("SIGTERM ended each with status 0")
