# One image for every process: `docker run IMAGE api --host 0.0.0.0`, `worker`, `beat`, `migrate`.
FROM python:3.12-slim AS build
RUN python -m venv /opt/trustwalk
COPY . /source
RUN /opt/trustwalk/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.12-slim
RUN useradd --uid 10001 --create-home trustwalk \
    && install --directory --owner trustwalk /var/cache/trustwalk
COPY --from=build /opt/trustwalk /opt/trustwalk
ENV PATH=/opt/trustwalk/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/trustwalk \
    PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/trustwalk
EXPOSE 8000
ENTRYPOINT ["trustwalk"]
CMD ["api", "--host", "0.0.0.0"]
