# From the top of the checkout:  docker build -f build/docker/Dockerfile -t midge .

FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=devel
RUN CGO_ENABLED=0 go build -trimpath -o /out/midge \
        -ldflags "-s -w -X github.com/midge-mqtt/midge/internal/cli.version=${VERSION}" . \
    && mkdir -p /out/writable/data /out/writable/tmp

FROM scratch
COPY --from=build /out/midge /usr/bin/midge
COPY --from=build --chown=65532:65532 /out/writable/ /
USER 65532:65532
ENV HOME=/data
VOLUME /data
EXPOSE 1883/tcp 1883/udp 6060/tcp
ENTRYPOINT ["/usr/bin/midge"]
# A node needs MIDGE_SECRET, and MIDGE_PASSWORD_FILE or MIDGE_ALLOW_ANONYMOUS=true.
CMD ["node", "--bind", "0.0.0.0", "--data", "/data/node"]
