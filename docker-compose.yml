# `docker compose up` serves on http://127.0.0.1:8000. Its first start prints an API key, unless AMPGATE_API_KEY is set.
# `docker compose --profile gateway up` also takes chargers on port 9000. See docs/gateway.md for what that needs.
# `docker compose --profile replicas up` adds a second replica, and a proxy for both on port 8080.
name: ampgate

services:
  ampgate: &service
    build: .
    environment:
      AMPGATE_DATABASE_URL: postgresql://ampgate@postgres/ampgate
      PGPASSWORD: ${POSTGRES_PASSWORD:-ampgate} # apart from the URL, where it would need escaping
      AMPGATE_API_KEY: ${AMPGATE_API_KEY:-}
      AMPGATE_READ_ONLY_API_KEY: ${AMPGATE_READ_ONLY_API_KEY:-}
    ports:
      - "127.0.0.1:${AMPGATE_PORT:-8000}:8000"
    depends_on:
      postgres:
        condition: service_healthy
    init: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 30s # open calls get 20
    restart: unless-stopped

  gateway:
    build: .
    profiles: [gateway]
    command: [ampgate, gateway, --api, "${AMPGATE_GATEWAY_API:-http://ampgate:8000}", --host, 0.0.0.0, --port, "9000"]
    environment:
      AMPGATE_API_KEY: ${AMPGATE_API_KEY:-}
      AMPGATE_GATEWAY_UPSTREAM: ${AMPGATE_GATEWAY_UPSTREAM:-}
      # These name files in ./gateway
      AMPGATE_GATEWAY_PASSWORDS: ${AMPGATE_GATEWAY_PASSWORDS:-}
      AMPGATE_GATEWAY_DRIVERS: ${AMPGATE_GATEWAY_DRIVERS:-}
      AMPGATE_GATEWAY_TLS_CERT: ${AMPGATE_GATEWAY_TLS_CERT:-}
      AMPGATE_GATEWAY_TLS_KEY: ${AMPGATE_GATEWAY_TLS_KEY:-}
    working_dir: /etc/ampgate
    volumes:
      - ./gateway:/etc/ampgate:ro
    ports:
      - "${AMPGATE_GATEWAY_ADDRESS:-127.0.0.1}:${AMPGATE_GATEWAY_PORT:-9000}:9000"
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - |
          import http.client as h, os, ssl
          is_tls = os.environ.get("AMPGATE_GATEWAY_TLS_CERT")  # its certificate is for another name than this
          c = h.HTTPSConnection("127.0.0.1", 9000, context=ssl._create_unverified_context()) if is_tls else h.HTTPConnection("127.0.0.1", 9000)
          c.request("GET", "/healthz")
          raise SystemExit(c.getresponse().status != 200)
      interval: 10s
      timeout: 5s
    depends_on: [ampgate]
    init: true
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped

  replica:
    <<: *service
    profiles: [replicas]
    ports: []

  proxy:
    image: haproxy:2.8
    profiles: [replicas]
    volumes:
      - ./deploy/haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro
    ports:
      - "127.0.0.1:${AMPGATE_PROXY_PORT:-8080}:8000"
    depends_on: [ampgate, replica]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped

  # It publishes no port: only the service reaches it.
  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: ampgate
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-ampgate}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, because the temporary server that sets up a new volume already answers on the Unix socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=ampgate]
      interval: 2s
      timeout: 5s
      retries: 30
    restart: unless-stopped

volumes:
  postgres:
