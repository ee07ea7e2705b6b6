GO      ?= go
VERSION ?= $(or $(shell git describe --tags --match 'v[0-9]*' --dirty 2>/dev/null),v0.1.0)
COMMIT  ?= $(shell git rev-parse HEAD 2>/dev/null)

STAMP := github.com/certifem/certifem/internal/build
BUILD  = CGO_ENABLED=0 $(GO) build -buildvcs=false -ldflags '-X $(STAMP).version=$(VERSION) -X $(STAMP).commit=$(COMMIT)'

.PHONY: build test integration lint clean

build:
	$(BUILD) -o bin/certifem ./cmd/certifem

test:
	$(GO) test ./...

# Needs the programs that docs/development.md lists.
integration:
	$(GO) test -tags integration -timeout 30m ./integration/...

lint:
	golangci-lint run

clean:
	rm -rf bin dist demo
