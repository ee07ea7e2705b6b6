GO      ?= go
VERSION ?= $(or $(shell git describe --tags --match 'v[0-9]*' --dirty 2>/dev/null),v0.1.0)
COMMIT  ?= $(shell git rev-parse HEAD 2>/dev/null)

STAMP := github.com/certifem/certifem/internal/build
BUILD  = CGO_ENABLED=0 $(GO) build -buildvcs=false -ldflags '-X $(STAMP).version=$(VERSION) -X $(STAMP).commit=$(COMMIT)'

.PHONY: build demo test integration lint clean

build:
	$(BUILD) -o bin/certifem ./cmd/certifem

# A 2D and a 3D job through a spool.
demo: build
	rm -rf demo
	bin/certifem submit demo examples/demo/lshape.toml examples/demo/bracket.toml
	bin/certifem serve demo --drain
	@test -f demo/done/lshape/solution.vtu -a -f demo/done/bracket/solution.vtu || { cat demo/failed/*/error.txt; exit 1; }
	@echo "The results are in demo/done/lshape and demo/done/bracket: open report.html in a browser, solution.vtu in ParaView."

test:
	$(GO) test ./...

# Needs the programs that docs/development.md lists.
integration:
	$(GO) test -tags integration -timeout 30m ./integration/...

lint:
	golangci-lint run

clean:
	rm -rf bin dist demo
