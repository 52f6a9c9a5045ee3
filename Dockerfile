FROM python:3.13-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/plait && /opt/plait/bin/pip install --no-cache-dir ".[all]"

FROM python:3.13-slim
COPY --from=build /opt/plait /opt/plait
ENV PATH=/opt/plait/bin:$PATH
WORKDIR /etc/plait
# A number, so that Kubernetes can verify runAsNonRoot.
USER 10001:10001
EXPOSE 4000
HEALTHCHECK --interval=10s --timeout=3s --start-period=30s \
    CMD ["python", "-I", "-c", "import http.client, sys; c = http.client.HTTPConnection('127.0.0.1', 4000, timeout=2); c.request('GET', '/health'); sys.exit(c.getresponse().status != 200)"]
ENTRYPOINT ["plait"]
CMD ["serve", "--supergraph", "supergraph.graphql", "--host", "0.0.0.0"]
