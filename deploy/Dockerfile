# From the top of the repository: docker build -f deploy/Dockerfile -t ceteris:0.1.0 .

FROM rust:1-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo install --locked --path . --root /usr/local

FROM debian:bookworm-slim
# A tls:// address of NATS is verified against the system's certificate authorities.
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates \
    && rm -rf /var/lib/apt/lists/*
RUN install -d -o 65532 -g 65532 -m 0700 /var/lib/ceteris && install -d /etc/ceteris/theories
COPY --from=build /usr/local/bin/ceteris /usr/local/bin/ceteris
USER 65532:65532

# This address is beyond loopback, so the daemon starts only with TLS and authentication, or with
# --insecure.
ENV CETERIS_LISTEN=0.0.0.0:50051 \
    CETERIS_DATA=/var/lib/ceteris/ceteris.redb \
    CETERIS_WATCH=/etc/ceteris/theories
VOLUME /var/lib/ceteris
EXPOSE 50051
ENTRYPOINT ["ceteris"]
CMD ["serve"]
