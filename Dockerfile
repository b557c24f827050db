# One image for agents, the coordinator and the CLI. The base is a Debian with Python 3.11 or later.
ARG BASE_IMAGE=python:3.11-slim

FROM ${BASE_IMAGE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /source
RUN python -m venv /opt/tieline
# The dependencies get a layer of their own, so that a change to the source rebuilds quickly.
# Their tests and headers are dropped, and CasADi's threefold copies of each library become one.
COPY pyproject.toml constraints.txt ./
RUN python -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" >requirements.txt \
    && /opt/tieline/bin/pip install --quiet --no-compile -c constraints.txt -r requirements.txt \
    && find /opt/tieline/lib \( -name tests -o -name include -o -name '*.a' \) -prune -exec rm -r {} + \
    && hardlink --content --quiet /opt/tieline/lib/*/site-packages/casadi \
    && /opt/tieline/bin/python -m compileall -q -j 0 /opt/tieline/lib
COPY . .
RUN /opt/tieline/bin/pip install --quiet --no-deps . \
    && /opt/tieline/bin/pip uninstall --quiet --yes pip setuptools

FROM ${BASE_IMAGE}
# A new volume takes the owner of the folder that it is mounted on.
RUN useradd --uid 10001 --no-create-home --shell /usr/sbin/nologin tieline \
    && install -d -o tieline -g tieline -m 700 /data /secrets
COPY --from=build /opt/tieline /opt/tieline
ENV PATH=/opt/tieline/bin:$PATH PYTHONUNBUFFERED=1
# As the launcher does: or glibc hands each iteration's matrices back to the system.
ENV MALLOC_MMAP_THRESHOLD_=33554432 MALLOC_TRIM_THRESHOLD_=67108864
USER 10001
WORKDIR /data
ENTRYPOINT ["tieline"]
CMD ["--help"]
