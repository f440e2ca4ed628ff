# From the repository's root: docker build -f deploy/Dockerfile -t clusterprice .
FROM python:3.11-slim-bookworm

# KubeRay's health probes call wget.
RUN apt-get update && apt-get install -y --no-install-recommends wget && rm -rf /var/lib/apt/lists/*

COPY requirements/cluster.txt /opt/clusterprice/requirements.txt
RUN pip install --no-cache-dir --requirement /opt/clusterprice/requirements.txt
COPY pyproject.toml README.md /opt/clusterprice/
COPY clusterprice /opt/clusterprice/clusterprice
COPY scenarios /opt/clusterprice/scenarios
RUN pip install --no-cache-dir --no-deps /opt/clusterprice

RUN useradd --create-home --uid 10001 clusterprice
USER 10001
WORKDIR /home/clusterprice
ENV OPENBLAS_NUM_THREADS=1 RAY_USAGE_STATS_ENABLED=0
CMD ["clusterprice", "--help"]
