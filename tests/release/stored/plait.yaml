dev: true
supergraph:
  snapshot: snapshot.graphql
telemetry:
  metrics: true
subgraph_defaults:
  timeout: 30s
  request_headers:
    propagate: [x-tenant-*]
subgraphs:
  books:
    url: ${env.BOOKS_URL}
  reviews:
    url: ${env.REVIEWS_URL}
trusted_documents:
  manifests: [apollo-manifest.json, relay-manifest.json]
