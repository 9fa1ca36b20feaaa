# A builder whose cargo only hands over a ready binary, so that deploy/Dockerfile runs unchanged.
FROM safestats-stand-in-compiler
COPY safestats /opt/safestats
RUN printf '%s\n' '#!/bin/sh' 'install -D /opt/safestats target/release/safestats' \
        >/usr/local/bin/cargo \
    && chmod +x /usr/local/bin/cargo
