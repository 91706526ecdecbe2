# Any base with Python 3.11 or later, its venv module, and glibc.
# From 3.13 on, Python refuses the certificates of some older clusters' API servers.
ARG BASE_IMAGE=python:3.11-slim

FROM ${BASE_IMAGE} AS build
WORKDIR /src
COPY pyproject.toml requirements.lock README.md ./
COPY services services
RUN python3 -m venv /opt/trunkline \
    && /opt/trunkline/bin/pip install --no-cache-dir -c requirements.lock \
        ".[kubernetes,postgres,s3]" \
    && /opt/trunkline/bin/pip uninstall --yes pip

FROM ${BASE_IMAGE}
COPY --from=build /opt/trunkline /opt/trunkline
# pip has compiled everything, so nothing needs to be written but /tmp.
ENV PATH=/opt/trunkline/bin:$PATH PYTHONDONTWRITEBYTECODE=1 PYTHONUNBUFFERED=1 HOME=/tmp
# Numeric, so that Kubernetes can tell that it is not root.
USER 65532:65532
WORKDIR /tmp
EXPOSE 50051
ENTRYPOINT ["trunkline"]
CMD ["--help"]
