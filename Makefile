# Each target installs what it lacks. `make help` lists them.

NEED := build/need.sh
DESKTOP_TAGS := desktop,production,webkit2_41
DESKTOP_PACKAGES := gcc pkg-config libgtk-3-dev libwebkit2gtk-4.1-dev
CLUSTER_PACKAGES := mosquitto mosquitto-clients iproute2 nftables util-linux mount
TEST_PACKAGES := $(DESKTOP_PACKAGES) $(CLUSTER_PACKAGES) xvfb xdotool openssl curl haproxy
# Installing these starts services that the LAN can reach, so only CI does. Elsewhere their tests skip.
TEST_PACKAGES += $(if $(CI),avahi-daemon avahi-utils dbus-daemon prometheus)

# SQLite is machine-translated C: instrumenting it finds nothing and costs minutes.
# Its Go driver must be instrumented, or the linker may give every package the driver's
# blind copy of sync.Map, which leads to false reports.
# tests/harness builds the program with the same flags, so both share one build cache.
RACE := -race -gcflags='modernc.org/...=-race=false -d=checkptr=0' -gcflags=modernc.org/sqlite=
# golangci-lint runs vet.
GO_TEST := go test $(RACE) -count=1 -vet=off

LINT_VERSION := v2.15.0
GOLANGCI_LINT ?= bin/golangci-lint-$(LINT_VERSION)

.DEFAULT_GOAL := help
.PHONY: help go run build test test-go race-program lint lint-go types clean

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  %-18s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

go:
	@command -v go >/dev/null || { echo "Midge is built with Go: install it from https://go.dev/dl/" >&2; exit 1; }

run: go ## Start a three-node cluster with demo traffic, and its console
	@if [ -n "$$DISPLAY$$WAYLAND_DISPLAY" ] && $(NEED) $(DESKTOP_PACKAGES); then \
		echo "Building Midge with its window"; go build -tags $(DESKTOP_TAGS) -o midge . ; \
	else \
		echo "Building Midge"; CGO_ENABLED=0 go build -o midge . ; \
	fi
	exec ./midge up --demo

build: go ## Build ./midge, with the web console
	CGO_ENABLED=0 go build -o midge .

test: test-go ## Run every test

test-go: race-program ## Run the Go tests, with the race detector
	@$(NEED) $(TEST_PACKAGES) || echo "The tests that use these packages will be skipped." >&2
	$(GO_TEST) -timeout 15m ./...

# tests/harness would build it too, but beside `go test`, which compiles the same packages.
race-program: go
	@command -v gcc >/dev/null || $(NEED) gcc libc6-dev
	GOGC=400 go build -buildvcs=false -o bin/test/midge $(RACE) .

SOAK ?= 10m
SATURATE ?= 1m
SEED ?= 0
LONG_TEST := $(GO_TEST) -v -timeout 0

.PHONY: cluster-packages soak saturate compare-mosquitto

cluster-packages: race-program
	@$(NEED) $(CLUSTER_PACKAGES)

soak: cluster-packages ## Kill and cut nodes at random under numbered streams (SOAK=10m, SEED=N)
	$(LONG_TEST) ./tests/soak -run RandomKills -duration $(SOAK) -seed $(SEED)

saturate: cluster-packages ## Check that busy cores get no node declared dead (SATURATE=1m)
	$(LONG_TEST) ./tests/soak -run Saturated -duration $(SATURATE)

compare-mosquitto: cluster-packages ## Run the conformance tests and the random scripts against Mosquitto
	$(GO_TEST) ./tests/mqtt -mosquitto
	$(GO_TEST) ./tests/model -run Mosquitto -scripts 500

SEEDS ?= 20000
FUZZ ?= 10m

.PHONY: test-sim soak-sim mutants fuzz

test: test-sim

# The simulation runs on one goroutine, so its many seeds go without the race detector.
test-sim: go ## Run 300 seeds of the cluster simulation
	GOGC=800 MIDGE_SIM_SEEDS=300 go test -count=1 -vet=off ./node/internal/sim -run PromisesHold

soak-sim: go ## Run the cluster simulation at length (SEEDS=20000)
	GOGC=800 MIDGE_SIM_SEEDS=$(SEEDS) MIDGE_SIM_FAILURES=10 go test -count=1 -v -timeout 0 ./node/internal/sim -run PromisesHold

mutants: go ## Break the protocol on purpose, and see the simulation catch each fault
	MIDGE_SIM_MUTANTS=1 go test -count=1 -v -timeout 0 ./node/internal/sim -run CatchesABrokenProtocol

# By default Go spends up to a minute on shrinking each input that finds new coverage, and tries nothing else meanwhile.
fuzz: go ## Run every fuzz target, or those whose name matches ONLY (FUZZ=10m each)
	@grep -r --include='*_test.go' --exclude-dir=node_modules -o '^func Fuzz[A-Za-z0-9]*' . | grep -e ':func .*$(ONLY)' | sort | \
	while IFS=': ' read -r file _ target; do \
		echo "$$target in $${file%/*}"; \
		go test "$${file%/*}" -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZ) -fuzzminimizetime 2x || exit 1; \
	done

lint: lint-go ## Run every linter

lint-go: $(GOLANGCI_LINT)
	$(GOLANGCI_LINT) run $$(pkg-config --exists webkit2gtk-4.1 2>/dev/null && echo --build-tags deploy,$(DESKTOP_TAGS))

# On a new machine, building the linter takes far longer than running it, so it is built for a quick build.
bin/golangci-lint-$(LINT_VERSION): | go
	GOGC=400 GOBIN=$(CURDIR)/bin go install -gcflags='all=-l -dwarf=false' -gcflags=std= -ldflags='-s -w' \
		github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)
	mv bin/golangci-lint $@

types: go ## Generate the console's TypeScript types from the Go types
	go generate ./internal/console/view

NATS_VERSION := v2.15.3
NATS := bin/nats-server-$(NATS_VERSION)

.PHONY: bench bench-scale bench-programs

bench: bench-programs $(NATS) ## Compare Midge with Mosquitto and NATS (ARGS=-h lists the flags)
	@$(NEED) mosquitto
	@PATH="$$PATH:/usr/sbin" bin/bench compare -nats $(NATS) $(ARGS)

bench-scale: bench-programs ## Measure Midge at one size and at ten times it (ARGS=-h lists the flags)
	@bin/bench scale $(ARGS)

bench-programs: go
	@CGO_ENABLED=0 go build -o bin/ . ./tests/bench

$(NATS): | go
	GOBIN=$(CURDIR)/bin go install github.com/nats-io/nats-server/v2@$(NATS_VERSION)
	mv bin/nats-server $@

clean: ## Remove what the targets built
	rm -rf midge bin dist build/bin

NODE_MODULES := frontend/node_modules/.package-lock.json
BROWSER_PACKAGES := chromium iproute2 util-linux
BENCH_SECONDS ?= 600

.PHONY: frontend test-frontend lint-frontend screenshots bench-page

test: test-frontend
lint: lint-frontend

frontend: $(NODE_MODULES) ## Rebuild frontend/dist, which is committed
	cd frontend && npm run build

test-frontend: go $(NODE_MODULES) ## Run the console's unit and browser tests
	@$(NEED) $(BROWSER_PACKAGES)
	cd frontend && npm test && npm run test:browser

lint-frontend: $(NODE_MODULES)
	cd frontend && npm run lint && npm run build -- --outDir ../bin/dist --emptyOutDir --logLevel warn
	@diff -rq frontend/dist bin/dist || { echo "frontend/dist is stale: run 'make frontend' and commit it" >&2; exit 1; }

screenshots: go frontend ## Renew docs/images from a real cluster
	@$(NEED) $(BROWSER_PACKAGES)
	cd frontend && npm run screenshots

bench-page: go $(NODE_MODULES) ## Measure the console's page on a large, busy cluster (for BENCH_SECONDS, 600)
	@$(NEED) $(BROWSER_PACKAGES)
	cd frontend && BENCH_SECONDS=$(BENCH_SECONDS) npm run bench

.PHONY: tools
tools: $(NODE_MODULES) ## Install all that the tests need, ahead of time
	@$(NEED) $(TEST_PACKAGES) $(BROWSER_PACKAGES)

$(NODE_MODULES): frontend/package-lock.json
	@command -v npm >/dev/null || { echo "The console's pages need Node.js 20.19 or later: https://nodejs.org/" >&2; exit 1; }
	cd frontend && npm ci

WAILS_VERSION := v2.17.1
WAILS := bin/wails-$(WAILS_VERSION)

.PHONY: package test-package test-deploy bench-replay

package: go $(WAILS) $(NODE_MODULES) ## Build every archive and .deb into dist/ (VERSION=1.2.3 names the release)
	@$(NEED) $(DESKTOP_PACKAGES) binutils zip
	WAILS=$(WAILS) build/package.sh

test-package: go ## Run `midge up` from what `make package` built, and from go install
	go test -tags deploy -count=1 -timeout 20m -v -run Packaged ./tests/deploy

test-deploy: build ## Run build/'s examples: Tsung and a rolling restart through HAProxy, keepalived, Prometheus
	@$(NEED) haproxy keepalived tsung prometheus openssl systemd iproute2 nftables util-linux
	MIDGE_TEST_BINARY=$(CURDIR)/midge go test -tags deploy -count=1 -timeout 20m -v -skip Packaged ./tests/deploy

bench-replay: go ## Measure import, memory and seeking at one million and ten million lines
	go test ./internal/replay -run '^$$' -bench Import -benchtime 1x -lines 1000000
	go test ./internal/replay -run '^$$' -bench Import -benchtime 1x -lines 10000000 -timeout 30m

$(WAILS): | go
	GOBIN=$(CURDIR)/bin go install github.com/wailsapp/wails/v2/cmd/wails@$(WAILS_VERSION)
	mv bin/wails $@
