# Three nodes and a console, reachable from this machine only. In this folder:
#
#     echo "MIDGE_SECRET=$(midge secret)" > .env
#     docker compose up --build
#
# The console prints its URL. Before you publish the MQTT ports on other
# addresses, replace MIDGE_ALLOW_ANONYMOUS with MIDGE_PASSWORD_FILE.

x-midge: &midge
  build:
    context: ../..
    dockerfile: build/docker/Dockerfile
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-node: &node
  <<: *midge
  # SIGTERM hands sessions to peers for up to 30 s.
  stop_grace_period: 45s
  ulimits:
    nofile: 65536

x-environment: &environment
  MIDGE_SECRET: ${MIDGE_SECRET:?write one into .env}
  MIDGE_JOIN: node1,node2,node3
  MIDGE_MDNS: "false"
  MIDGE_ALLOW_ANONYMOUS: "true"

services:
  node1:
    <<: *node
    environment: { <<: *environment, MIDGE_NAME: node1 }
    ports: ["127.0.0.1:1883:1883", "127.0.0.1:6060:6060"]
    volumes: ["node1:/data"]
  node2:
    <<: *node
    environment: { <<: *environment, MIDGE_NAME: node2 }
    ports: ["127.0.0.1:1884:1883", "127.0.0.1:6061:6060"]
    volumes: ["node2:/data"]
  node3:
    <<: *node
    environment: { <<: *environment, MIDGE_NAME: node3 }
    ports: ["127.0.0.1:1885:1883", "127.0.0.1:6062:6060"]
    volumes: ["node3:/data"]
  console:
    <<: *midge
    command: [console, --attach, "node1,node2,node3", --listen, "0.0.0.0:8585", --data, /data/console, --no-open]
    environment:
      MIDGE_SECRET: ${MIDGE_SECRET:?write one into .env}
    ports: ["127.0.0.1:8585:8585"]
    volumes: ["console:/data"]
    depends_on: [node1, node2, node3]

volumes:
  node1:
  node2:
  node3:
  console:
