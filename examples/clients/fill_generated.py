"""The same through a generated client: python fill_generated.py INPUT.json OUTPUT.json

Needs the package that this makes:
    openapi-python-client generate --path openapi.yaml --meta none --output-path sssa_client
"""

import json
import os
import sys
from pathlib import Path

from sssa_client import AuthenticatedClient
from sssa_client.api.jobs import get_job, submit_job
from sssa_client.api.results import get_result
from sssa_client.models import Job, JobResult, JsonInput, Status

client = AuthenticatedClient(os.environ.get("SSSA_URL", "http://127.0.0.1:8080"), os.environ.get("SSSA_KEY") or "none")

job = submit_job.sync(client=client, body=JsonInput(data=json.loads(Path(sys.argv[1]).read_text())))
while isinstance(job, Job) and job.status in (Status.QUEUED, Status.RUNNING):
    job = get_job.sync(job.id, client=client, prefer="wait=30")

result = get_result.sync(job.id, client=client) if isinstance(job, Job) else job
if not isinstance(result, JobResult):
    sys.exit(str(result))
Path(sys.argv[2]).write_text(json.dumps({"completed": result.completed, "labels": result.labels}))
