version: "2"

run:
  build-tags: [integration]
  timeout: 10m

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - intrange
    - misspell
    - nolintlint
    - revive
    - unconvert
    - usetesting
  settings:
    misspell:
      mode: restricted
    revive:
      rules:
        - name: exported
        - name: package-comments
        - name: context-as-argument
        - name: error-return
        - name: indent-error-flow
        - name: receiver-naming
        - name: unused-parameter
        - name: var-naming
    # The layers of docs/architecture.md: each rule keeps a package from all that lie above it.
    depguard:
      rules:
        below-bench:
          files: ["!$test", "**/{daemon,job,output,adapt,estimators,internal/lattice,multigrid,fem,problem,mesh,internal/meshcheck,kernels,internal/durable,internal/machine,internal/par,internal/mem}/**"]
          deny: [{ pkg: github.com/certifem/certifem/bench, desc: it lies in a higher layer }]
        below-daemon:
          files: ["!$test", "**/{job,output,adapt,estimators,internal/lattice,multigrid,fem,problem,mesh,internal/meshcheck,kernels,internal/durable,internal/machine,internal/par,internal/mem}/**"]
          deny: [{ pkg: github.com/certifem/certifem/daemon, desc: it lies in a higher layer }]
        below-job:
          files: ["!$test", "**/{output,adapt,estimators,internal/lattice,multigrid,fem,problem,mesh,internal/meshcheck,kernels,internal/durable,internal/machine,internal/par,internal/mem}/**"]
          deny: [{ pkg: github.com/certifem/certifem/job, desc: it lies in a higher layer }]
        below-output:
          files: ["!$test", "**/{adapt,estimators,internal/lattice,multigrid,fem,problem,mesh,internal/meshcheck,kernels,internal/durable,internal/machine,internal/par,internal/mem}/**"]
          deny: [{ pkg: github.com/certifem/certifem/output, desc: it lies in a higher layer }]
        below-adapt:
          files: ["!$test", "**/{estimators,internal/lattice,multigrid,fem,problem,mesh,internal/meshcheck,kernels,internal/durable,internal/machine,internal/par,internal/mem}/**"]
          deny: [{ pkg: github.com/certifem/certifem/adapt, desc: it lies in a higher layer }]
        below-estimators:
          files: ["!$test", "**/{internal/lattice,multigrid,fem,problem,mesh,internal/meshcheck,kernels,internal/durable,internal/machine,internal/par,internal/mem}/**"]
          deny: [{ pkg: github.com/certifem/certifem/estimators, desc: it lies in a higher layer }]
        numerics-below-estimators:
          files: ["!$test", "**/internal/{check,coefficient,element,enclose,flux,forest,geometry,kuhn,kuhnsearch,lanes,local,patch,quantity,residual,search,solve,space}/**"]
          deny:
            - { pkg: github.com/certifem/certifem/estimators, desc: it lies in a higher layer }
            - { pkg: github.com/certifem/certifem/adapt, desc: it lies in a higher layer }
        check-without-search:
          files: ["!$test", "**/internal/{check,kuhn,coefficient,element,enclose,forest,lanes,residual,space}/**"]
          deny:
            - { pkg: github.com/certifem/certifem/internal/search, desc: the check must not rest on the search }
            - { pkg: github.com/certifem/certifem/internal/kuhnsearch, desc: the check must not rest on the search }
            - { pkg: github.com/certifem/certifem/internal/flux, desc: the check must not rest on the search }
        below-lattice:
          files: ["!$test", "**/{multigrid,fem,problem,mesh,internal/meshcheck,kernels,internal/par,internal/mem}/**"]
          deny: [{ pkg: github.com/certifem/certifem/internal/lattice, desc: it lies in a higher layer }]
        below-multigrid:
          files: ["!$test", "**/{fem,problem,mesh,internal/meshcheck,kernels,internal/par,internal/mem}/**"]
          deny: [{ pkg: github.com/certifem/certifem/multigrid, desc: it lies in a higher layer }]
        below-fem:
          files: ["!$test", "**/{problem,mesh,internal/meshcheck,kernels,internal/par,internal/mem}/**"]
          deny: [{ pkg: github.com/certifem/certifem/fem, desc: it lies in a higher layer }]
        below-problem:
          files: ["!$test", "**/{mesh,internal/meshcheck,kernels,internal/par,internal/mem}/**"]
          deny: [{ pkg: github.com/certifem/certifem/problem, desc: it lies in a higher layer }]
        below-mesh:
          files: ["!$test", "**/{internal/meshcheck,kernels,internal/par,internal/mem}/**"]
          deny: [{ pkg: github.com/certifem/certifem/mesh, desc: it lies in a higher layer }]
        below-meshcheck:
          files: ["!$test", "**/{kernels,internal/par,internal/mem}/**"]
          deny: [{ pkg: github.com/certifem/certifem/internal/meshcheck, desc: it lies in a higher layer }]
  exclusions:
    presets: [std-error-handling]
    rules:
      # Such names are deprecated for other programs. The packages here are what they serve.
      - linters: [staticcheck]
        text: "SA1019: .* is deprecated: It only exposes internals"

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
