apiVersion: v1
kind: ConfigMap
metadata:
  name: sssa
data:
  SSSA_STORE_URL: s3://your-bucket/jobs
  AWS_REGION: us-east-1
  SSSA_LOG_FORMAT: json
  # Below a worker's memory limit. The API replicas refuse by it what no worker could run.
  SSSA_MAX_MEMORY: 7GiB
