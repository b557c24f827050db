# Written by `tieline split`.
#
# `docker compose up` starts an agent for each region and the coordinator, solves once, and stays
# up at http://127.0.0.1:8000.
#
# The image is built from the checkout that the first agent's `build` names, on
# TIELINE_BASE_IMAGE if that is set.
#
# TIELINE_PORT moves the published port. TIELINE_AGENT_MEMORY and TIELINE_COORDINATOR_MEMORY replace
# the memory limits. TIELINE_TOKEN_FILE, if set, turns on the operator token, made in /data/token.
services:
  agent-region-1:
    image: tieline:0.1.0
    pull_policy: build
    read_only: true
    tmpfs:
      - /tmp
    cap_drop:
      - ALL
    security_opt:
      - no-new-privileges:true
    command:
      - agent
      - /region/region.json
      - --host=0.0.0.0
      - --share=sparse
      - --state-dir=/data
      - --token-file=/secrets/token
      - --owner-token-file=/data/owner-token
      - --create-tokens
    environment:
      - TIELINE_OWNER_TOKEN_FILE=/data/owner-token
    volumes:
      - ./regions/region-1.json:/region/region.json:ro
      - agent-region-1_data:/data
      - agent-region-1_token:/secrets
    networks:
      - agent-region-1
    mem_limit: ${TIELINE_AGENT_MEMORY:-1g}
    restart: unless-stopped
    healthcheck:
      test:
        - CMD
        - python
        - -S
        - -c
        - import socket; s = socket.create_connection(('127.0.0.1', 8000)); s.sendall(b'GET /healthz HTTP/1.0\r\nHost:localhost\r\n\r\n'); assert s.recv(99).split()[1] == b'200'
      interval: 5s
      timeout: 10s
      start_period: 5m
    build:
      context: .
      args:
        BASE_IMAGE: ${TIELINE_BASE_IMAGE:-python:3.11-slim}
  agent-region-2:
    image: tieline:0.1.0
    pull_policy: never
    read_only: true
    tmpfs:
      - /tmp
    cap_drop:
      - ALL
    security_opt:
      - no-new-privileges:true
    command:
      - agent
      - /region/region.json
      - --host=0.0.0.0
      - --share=sparse
      - --state-dir=/data
      - --token-file=/secrets/token
      - --owner-token-file=/data/owner-token
      - --create-tokens
    environment:
      - TIELINE_OWNER_TOKEN_FILE=/data/owner-token
    volumes:
      - ./regions/region-2.json:/region/region.json:ro
      - agent-region-2_data:/data
      - agent-region-2_token:/secrets
    networks:
      - agent-region-2
    mem_limit: ${TIELINE_AGENT_MEMORY:-1g}
    restart: unless-stopped
    healthcheck:
      test:
        - CMD
        - python
        - -S
        - -c
        - import socket; s = socket.create_connection(('127.0.0.1', 8000)); s.sendall(b'GET /healthz HTTP/1.0\r\nHost:localhost\r\n\r\n'); assert s.recv(99).split()[1] == b'200'
      interval: 5s
      timeout: 10s
      start_period: 5m
  agent-region-3:
    image: tieline:0.1.0
    pull_policy: never
    read_only: true
    tmpfs:
      - /tmp
    cap_drop:
      - ALL
    security_opt:
      - no-new-privileges:true
    command:
      - agent
      - /region/region.json
      - --host=0.0.0.0
      - --share=sparse
      - --state-dir=/data
      - --token-file=/secrets/token
      - --owner-token-file=/data/owner-token
      - --create-tokens
    environment:
      - TIELINE_OWNER_TOKEN_FILE=/data/owner-token
    volumes:
      - ./regions/region-3.json:/region/region.json:ro
      - agent-region-3_data:/data
      - agent-region-3_token:/secrets
    networks:
      - agent-region-3
    mem_limit: ${TIELINE_AGENT_MEMORY:-1g}
    restart: unless-stopped
    healthcheck:
      test:
        - CMD
        - python
        - -S
        - -c
        - import socket; s = socket.create_connection(('127.0.0.1', 8000)); s.sendall(b'GET /healthz HTTP/1.0\r\nHost:localhost\r\n\r\n'); assert s.recv(99).split()[1] == b'200'
      interval: 5s
      timeout: 10s
      start_period: 5m
  agent-region-4:
    image: tieline:0.1.0
    pull_policy: never
    read_only: true
    tmpfs:
      - /tmp
    cap_drop:
      - ALL
    security_opt:
      - no-new-privileges:true
    command:
      - agent
      - /region/region.json
      - --host=0.0.0.0
      - --share=sparse
      - --state-dir=/data
      - --token-file=/secrets/token
      - --owner-token-file=/data/owner-token
      - --create-tokens
    environment:
      - TIELINE_OWNER_TOKEN_FILE=/data/owner-token
    volumes:
      - ./regions/region-4.json:/region/region.json:ro
      - agent-region-4_data:/data
      - agent-region-4_token:/secrets
    networks:
      - agent-region-4
    mem_limit: ${TIELINE_AGENT_MEMORY:-1g}
    restart: unless-stopped
    healthcheck:
      test:
        - CMD
        - python
        - -S
        - -c
        - import socket; s = socket.create_connection(('127.0.0.1', 8000)); s.sendall(b'GET /healthz HTTP/1.0\r\nHost:localhost\r\n\r\n'); assert s.recv(99).split()[1] == b'200'
      interval: 5s
      timeout: 10s
      start_period: 5m
  coordinator:
    image: tieline:0.1.0
    pull_policy: never
    read_only: true
    tmpfs:
      - /tmp
    cap_drop:
      - ALL
    security_opt:
      - no-new-privileges:true
    command:
      - coordinator
      - --host=0.0.0.0
      - --data-dir=/data
      - --agent=http://agent-region-1:8000
      - --agent-token-file=/secrets/agent-region-1/token
      - --agent=http://agent-region-2:8000
      - --agent-token-file=/secrets/agent-region-2/token
      - --agent=http://agent-region-3:8000
      - --agent-token-file=/secrets/agent-region-3/token
      - --agent=http://agent-region-4:8000
      - --agent-token-file=/secrets/agent-region-4/token
      - --allow-tokenless
      - --allowed-host=coordinator
      - --create-tokens
    entrypoint:
      - sh
      - -c
      - '[ -f "$$TIELINE_TOKEN_FILE" ] || TIELINE_TOKEN_FILE=$${TIELINE_TOKEN_FILE:+/data/token}; exec tieline "$$@"'
      - sh
    environment:
      - TIELINE_TOKEN_FILE
    mem_limit: ${TIELINE_COORDINATOR_MEMORY:-1g}
    volumes:
      - coordinator_data:/data
      - agent-region-1_token:/secrets/agent-region-1:ro
      - agent-region-2_token:/secrets/agent-region-2:ro
      - agent-region-3_token:/secrets/agent-region-3:ro
      - agent-region-4_token:/secrets/agent-region-4:ro
    networks:
      - operators
      - agent-region-1
      - agent-region-2
      - agent-region-3
      - agent-region-4
    ports:
      - 127.0.0.1:${TIELINE_PORT:-8000}:8000
    depends_on:
      agent-region-1:
        condition: service_healthy
      agent-region-2:
        condition: service_healthy
      agent-region-3:
        condition: service_healthy
      agent-region-4:
        condition: service_healthy
    restart: unless-stopped
    healthcheck:
      test:
        - CMD
        - python
        - -S
        - -c
        - import socket; s = socket.create_connection(('127.0.0.1', 8000)); s.sendall(b'GET /healthz HTTP/1.0\r\nHost:localhost\r\n\r\n'); assert s.recv(99).split()[1] == b'200'
      interval: 5s
      timeout: 10s
      start_period: 5m
  first-run:
    image: tieline:0.1.0
    pull_policy: never
    read_only: true
    tmpfs:
      - /tmp
    cap_drop:
      - ALL
    security_opt:
      - no-new-privileges:true
    command:
      - submit
      - --watch
      - --url=http://coordinator:8000
      - --objective=cost
    entrypoint:
      - sh
      - -c
      - '[ -f "$$TIELINE_TOKEN_FILE" ] || TIELINE_TOKEN_FILE=$${TIELINE_TOKEN_FILE:+/data/token}; exec tieline "$$@"'
      - sh
    environment:
      - TIELINE_TOKEN_FILE
    mem_limit: ${TIELINE_COORDINATOR_MEMORY:-1g}
    volumes:
      - coordinator_data:/data:ro
    networks:
      - operators
    depends_on:
      coordinator:
        condition: service_healthy
networks:
  operators: {}
  agent-region-1:
    internal: true
  agent-region-2:
    internal: true
  agent-region-3:
    internal: true
  agent-region-4:
    internal: true
volumes:
  agent-region-1_data: {}
  agent-region-1_token: {}
  agent-region-2_data: {}
  agent-region-2_token: {}
  agent-region-3_data: {}
  agent-region-3_token: {}
  agent-region-4_data: {}
  agent-region-4_token: {}
  coordinator_data: {}
