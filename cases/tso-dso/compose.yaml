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
  agent-harbour:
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
      - --share=boundary
      - --state-dir=/data
      - --token-file=/secrets/token
      - --owner-token-file=/data/owner-token
      - --create-tokens
    environment:
      - TIELINE_OWNER_TOKEN_FILE=/data/owner-token
    volumes:
      - ./regions/harbour.json:/region/region.json:ro
      - agent-harbour_data:/data
      - agent-harbour_token:/secrets
    networks:
      - agent-harbour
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
      context: ../..
      args:
        BASE_IMAGE: ${TIELINE_BASE_IMAGE:-python:3.11-slim}
  agent-town:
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
      - --share=boundary
      - --state-dir=/data
      - --token-file=/secrets/token
      - --owner-token-file=/data/owner-token
      - --create-tokens
    environment:
      - TIELINE_OWNER_TOKEN_FILE=/data/owner-token
    volumes:
      - ./regions/town.json:/region/region.json:ro
      - agent-town_data:/data
      - agent-town_token:/secrets
    networks:
      - agent-town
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
  agent-tso:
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
      - --share=boundary
      - --state-dir=/data
      - --token-file=/secrets/token
      - --owner-token-file=/data/owner-token
      - --create-tokens
    environment:
      - TIELINE_OWNER_TOKEN_FILE=/data/owner-token
    volumes:
      - ./regions/tso.json:/region/region.json:ro
      - agent-tso_data:/data
      - agent-tso_token:/secrets
    networks:
      - agent-tso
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
  agent-valley:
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
      - --share=boundary
      - --state-dir=/data
      - --token-file=/secrets/token
      - --owner-token-file=/data/owner-token
      - --create-tokens
    environment:
      - TIELINE_OWNER_TOKEN_FILE=/data/owner-token
    volumes:
      - ./regions/valley.json:/region/region.json:ro
      - agent-valley_data:/data
      - agent-valley_token:/secrets
    networks:
      - agent-valley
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
      - --agent=http://agent-harbour:8000
      - --agent-token-file=/secrets/agent-harbour/token
      - --agent=http://agent-town:8000
      - --agent-token-file=/secrets/agent-town/token
      - --agent=http://agent-tso:8000
      - --agent-token-file=/secrets/agent-tso/token
      - --agent=http://agent-valley:8000
      - --agent-token-file=/secrets/agent-valley/token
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
      - agent-harbour_token:/secrets/agent-harbour:ro
      - agent-town_token:/secrets/agent-town:ro
      - agent-tso_token:/secrets/agent-tso:ro
      - agent-valley_token:/secrets/agent-valley:ro
    networks:
      - operators
      - agent-harbour
      - agent-town
      - agent-tso
      - agent-valley
    ports:
      - 127.0.0.1:${TIELINE_PORT:-8000}:8000
    depends_on:
      agent-harbour:
        condition: service_healthy
      agent-town:
        condition: service_healthy
      agent-tso:
        condition: service_healthy
      agent-valley:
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
  agent-harbour:
    internal: true
  agent-town:
    internal: true
  agent-tso:
    internal: true
  agent-valley:
    internal: true
volumes:
  agent-harbour_data: {}
  agent-harbour_token: {}
  agent-town_data: {}
  agent-town_token: {}
  agent-tso_data: {}
  agent-tso_token: {}
  agent-valley_data: {}
  agent-valley_token: {}
  coordinator_data: {}
