package main

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"os"
	"regexp"
	"runtime"
	"runtime/debug"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/certifem/certifem/adapt"
	"github.com/certifem/certifem/estimators"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
)

// width replays the loops of runs with `certified` on 16 and 64 workers. Standard error gets the loops that lose most.
func width(only *regexp.Regexp) {
	header("workload", "unknowns", "seconds on one core", "projected speed-up on 16", "on 64")
	runtime.LockOSThread()
	for _, w := range []struct {
		benchmark     string
		degree, level int
		tolerance     float64
	}{
		{"lshape", 1, 0, 1.6e-3}, {"fichera", 1, 0, 0.034}, {"lshape", adapt.AutoDegree, 0, 3e-9}, {"fichera", adapt.AutoDegree, 0, 1.7e-3},
		{"lshape", 1, 10, 0}, {"fichera", 1, 6, 0},
	} {
		c := adapt.Config{Degree: w.degree, Estimators: []*estimators.Estimator{estimators.Find(estimators.CertifiedID)}}
		c.Stop.RelativeTolerance = w.tolerance
		name := fmt.Sprintf("adaptive `%s`, degree 1", w.benchmark)
		if w.level > 0 {
			name, c.Marking, c.InitialRefinements, c.Stop.MaxLevel = fmt.Sprintf("`%s` level %d", w.benchmark, w.level), adapt.Uniform, w.level, &w.level
		} else if w.degree == adapt.AutoDegree {
			name = fmt.Sprintf("adaptive `%s`, `auto`", w.benchmark)
		}
		if !only.MatchString(name) {
			continue
		}
		// Each task counts with the shorter of two times.
		recording, dofs := record(w.benchmark, c)
		again, _ := record(w.benchmark, c)
		check(recording.KeepShorter(again))
		narrow, replay := recording.Replay(16), recording.Replay(64)
		work := replay.Work.Seconds()
		fmt.Printf("| %s | %d | %.1f | %.1f | %.1f |\n", name, dofs, work, work/narrow.Span.Seconds(), work/replay.Span.Seconds())
		owners := slices.SortedFunc(maps.Keys(replay.Lost), func(a, b string) int { return cmp.Compare(replay.Lost[b], replay.Lost[a]) })
		for _, owner := range owners[:min(len(owners), 40)] {
			fmt.Fprintf(os.Stderr, "%5.1f%% %s\n", 100*replay.Lost[owner].Seconds()/replay.Span.Seconds(), owner)
		}
	}
}

// record runs on one thread, and returns the unknowns of the last level too.
func record(benchmark string, c adapt.Config) (recording *par.Recording, dofs int64) {
	def, description, err := problem.Benchmark(benchmark, nil, false)
	check(err)
	c.Mesh, _, err = mesh.New(nil, description)
	check(err)
	c.Problem, _, err = problem.New(nil, def, c.Mesh)
	check(err)
	debug.FreeOSMemory()
	c.Team, recording = par.NewRecorder(threadTime)
	outcome := must(adapt.Run(context.Background(), c))
	recording.End()
	return recording, outcome.Last.Dofs
}

// threadTime does not count while other programs have the core.
func threadTime() time.Duration {
	var now unix.Timespec
	check(unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &now))
	return time.Duration(now.Nano())
}
