# docker build -t mediator:local --build-arg VERSION=v1.2.3 .
# scripts/image builds the same for amd64 and arm64 at once.

# BUILDER may name any image that has Go, a shell and CA certificates.
ARG BUILDER=golang:1.26

FROM ${BUILDER} AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION
RUN mkdir -p /out/etc/ssl/certs /out/usr/bin /empty \
 && mkdir -m 1777 /out/tmp \
 && cp /etc/ssl/certs/ca-certificates.crt /out/etc/ssl/certs/ \
 && CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X main.version=${VERSION}" -o /out/usr/bin/mediator ./cmd/mediator

FROM scratch
COPY --from=build /out/ /
# A new volume that is mounted here takes over this owner.
COPY --from=build --chown=65532:65532 /empty /var/lib/mediator
WORKDIR /var/lib/mediator
# A number, so that Kubernetes can verify runAsNonRoot.
USER 65532:65532
EXPOSE 1162/udp 2055/udp 9739/tcp
ENTRYPOINT ["/usr/bin/mediator"]
CMD ["run", "--config", "/etc/mediator/mediator.yaml"]
