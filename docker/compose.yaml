# A gateway, two API replicas, two workers, PostgreSQL and S3 on one machine. See docs/reference/deployment.md.
name: sssa

x-replica: &replica
  image: sssa
  pull_policy: never
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 30s
  depends_on:
    postgres: { condition: service_healthy }
    s3: { condition: service_healthy }

x-settings: &settings
  # Only this file's containers are on its network.
  SSSA_DATABASE_URL: postgres://sssa:${POSTGRES_PASSWORD:?set it in docker/.env}@postgres/sssa?sslmode=disable
  SSSA_STORE_URL: s3://sssa/jobs
  SSSA_KEYS: ${SSSA_KEYS:?set it in docker/.env to an entry from sssa key}
  SSSA_MAX_MEMORY: 3GiB
  SSSA_LOG_FORMAT: json
  AWS_ENDPOINT: http://s3:7070
  AWS_ALLOW_HTTP: "true"
  AWS_REGION: us-east-1
  AWS_ACCESS_KEY_ID: sssa
  AWS_SECRET_ACCESS_KEY: ${S3_SECRET:?set it in docker/.env}

services:
  gateway:
    image: nginx:1.28-alpine
    restart: unless-stopped
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["./gateway.conf:/etc/nginx/conf.d/default.conf:ro"]
    depends_on:
      api: { condition: service_healthy }

  api:
    <<: *replica
    environment:
      <<: *settings
      SSSA_ROLE: api
    deploy:
      replicas: 2
      resources: { limits: { memory: 3G } }

  worker:
    <<: *replica
    environment:
      <<: *settings
      SSSA_ROLE: worker
    deploy:
      replicas: 2
      resources: { limits: { memory: 4G } }

  postgres:
    image: postgres:17-alpine
    restart: unless-stopped
    environment:
      POSTGRES_USER: sssa
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, sssa]
      interval: 3s
      retries: 20

  s3:
    image: versity/versitygw:v1.8.0
    restart: unless-stopped
    command: [posix, /buckets]
    environment:
      ROOT_ACCESS_KEY_ID: sssa
      ROOT_SECRET_ACCESS_KEY: ${S3_SECRET}
    # This server takes each folder for a bucket, so the mount makes ours.
    volumes: ["bucket:/buckets/sssa"]
    healthcheck:
      test: [CMD, nc, -z, 127.0.0.1, "7070"]
      interval: 3s
      retries: 20

volumes:
  postgres:
  bucket:
