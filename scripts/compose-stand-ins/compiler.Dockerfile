# What the public rust image has besides Rust.
FROM safestats-stand-in-debian
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
        ca-certificates gcc libc6-dev \
    && apt-get clean
