# Three nodes on three NATS servers, for a trial on one machine. It has no TLS and no tokens, so its
# ports are bound to loopback. From the top of the repository:
#
#   docker compose -f deploy/compose.yaml up --build
#   ceteris status --server 127.0.0.1:50051,127.0.0.1:50052,127.0.0.1:50053

name: ceteris

x-nats: &nats
  image: nats:2.15.1
  restart: unless-stopped
  command: [--config, /etc/nats/nats.conf]

x-node: &node
  image: ceteris:0.1.0
  # Only node-1 builds the image, because parallel builds of one tag conflict.
  pull_policy: never
  restart: unless-stopped
  command: [serve, --insecure]
  environment:
    CETERIS_CLUSTER: nats://nats-1:4222,nats://nats-2:4222,nats://nats-3:4222
  depends_on: [nats-1, nats-2, nats-3]

services:
  nats-1:
    <<: *nats
    environment: { SERVER_NAME: nats-1 }
    volumes: ["./nats.conf:/etc/nats/nats.conf:ro", "nats-1:/var/lib/nats"]
  nats-2:
    <<: *nats
    environment: { SERVER_NAME: nats-2 }
    volumes: ["./nats.conf:/etc/nats/nats.conf:ro", "nats-2:/var/lib/nats"]
  nats-3:
    <<: *nats
    environment: { SERVER_NAME: nats-3 }
    volumes: ["./nats.conf:/etc/nats/nats.conf:ro", "nats-3:/var/lib/nats"]
  node-1:
    <<: *node
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    hostname: node-1
    ports: ["127.0.0.1:50051:50051"]
    volumes: ["../examples:/etc/ceteris/theories:ro", "node-1:/var/lib/ceteris"]
  node-2:
    <<: *node
    hostname: node-2
    ports: ["127.0.0.1:50052:50051"]
    volumes: ["../examples:/etc/ceteris/theories:ro", "node-2:/var/lib/ceteris"]
  node-3:
    <<: *node
    hostname: node-3
    ports: ["127.0.0.1:50053:50051"]
    volumes: ["../examples:/etc/ceteris/theories:ro", "node-3:/var/lib/ceteris"]

volumes:
  nats-1:
  nats-2:
  nats-3:
  node-1:
  node-2:
  node-3:
