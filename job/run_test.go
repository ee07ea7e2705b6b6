package job

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/certifem/certifem/estimators"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/output"
)

func TestStatusesAndExitCodes(t *testing.T) {
	for _, c := range []struct {
		overrides string
		status    Status
		exit      int
		reason    string
	}{
		{"", Finished, 0, "stop.max_level = 4"},
		{"stop.max_dofs=1", Finished, 0, "stop.max_dofs = 1"},
		{"stop.max_seconds=1e-12", Finished, 0, "stop.max_seconds"},
		{"stop.max_seconds=1e300", Finished, 0, "stop.max_level = 4"},
		{"stop.tolerance=0.2", Converged, 0, "stop.tolerance = 0.2"},
		{"stop.relative_tolerance=0.4", Converged, 0, "stop.relative_tolerance = 0.4"},
		{"stop.tolerance=1e-6", Limit, 3, "the tolerance was not met"},
	} {
		f := finish(t, lshape(t, strings.Fields(c.overrides)...), oneThread)
		if f.Status != c.status || ExitCode(f.Result, nil) != c.exit || !strings.Contains(f.Reason, c.reason) || f.MemoryLimited {
			t.Errorf("%s: %s, because %s; want %s, because of %s", c.overrides, f.Status, f.Reason, c.status, c.reason)
		}
		if !f.has(output.SingleFile) || f.has(checkpointFile) || f.Last.Dofs != f.last().Dofs || f.last().PeakRSS < 1<<20 {
			t.Errorf("%s left %v, and the last level %+v", c.overrides, list(f.dir).entries, f.last())
		}
	}
}

func TestMemoryEndsARunWithItsResults(t *testing.T) {
	for _, marking := range []string{"uniform", "doerfler"} {
		small := must(lshape(t, "adapt.marking=uniform", "solver.stored=true").Check(t.Context(), oneThread))[0].Peak
		j := lshape(t, "adapt.marking="+marking, "solver.stored=true", "stop.max_level=100", "output.csv=last")
		f := finish(t, j, Options{Threads: 1, Memory: small.Memory})
		if f.Status != Limit || !f.MemoryLimited || !strings.Contains(f.Reason, "of memory") {
			t.Errorf("%s: %s, because %s", marking, f.Status, f.Reason)
		}
		if marking == "uniform" && (f.Last.Level != 4 || f.Last.Dofs != small.Dofs) {
			t.Errorf("the memory that was forecast for %+v reached %+v", small, f.Last)
		}
		if rows := strings.Count(f.read(output.CellsFile), "\n") - 1; int64(rows) != f.Last.Cells || !f.has(output.SingleFile) {
			t.Errorf("%s: the last level has %d cells, and its files have %d", marking, f.Last.Cells, rows)
		}
	}
	_, err := lshape(t, "discretization.initial_refinements=14", "stop.max_level=14", "resources.memory=1GiB").Run(t.Context(), t.TempDir(), oneThread)
	wantInputError(t, err, "initial_refinements", "1 GiB are allowed")
}

func TestResultHoldsAJobThatGivesTheSameNumbers(t *testing.T) {
	mesh := cubeFile(2, 1, 0)
	first := finish(t, loadWithMesh(t, "[problem]\nmesh = 'a.mesh'\nsource = 1\n[stop]\nmax_level = 2", mesh), oneThread)
	var compact strings.Builder
	for _, word := range strings.Fields(string(first.Job)) {
		compact.WriteString(word)
	}
	for _, want := range []string{`"diffusion":1,"reaction":0`, `"element":"p1"`, `"bisections":2,"steer":"residual"`, `"use":["certified"]`} {
		if !strings.Contains(compact.String(), want) {
			t.Errorf("%s lacks %s", &compact, want)
		}
	}
	if want := fmt.Sprintf("%x", sha256.Sum256([]byte(mesh))); first.MeshSHA256 != want || first.Path != "stored" || first.Threads != 1 {
		t.Errorf("got %+v, want the mesh %s", first.Result, want)
	}
	second := finish(t, loadWithMesh(t, string(first.Job), mesh), Options{Threads: 3})
	if numbers(second.levels) != numbers(first.levels) || string(second.Job) != string(first.Job) || second.read(output.SingleFile) != first.read(output.SingleFile) {
		t.Errorf("the job\n%s\ncame back as\n%s\nwith\n%v\nin place of\n%v", first.Job, second.Job, numbers(second.levels), numbers(first.levels))
	}
}

func TestResultNamesThePath(t *testing.T) {
	for override, want := range map[string]string{"solver.stored=false": "mesh-free", "solver.stored=true": "stored"} {
		if f := finish(t, lshape(t, override, "adapt.marking=uniform", "stop.max_level=7", "estimators.use=[]", "output.vtk=none"), oneThread); f.Path != want {
			t.Errorf("%s took the path %q, want %q", override, f.Path, want)
		}
	}
}

// cellCount is an estimator of a program's own, with η² = 1 in each cell.
var cellCount = &estimators.Estimator{
	ID: "cell-count", Labels: []string{"Cells"}, Elements: []fem.Element{fem.P1},
	Indicators: func(_ context.Context, eta2 []float64, _ *fem.Solution) (estimators.Sums, error) {
		for c := range eta2 {
			eta2[c] = 1
		}
		return estimators.Sums{}, nil
	},
}

func TestEstimatorsByName(t *testing.T) {
	o := Options{Threads: 1, Estimators: []*estimators.Estimator{cellCount}}
	ids := func(f finished) (ids []string) {
		for _, e := range f.last().Estimates {
			ids = append(ids, e.ID)
		}
		return ids
	}
	for use, want := range map[string]string{
		"": "certified", "[]": "", "none": "", "[STDRES,Residual,hdiv-lift]": "residual braess", "cells,residual": "cell-count residual",
	} {
		if got := strings.Join(ids(finish(t, lshape(t, "stop.max_level=1", "estimators.use="+use), o)), " "); got != want {
			t.Errorf("use = %s ran %q, want %q", use, got, want)
		}
	}
	all := finish(t, lshape(t, "stop.max_level=1", "estimators.use=ALL", "problem.benchmark=fichera", "stop.max_level=0"), o)
	for _, e := range append(estimators.All(), cellCount) {
		if ran, fits := slices.Contains(ids(all), e.ID), slices.Contains(e.Elements, fem.P1) && !e.Only2D; ran && !fits || !ran && !all.noticed(e.ID) {
			t.Errorf(`"all" and %s: ran %v, fits %v, notices %q`, e.ID, ran, fits, all.Notices)
		}
	}
	if f := finish(t, lshape(t, "stop.max_level=1", "estimators.use=cells", "adapt.steer=Cells"), o); f.last().Estimates[0].Eta != math.Sqrt(float64(f.Last.Cells)) {
		t.Errorf("the program's own estimator gave %+v", f.last())
	}
	if f := finish(t, lshape(t, "problem.benchmark=lshape-singular", "adapt.steer=True-Error"), o); !(f.last().Error < f.levels[0].Error/2) {
		t.Errorf("steering by the error took it from %v to %v", f.levels[0].Error, f.last().Error)
	}
}

func TestJobsThatDoNotSuitTheirMesh(t *testing.T) {
	const head = "[problem]\nmesh = 'a.mesh'\n"
	for text, want := range map[string][]string{
		"[problem]\nmesh = 'b.mesh'":                              {"a.toml:2: problem.mesh", `no file "b.mesh"`},
		"[problem]\nbenchmark = 'lshap'":                          {"a.toml:2: problem.benchmark", "lshape"},
		head + "[estimators]\nuse = ['residaul']":                 {"a.toml:4: estimators.use", `did you mean "residual"?`},
		head + "[estimators]\nuse = ['banana split']":             {"a.toml:4: estimators.use", "certifem list estimators"},
		head + "[estimators]\nuse = ['true-error']":               {"a.toml:4: estimators.use", "problem.exact"},
		head + "[estimators]\ngoal = 'z'":                         {"a.toml:4: estimators.goal", "the mesh is 2D"},
		head + "[adapt]\nsteer = 'true-error'":                    {"a.toml:4: adapt.steer", "problem.exact"},
		head + "[adapt]\nsteer = 'true-eror'":                     {"a.toml:4: adapt.steer", `did you mean "true-error"?`},
		head + "[discretization]\nelement = 'q1'":                 {"a.toml:4: discretization.element", "use p1"},
		head + "diffusion = [[1, 2], [2, 1]]":                     {"a.toml:3: problem.diffusion", "positive definite"},
		head + "diffusion = [[2, 1], [0, 2]]":                     {"a.toml:3: problem.diffusion", "symmetric"},
		head + "diffusion = 'x - 0.5'":                            {"a.toml:3: problem.diffusion", " at ("},
		head + "reaction = -1":                                    {"a.toml:3: problem.reaction", "negative"},
		head + "source = 'sqrt(x - 0.5)'":                         {"a.toml:3: problem.source", "NaN", " at (0."},
		head + "[[problem.boundary]]\ndirichlet = '1/x'":          {"a.toml:4: problem.boundary.dirichlet", "infinite", " at (0, "},
		head + "[[problem.boundary]]\ntag = 7\ndirichlet = 0":     {"a.toml:4: problem.boundary.tag", "use one of 1, 2"},
		head + "[[problem.region]]\ntag = 'steel'\ndiffusion = 2": {"a.toml:4: problem.region.tag", `"steel"`, "use one of 1, 2"},

		head + "[[problem.region]]\ntag = 1\nsource = 1\n[[problem.region]]\ntag = 2\nreaction = '-x'": {"a.toml:8: problem.region.reaction", "negative"},
		head + "[discretization]\ninitial_refinements = 2\n[stop]\nmax_level = 1":                      {"a.toml:6: stop.max_level", "first level"},
	} {
		j, dir := loadWithMesh(t, text, cubeFile(2, 1, 0)), filepath.Join(t.TempDir(), "out")
		_, checked := j.Check(t.Context(), oneThread)
		wantInputError(t, checked, want...)
		if _, err := j.Run(t.Context(), dir, oneThread); fmt.Sprint(err) != fmt.Sprint(checked) {
			t.Errorf("Run says %v, but Check %v", err, checked)
		}
		if _, err := os.Stat(dir); err == nil {
			t.Errorf("%q made a folder", text)
		}
	}
}

func TestResourcesStayWithinTheLimits(t *testing.T) {
	limits := Options{Threads: 2, Memory: 1 << 30}
	if f := finish(t, lshape(t, "resources.threads=64", "resources.memory=1TiB"), limits); f.Threads != 2 || f.Memory != 1<<30 || len(f.Notices) != 2 {
		t.Errorf("asking for more gave %+v", f.Result)
	}
	if f := finish(t, lshape(t, "resources.threads=1", "resources.memory=512MiB"), limits); f.Threads != 1 || f.Memory != 1<<29 || f.Notices != nil {
		t.Errorf("asking for less gave %+v", f.Result)
	}
}

func TestARunHasAsManyWorkersAsItReports(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	for _, threads := range []int{1, 3} {
		workers, spy := 0, *cellCount
		spy.Indicators = func(ctx context.Context, eta2 []float64, s *fem.Solution) (estimators.Sums, error) {
			workers = s.Team.Size()
			return cellCount.Indicators(ctx, eta2, s)
		}
		f := finish(t, lshape(t, "estimators.use=cells", "stop.max_level=1"), Options{Threads: threads, Estimators: []*estimators.Estimator{&spy}})
		if workers != threads || f.Threads != threads {
			t.Errorf("with a limit of %d threads, %d worked and %d were reported", threads, workers, f.Threads)
		}
	}
}

func TestAFaultInAnEstimatorFailsTheRun(t *testing.T) {
	for name, fail := range map[string]func() error{"error": func() error { return errors.New("it broke") }, "panic": func() error { panic("it broke") }} {
		broken := *cellCount
		broken.Indicators = func(_ context.Context, eta2 []float64, _ *fem.Solution) (estimators.Sums, error) {
			if len(eta2) > 12 {
				return estimators.Sums{}, fail()
			}
			return estimators.Sums{}, nil
		}
		dir := t.TempDir()
		result, err := lshape(t, "estimators.use=cells").Run(t.Context(), dir, Options{Threads: 1, Estimators: []*estimators.Estimator{&broken}})
		if ExitCode(result, err) != 1 || must(ReadResult(dir)).Status != Failed || !strings.Contains(result.Reason, "it broke") || len(must(output.ReadLevels(dir))) != 1 {
			t.Errorf("%s: got %+v, %v", name, result, err)
		}
	}
}

func TestProgressFollowsThePhases(t *testing.T) {
	var seen []string
	finish(t, lshape(t, "stop.max_level=1"), Options{Threads: 1, OnProgress: func(p Progress) {
		seen = append(seen, strings.TrimSpace(fmt.Sprintln(p.Levels, p.Level, p.Phase, p.Estimator)))
	}})
	rest := seen
	for _, want := range []string{"0 0 read", "0 0 assemble", "0 0 solve", "0 0 estimate residual", "1 1 solve", "1 1 output", "2 1 output"} {
		k := slices.Index(rest, want)
		if k < 0 {
			t.Fatalf("%q is missing or out of order in %q", want, seen)
		}
		rest = rest[k+1:]
	}
}

func TestProfiles(t *testing.T) {
	const gzip = "\x1f\x8b"
	for _, c := range [][3]string{{"cpu", "cpu.pprof", gzip}, {"mem", "mem.pprof", gzip}, {"trace", "trace.out", "go 1."}} {
		if content := finish(t, lshape(t, "output.profile="+c[0]), oneThread).read(c[1]); !strings.HasPrefix(content, c[2]) {
			t.Errorf("%s opens with %.8q", c[1], content)
		}
	}
}

func TestGuessIsNeverTooSmall(t *testing.T) {
	for _, overrides := range []string{"", "adapt.marking=uniform", "adapt.theta=1 stop.max_level=3 adapt.bisections=3", "problem.benchmark=fichera adapt.marking=uniform stop.max_level=2"} {
		j := lshape(t, strings.Fields(overrides)...)
		guess := j.Guess(0)
		if f := finish(t, j, Options{Threads: 1, Memory: guess.Memory}); f.Status != Finished || f.Last.Dofs > guess.Dofs {
			t.Errorf("%s: the guess %+v ended with %s at %d unknowns", overrides, guess, f.Status, f.Last.Dofs)
		}
	}
}

func TestSweepKeepsTheRunsBesideAFailedOne(t *testing.T) {
	j, dir := lshape(t, `sweep={adapt.steer=["residual","nonsense"],adapt.theta=[0.3,0.7]}`), t.TempDir()
	_, err := j.Run(t.Context(), dir, oneThread)
	wantInputError(t, err, "2 of 4 runs failed", `"nonsense"`)
	f := finished{Result: must(ReadResult(dir)), dir: dir}
	alone := finish(t, lshape(t, "adapt.theta=0.7"), oneThread)
	if got := numbers(must(output.ReadLevels(filepath.Join(dir, "2-residual-0.7")))); got != numbers(alone.levels) {
		t.Errorf("in a sweep the run gives\n%v\nand alone\n%v", got, numbers(alone.levels))
	}
	table := f.read(output.SweepFile)
	if f.Status != Failed || strings.Count(table, ",finished,") != 10 || strings.Count(table, ",failed,") != 2 || !strings.HasPrefix(table, "run,adapt.steer,adapt.theta,status,level,") {
		t.Errorf("%s, with the table\n%s", f.Status, table)
	}
	if again := loadWithMesh(t, string(f.Job), ""); len(again.variants) != 4 || string(must(json.Marshal(again.variants[1].job.settings))) != string(must(json.Marshal(j.variants[1].job.settings))) {
		t.Errorf("result.json holds another sweep: %s", f.Job)
	}
}

func TestSweepHasTheStatusOfItsWorstRun(t *testing.T) {
	for tolerances, want := range map[string]Status{"[0.3,0.2]": Converged, "[0.3,1e-6]": Limit} {
		if f := finish(t, lshape(t, "sweep.stop.tolerance="+tolerances), oneThread); f.Status != want || f.Runs[0].Status != Converged {
			t.Errorf("%s: got %+v, want %s", tolerances, f.Result, want)
		}
	}
}
