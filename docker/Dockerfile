# From the repository's root: docker build -f docker/Dockerfile -t sssa .
ARG BUILD_BASE=rust:1.95-slim-bookworm
ARG RUN_BASE=debian:bookworm-slim

FROM ${BUILD_BASE} AS build
# Debian drops a package's old version with each security update, so pinned versions would break the build.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends libopenblas-dev make pkg-config \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /source
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry --mount=type=cache,target=/source/target \
    cargo build --release --locked && install -s target/release/sssa /usr/local/bin/sssa

FROM ${RUN_BASE}
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates curl libopenblas0-pthread \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --no-create-home --shell /usr/sbin/nologin sssa \
    && install -d -m 700 -o sssa -g sssa /data
COPY --from=build /usr/local/bin/sssa /usr/local/bin/sssa
USER 10001
ENV SSSA_LISTEN=0.0.0.0:8080 SSSA_DATA_DIR=/data
VOLUME /data
WORKDIR /data
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["curl", "-fsS", "--noproxy", "*", "http://127.0.0.1:8080/readyz"]
ENTRYPOINT ["sssa"]
CMD ["serve"]
