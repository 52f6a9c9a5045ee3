subgraphs:
  products:
    schema:
      subgraph_url: http://products:8000/graphql
  reviews:
    schema:
      subgraph_url: http://reviews:8000/graphql
