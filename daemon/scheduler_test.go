package daemon

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/certifem/certifem/job"
)

func TestJobsStartByPriorityThenAge(t *testing.T) {
	s := newSite(t)
	s.config.Threads = 1
	for i, priority := range []int{0, 5, -1, 0, 5} {
		s.submit(fmt.Sprint(9-i, ".toml"), fmt.Sprintf("priority = %d\n%s", priority, tinyJob))
	}
	if s.drain(); !slices.Equal(s.logged("started"), []string{"8", "5", "9", "6", "7"}) {
		t.Errorf("started: %q", s.logged("started"))
	}
}

func TestSmallJobsRunSideBySideAndALargeOneAlone(t *testing.T) {
	s := newSite(t)
	s.config.Threads, s.config.Memory = 3, 1<<30
	var mutex sync.Mutex
	var used share
	together := make(chan struct{})
	s.config.executor = executorFunc(func(ctx context.Context, r *run) (exit, error) {
		mutex.Lock()
		if used = used.plus(r.granted); used.threads > 3 || used.memory > 1<<30 || r.id == "large" && r.granted.threads != 3 {
			t.Errorf("%s has %+v, and all have %+v", r.id, r.granted, used)
		} else if used.jobs == 3 && len(s.list(doneDir)) == 0 {
			close(together)
		}
		mutex.Unlock()
		<-together
		defer func() { mutex.Lock(); used = used.minus(r.granted); mutex.Unlock() }()
		return inProcess(ctx, r)
	})
	for _, name := range []string{"a", "b", "c", "large", "d", "wide", "wider"} {
		resources := map[string]string{"large": "threads = 64", "wide": `memory = "600MiB"`, "wider": `memory = "9TiB"`}[name]
		s.submit(name+".toml", tinyJob+"[resources]\n"+resources)
	}
	if s.drain(); len(s.list(doneDir)) != 7 {
		t.Errorf("done: %q", s.list(doneDir))
	}
}

func TestNoJobStarves(t *testing.T) {
	var q queue
	now := time.Now()
	q.add(&entry{id: "humble", priority: -1, accepted: now, kind: ordinary})
	for started := 0; ; started++ {
		q.add(&entry{id: fmt.Sprint(started), accepted: now.Add(time.Second), kind: ordinary})
		if q.next(func(*entry) bool { return true }, now, now).id == "humble" || started > mostOvertakes {
			if started != mostOvertakes {
				t.Errorf("the oldest job has waited for %d others", started)
			}
			return
		}
	}
}

func TestSmallJobsFillInOnlyWhileEarlierOnesRun(t *testing.T) {
	var q queue
	began := time.Now()
	for i, dofs := range []int64{1e9, 1e6, 100, 100} {
		q.add(&entry{id: fmt.Sprint(i), accepted: began, demand: demand{Dofs: dofs}, kind: ordinary})
	}
	fits := func(e *entry) bool { return e.id != "0" }
	if e := q.next(fits, began, began.Add(-time.Hour)); e != nil {
		t.Errorf("%s passes at once", e.id)
	}
	if e := q.next(fits, began.Add(patience), began.Add(-time.Hour)); e == nil || e.id != "2" {
		t.Errorf("%v passes; want the first small job", e)
	}
	if e := q.next(fits, began.Add(time.Hour), began.Add(patience)); e != nil {
		t.Errorf("%s passes although only a job that has passed is running", e.id)
	}
}

// grants records the shares that a job gets.
func (s *site) grants(execute executorFunc) *[]share {
	granted := new([]share)
	s.config.executor = executorFunc(func(ctx context.Context, r *run) (exit, error) {
		*granted = append(*granted, r.granted)
		return execute(ctx, r)
	})
	return granted
}

func TestAJobOfUnknownSizeGetsTheMachineAfterItsTrial(t *testing.T) {
	s := newSite(t)
	s.config.trial = time.Millisecond
	granted := s.grants(func(ctx context.Context, r *run) (exit, error) {
		if r.granted.threads == 1 {
			<-ctx.Done()
			return exitOf(exitInterrupted << 8), nil
		}
		return inProcess(ctx, r)
	})
	s.submit("a.toml", "[problem]\nbenchmark = \"lshape\"\n[stop]\nmax_seconds = 0.01\n"+quiet)
	s.drain()
	if s.expect("a", job.Finished, ""); len(*granted) != 2 || (*granted)[1].threads != 2 || (*granted)[1].memory != s.config.Memory {
		t.Errorf("shares: %+v", *granted)
	}
}

func TestAForecastThatWasTooLowDoesNotLimitAJob(t *testing.T) {
	for resources, want := range map[string][]int64{"": {256 << 20, 1 << 30, 4 << 30}, `memory = "300MiB"`: {300 << 20}} {
		s := newSite(t)
		granted := s.grants(func(_ context.Context, r *run) (exit, error) {
			return exit{}, writeJSON(r.disk, r.gate.path(resultFile), &job.Result{Format: 1, Status: job.Limit, MemoryLimited: true})
		})
		s.submit("a.toml", tinyJob+"[resources]\n"+resources)
		s.drain()
		if j := s.expect("a", job.Limit, ""); j.ExitCode != 3 || !slices.EqualFunc(*granted, want, func(g share, m int64) bool { return g.memory == m }) {
			t.Errorf("%q: exit code %d after the shares %+v", resources, j.ExitCode, *granted)
		}
	}
}

func TestANewCheckpointForgivesDeaths(t *testing.T) {
	s := newSite(t)
	starts := 0
	s.grants(func(_ context.Context, r *run) (exit, error) {
		if starts++; starts == 3 || starts == 5 {
			s.write(r.gate.path(checkpointFile), strings.Repeat("x", starts))
		}
		return exit{died, "it died"}, nil
	})
	s.submit("a.toml", tinyJob)
	s.drain()
	if s.expect("a", job.Failed, "it died"); starts != 7 {
		t.Errorf("%d starts, want 7", starts)
	}
}

func TestWaitingJobsAreCancelledWithoutARun(t *testing.T) {
	s := newSite(t)
	s.config.Threads, s.config.MeshWait = 1, time.Hour
	s.must(Cancel(string(s.spool), s.submit("early.toml", tinyJob)))
	s.submit("long.toml", longJob)
	s.submit("queued.toml", tinyJob)
	s.drop("lone.toml", meshJob("none.msh"))
	s.drop("../cancel/no such job", "")
	stop := s.serve()
	s.waitForFile(queuedDir, "queued")
	s.waitForLog("started job=long")
	for _, id := range []string{"queued", "lone", "long"} {
		s.must(Cancel(string(s.spool), id))
		s.expect(id, job.Cancelled, "")
	}
	s.expect("early", job.Cancelled, "")
	if stop(); !slices.Equal(s.logged("started"), []string{"long"}) {
		t.Errorf("started: %q", s.logged("started"))
	}
	s.expectOnly("early", "queued", "lone", "long")
	for _, id := range []string{"long", "none", "../done", ""} {
		if _, ok := errors.AsType[*UsageError](Cancel(string(s.spool), id)); !ok {
			t.Errorf("%q can be cancelled", id)
		}
	}
}

// plant puts a job into running, as if a daemon had left it.
func (s *site) plant(id string) {
	s.write(s.path(runningDir, id, "job.toml"), tinyJob)
	s.must((&ticket{File: "job.toml", Demand: demand{Dofs: 1}}).write(s.config.disk, s.path(runningDir, id)))
}

func TestADaemonOnAnotherHostIsGoneWhenItFallsSilent(t *testing.T) {
	s := newSite(t)
	heart := s.write(s.path(daemonsDir, "elsewhere-1"), fmt.Sprintf(`{"lease_ns": %d}`, time.Hour))
	s.must(os.MkdirAll(s.path(claimsDir, "a", "elsewhere-1"), 0o777))
	s.plant("a")
	me, err := join(s.spool, time.Minute, false)
	s.must(err)
	defer me.leave()
	silence := func(d time.Duration) (expelled int) {
		last := me.heard["elsewhere-1"]
		last.heard = last.heard.Add(-d)
		me.heard["elsewhere-1"] = last
		gone, err := me.expelGone()
		s.must(err)
		return len(gone)
	}
	me.heard = map[string]heartbeat{}
	for year := range 3 { // its clock may say anything
		stamp := time.Date(2001+year, 1, 1, 0, 0, 0, 0, time.UTC)
		if s.must(os.Chtimes(heart, stamp, stamp)); silence(2*time.Hour)+silence(50*time.Minute) > 0 {
			t.Fatal("a daemon whose heart beats is expelled")
		}
	}
	s.serve()
	s.expect(s.submit("b.toml", tinyJob), job.Finished, "")
	if s.locate("a") != runningDir || silence(11*time.Minute) != 1 {
		t.Fatal("the job was taken from a live daemon, or a silent one is not expelled")
	}
	s.expect("a", job.Finished, "")
}

func TestAnExpelledDaemonJoinsAgain(t *testing.T) {
	s := newSite(t)
	s.config.Lease = 100 * time.Millisecond
	s.serve()
	s.waitForLog("msg=serving")
	s.must(os.Remove(s.path(daemonsDir, s.list(daemonsDir)[0])))
	s.waitForLog("joining again")
	s.expect(s.submit("a.toml", tinyJob), job.Finished, "")
}

func TestDamagedStateIsNotFatal(t *testing.T) {
	s := newSite(t)
	s.config.Lease = 50 * time.Millisecond
	damage := map[string][]string{
		"checkpoint": {runningDir, "checkpoint", checkpointFile},
		"result":     {runningDir, "result", resultFile},
		"progress":   {runningDir, "progress", progressFile},
		"claim":      {claimsDir, "claim"},
		"owner":      {claimsDir, "owner", "garbled"},
		"exchange":   {claimsDir, "exchange", "garbled", exchangeFile},
		"daemon":     {daemonsDir, "garbled"},
		"ticket":     {runningDir, "ticket", ticketFile},
	}
	for id, path := range damage {
		s.plant(id)
		s.write(s.path(path...), "\x00garbage")
	}
	s.write(s.path(queuedDir, "newer", ticketFile), `{"format": 99}`)
	s.drain()
	for id := range damage {
		if id != "ticket" {
			s.expect(id, job.Finished, "")
		}
	}
	s.expect("ticket", job.Failed, "damaged")
	if !exists(s.path(doneDir, "checkpoint", "checkpoint.damaged")) || s.locate("newer") != queuedDir {
		t.Error("the checkpoint is not set aside, or the job of a later version was touched")
	}
}
