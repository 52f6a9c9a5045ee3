server:
  host: 0.0.0.0
  workers: 2

subgraph_defaults:
  request_headers:
    propagate: [authorization]

telemetry:
  log_requests: true
