hooks: hooks.py

rate_limits:
  - requests: 100
    per: 1m
    claim: sub

subgraph_defaults:
  request_headers:
    from_claims:
      x-caller: sub
