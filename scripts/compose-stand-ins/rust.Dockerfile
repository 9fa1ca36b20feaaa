# This machine's toolchain, with the locked crates in place of the registry.
FROM safestats-stand-in-compiler
COPY toolchain /opt/rust
COPY vendor /opt/vendor
ENV PATH=/opt/rust/bin:$PATH CARGO_HOME=/opt/cargo CARGO_NET_OFFLINE=true
RUN mkdir /opt/cargo && printf '%s\n' \
    '[source.crates-io]' 'replace-with = "vendor"' \
    '[source.vendor]' 'directory = "/opt/vendor"' >/opt/cargo/config.toml
