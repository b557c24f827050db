# Written by `tieline split`.
#
# While the stack is up, this opens one agent's page at http://127.0.0.1:8001, and prints the token
# of its owner. TIELINE_OWNER_PORT moves the port.
#
#   docker compose -f compose.owners.yaml run --rm --service-ports owner-region-1
include:
  - compose.yaml
services:
  owner-region-1:
    image: tieline:0.1.0
    pull_policy: never
    read_only: true
    tmpfs:
      - /tmp
    cap_drop:
      - ALL
    security_opt:
      - no-new-privileges:true
    profiles:
      - owners
    entrypoint:
      - python
      - -m
      - tieline.deploy.relay
    command:
      - agent-region-1
      - '8000'
      - /data/owner-token
      - http://127.0.0.1:${TIELINE_OWNER_PORT:-8001}
    volumes:
      - agent-region-1_data:/data:ro
    networks:
      - operators
      - agent-region-1
    ports:
      - 127.0.0.1:${TIELINE_OWNER_PORT:-8001}:8000
    logging:
      driver: none
    mem_limit: 128m
  owner-region-2:
    image: tieline:0.1.0
    pull_policy: never
    read_only: true
    tmpfs:
      - /tmp
    cap_drop:
      - ALL
    security_opt:
      - no-new-privileges:true
    profiles:
      - owners
    entrypoint:
      - python
      - -m
      - tieline.deploy.relay
    command:
      - agent-region-2
      - '8000'
      - /data/owner-token
      - http://127.0.0.1:${TIELINE_OWNER_PORT:-8001}
    volumes:
      - agent-region-2_data:/data:ro
    networks:
      - operators
      - agent-region-2
    ports:
      - 127.0.0.1:${TIELINE_OWNER_PORT:-8001}:8000
    logging:
      driver: none
    mem_limit: 128m
  owner-region-3:
    image: tieline:0.1.0
    pull_policy: never
    read_only: true
    tmpfs:
      - /tmp
    cap_drop:
      - ALL
    security_opt:
      - no-new-privileges:true
    profiles:
      - owners
    entrypoint:
      - python
      - -m
      - tieline.deploy.relay
    command:
      - agent-region-3
      - '8000'
      - /data/owner-token
      - http://127.0.0.1:${TIELINE_OWNER_PORT:-8001}
    volumes:
      - agent-region-3_data:/data:ro
    networks:
      - operators
      - agent-region-3
    ports:
      - 127.0.0.1:${TIELINE_OWNER_PORT:-8001}:8000
    logging:
      driver: none
    mem_limit: 128m
  owner-region-4:
    image: tieline:0.1.0
    pull_policy: never
    read_only: true
    tmpfs:
      - /tmp
    cap_drop:
      - ALL
    security_opt:
      - no-new-privileges:true
    profiles:
      - owners
    entrypoint:
      - python
      - -m
      - tieline.deploy.relay
    command:
      - agent-region-4
      - '8000'
      - /data/owner-token
      - http://127.0.0.1:${TIELINE_OWNER_PORT:-8001}
    volumes:
      - agent-region-4_data:/data:ro
    networks:
      - operators
      - agent-region-4
    ports:
      - 127.0.0.1:${TIELINE_OWNER_PORT:-8001}:8000
    logging:
      driver: none
    mem_limit: 128m
