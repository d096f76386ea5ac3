# One image for the schedule, Prefect's server, and Dask's scheduler and workers. From the root of a clone:
#   docker build -f deploy/Dockerfile -t relcore .
FROM python:3.11-slim

# Prefect copies its pages before it serves them, and the image's user cannot write to the install.
ENV DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT=false \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false \
    PREFECT_UI_STATIC_DIRECTORY=/home/relcore/.prefect/pages \
    MALLOC_TRIM_THRESHOLD_=268435456 \
    MALLOC_MMAP_THRESHOLD_=33554432 \
    MALLOC_ARENA_MAX=1 \
    ARROW_DEFAULT_MEMORY_POOL=system \
    PYTHONUNBUFFERED=1 \
    PYTHONSAFEPATH=1

COPY pyproject.toml constraints.txt README.md /source/
COPY relcore /source/relcore
COPY tasks /source/tasks
COPY flows /source/flows
RUN pip install --no-cache-dir -c /source/constraints.txt "/source[s3,sftp]" \
    && rm -r /source \
    && useradd --create-home --uid 1000 relcore \
    && install -d -o relcore /data /home/relcore/.prefect

USER relcore
WORKDIR /data
# This compiles the kernels. A processor of another kind compiles them again on its first run.
RUN relcore demo --direct --out /tmp/demo && rm -r /tmp/demo
CMD ["relcore", "--help"]
