# From the repository's root: docker build -f deploy/Dockerfile -t safestats:0.2.0 .

# The runtime's C library must be at least as new as the builder's.
ARG RUST_IMAGE=rust:1.95-slim-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${RUST_IMAGE} AS build
WORKDIR /src
COPY Cargo.toml Cargo.lock README.md ./
COPY proto proto
COPY engine engine
COPY service service
RUN cargo build --locked --release --package safestats \
    && install -m 755 target/release/safestats /safestats \
    && rm -rf target

FROM ${RUNTIME_IMAGE} AS runtime
RUN groupadd --gid 10001 safestats \
    && useradd --uid 10001 --gid 10001 --no-log-init --home-dir /var/lib/safestats safestats \
    && install -d -o 10001 -g 10001 -m 700 /var/lib/safestats
# The roots for TLS to Postgres, a trace collector and the webhook.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY LICENSE /usr/share/doc/safestats/
COPY --from=build /safestats /usr/local/bin/
# By number, so that Kubernetes can tell that it is not root.
USER 10001:10001
WORKDIR /var/lib/safestats
EXPOSE 7400 7401 7402
HEALTHCHECK --interval=5s --timeout=5s --start-period=60s CMD ["safestats", "health"]
ENTRYPOINT ["safestats"]
CMD ["serve"]

# For docker-compose.yml: its scripts, and mount points whose owner a new volume inherits.
FROM runtime AS compose
USER root
COPY deploy/compose /opt/compose
RUN chmod -R 755 /opt/compose && install -d -o 10001 -g 10001 /mnt/password /mnt/certificate
USER 10001:10001

# Last, so that it is the default target.
FROM runtime
