# Written by `tieline split`.
#
# While the stack is up, this opens one agent's page at http://127.0.0.1:8001, and prints the token
# of its owner. TIELINE_OWNER_PORT moves the port.
#
#   docker compose -f compose.owners.yaml run --rm --service-ports owner-harbour
include:
  - compose.yaml
services:
  owner-harbour:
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
      - agent-harbour
      - '8000'
      - /data/owner-token
      - http://127.0.0.1:${TIELINE_OWNER_PORT:-8001}
    volumes:
      - agent-harbour_data:/data:ro
    networks:
      - operators
      - agent-harbour
    ports:
      - 127.0.0.1:${TIELINE_OWNER_PORT:-8001}:8000
    logging:
      driver: none
    mem_limit: 128m
  owner-town:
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
      - agent-town
      - '8000'
      - /data/owner-token
      - http://127.0.0.1:${TIELINE_OWNER_PORT:-8001}
    volumes:
      - agent-town_data:/data:ro
    networks:
      - operators
      - agent-town
    ports:
      - 127.0.0.1:${TIELINE_OWNER_PORT:-8001}:8000
    logging:
      driver: none
    mem_limit: 128m
  owner-tso:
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
      - agent-tso
      - '8000'
      - /data/owner-token
      - http://127.0.0.1:${TIELINE_OWNER_PORT:-8001}
    volumes:
      - agent-tso_data:/data:ro
    networks:
      - operators
      - agent-tso
    ports:
      - 127.0.0.1:${TIELINE_OWNER_PORT:-8001}:8000
    logging:
      driver: none
    mem_limit: 128m
  owner-valley:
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
      - agent-valley
      - '8000'
      - /data/owner-token
      - http://127.0.0.1:${TIELINE_OWNER_PORT:-8001}
    volumes:
      - agent-valley_data:/data:ro
    networks:
      - operators
      - agent-valley
    ports:
      - 127.0.0.1:${TIELINE_OWNER_PORT:-8001}:8000
    logging:
      driver: none
    mem_limit: 128m
