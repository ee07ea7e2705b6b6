// Package par runs loops on a fixed team of workers. How a loop is cut into tasks never depends on the
// number of workers, and sums are added in task order, so no bit of a result depends on it either.
package par

import (
	"context"
	"fmt"
	"runtime"
	"runtime/debug"
	"runtime/pprof"
	"sync/atomic"
)

// spinsBeforeSleep keeps a worker awake for about 100 µs, which bridges the gaps between the short
// loops of a multigrid cycle; waking a sleeping thread would cost more than such a loop.
const spinsBeforeSleep = 200_000

// Team is a set of workers. The nil Team runs every loop on the caller, as worker 0.
// A Team runs one loop at a time: code inside a task must use the nil Team.
type Team struct {
	current atomic.Pointer[loop]
	helpers []helper
	labels  context.Context // only carries profile labels to the workers
}

type helper struct {
	asleep atomic.Bool
	wake   chan struct{}
}

// A loop gives each worker a contiguous share of the tasks, so that successive loops over one array
// meet the same caches and NUMA nodes. A worker that has finished its share takes from the others.
type loop struct {
	task    func(worker, i int)
	labels  context.Context
	shares  []share
	pending atomic.Int64
	failure atomic.Pointer[string]
}

type share struct {
	next atomic.Int64
	end  int64
	_    [48]byte // one cache line each
}

// NewTeam starts a team of the given size, the caller included. Close ends it.
func NewTeam(size int) *Team {
	if size <= 1 {
		return nil
	}
	t := &Team{helpers: make([]helper, size-1), labels: context.Background()}
	idle := &loop{}
	t.current.Store(idle)
	for i := range t.helpers {
		t.helpers[i].wake = make(chan struct{}, 1)
		go t.serve(i+1, idle)
	}
	return t
}

// Close ends the team's goroutines.
func (t *Team) Close() {
	if t != nil {
		t.publish(nil)
	}
}

// Size is the number of workers; their ids run from 0.
func (t *Team) Size() int {
	if t == nil {
		return 1
	}
	return len(t.helpers) + 1
}

// Label gives the caller and all later loops the profile labels of ctx.
func (t *Team) Label(ctx context.Context) {
	pprof.SetGoroutineLabels(ctx)
	if t != nil {
		t.labels = ctx
	}
}

// Each calls task for i = 0..n-1 and waits for all. A panic in a task is raised again in the caller.
func (t *Team) Each(n int, task func(worker, i int)) {
	if t == nil || n <= 1 {
		for i := range n {
			task(0, i)
		}
		return
	}
	size := min(t.Size(), n)
	l := &loop{task: task, labels: t.labels, shares: make([]share, size)}
	for w := range l.shares {
		l.shares[w].next.Store(int64(w * n / size))
		l.shares[w].end = int64((w + 1) * n / size)
	}
	l.pending.Store(int64(n))
	t.publish(l)
	l.work(0)
	for spins := 0; l.pending.Load() > 0; spins++ {
		if spins > spinsBeforeSleep {
			runtime.Gosched()
		}
	}
	l.task = nil // the team must not keep the task's arrays alive
	if failure := l.failure.Load(); failure != nil {
		panic(*failure)
	}
}

func (t *Team) publish(l *loop) {
	t.current.Store(l)
	for i := range t.helpers {
		if h := &t.helpers[i]; h.asleep.Load() && h.asleep.Swap(false) {
			h.wake <- struct{}{}
		}
	}
}

func (t *Team) serve(worker int, done *loop) {
	h := &t.helpers[worker-1]
	for {
		for spins := 0; t.current.Load() == done; spins++ {
			if spins < spinsBeforeSleep {
				continue
			}
			h.asleep.Store(true)
			if t.current.Load() == done || !h.asleep.Swap(false) {
				<-h.wake
			}
			spins = 0
		}
		if done = t.current.Load(); done == nil {
			return
		}
		pprof.SetGoroutineLabels(done.labels)
		done.work(worker)
	}
}

func (l *loop) work(worker int) {
	finished := int64(0)
	for k := range l.shares {
		s := &l.shares[(worker+k)%len(l.shares)]
		for s.next.Load() < s.end {
			if i := s.next.Add(1) - 1; i < s.end {
				l.run(worker, int(i))
				finished++
			}
		}
	}
	l.pending.Add(-finished)
}

func (l *loop) run(worker, i int) {
	defer func() {
		if cause := recover(); cause != nil {
			failure := fmt.Sprintf("%v\n%s", cause, debug.Stack())
			l.failure.CompareAndSwap(nil, &failure)
		}
	}()
	l.task(worker, i)
}
