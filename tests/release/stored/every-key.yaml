# Every key of the release, but for jwt.jwks_file and jwt.secret, which exclude jwt.jwks_url.
# This file is only read, so any file that exists can stand for a certificate.
server: {host: 127.0.0.1, port: 0, workers: 2, drain_delay: 500ms, drain_timeout: 20}
supergraph:
  watch: false
  poll_interval: 5s
  startup_timeout: 1m
  snapshot: snapshot.graphql
  headers: {x-token: "${file.token.txt}"}
telemetry: {log_level: warning, log_format: text, log_requests: true, metrics: true, tracing: false}
dev: false
introspection: false
csrf_prevention: false
compression: false
cors: {origins: ["https://shop.example.com"], credentials: true, expose_headers: [x-request-id]}
limits:
  body_size: 512KB
  tokens: 1000
  depth: 20
  fields: 500
  response_size: 1GiB
  requests_in_flight: 100
  timeout: 1m
subscriptions:
  max_open: 100
  max_per_socket: 10
  queue_size: 2MB
  heartbeat: 5s
  ping_interval: 20s
  init_headers: [authorization]
subgraph_defaults: &subgraph
  timeout: 10s
  retries: 0
  failover: false
  deduplicate: false
  mask_errors: true
  max_response_size: 1000000
  max_connections: 8
  idle_timeout: 4s
  proxy: http://127.0.0.1:3128
  circuit_breaker: {failures: 0, cooldown: 1s}
  tls: {ca_file: token.txt, cert_file: token.txt, key_file: token.txt}
  request_headers:
    propagate: [authorization, x-tenant-*]
    rename: {x-old: x-new}
    set: {x-literal: "$${env.NAME}"}
    from_claims: {x-user-id: sub}
  response_headers:
    propagate: [cache-control]
    rename: {x-old: x-new}
    set: {x-served-by: plait}
  subscriptions: {protocol: sse, url: "http://127.0.0.1:4001/events", ping_interval: 20s}
subgraphs:
  books:
    <<: *subgraph
    url: ${env.UNSET_URL:-http://127.0.0.1:4001/books}
hooks: hooks.py
jwt:
  jwks_url: http://127.0.0.1:4002/jwks.json
  algorithms: [RS256, RS384, RS512, PS256, PS384, PS512, ES256, ES384, ES512, EdDSA]
  issuer: https://id.example.com/
  audience: [shop, admin]
  header: x-token
  required: true
  leeway: 5s
  refresh_interval: 1h
persisted_queries: {enabled: false, cache_size: 16MB}
trusted_documents: {manifests: [relay-manifest.json], only: true}
rate_limits:
  - {requests: 100, per: 1m, claim: sub}
  - {requests: 100, per: 1m, header: x-key}
trusted_proxies: [10.0.0.0/8]
redis: {url: "redis://127.0.0.1:6379/0", prefix: shop, timeout: 250ms, persisted_query_ttl: 1d}
