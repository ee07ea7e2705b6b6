// Package par runs loops on a fixed team of workers. How a loop is cut into tasks never depends on the
// number of workers, and sums are added in task order, so no bit of a result depends on it either.
package par

import (
	"context"
	"fmt"
	"runtime/debug"
	"runtime/pprof"
	"sync/atomic"
)

// spinsBeforeSleep keeps a worker awake for about 100 µs, which bridges the gaps between the short
// loops of a multigrid cycle; waking a sleeping thread would cost more than such a loop.
const spinsBeforeSleep = 100_000

// Team is a set of workers. The nil Team runs every loop on the caller, as worker 0.
// A Team runs one loop at a time: code inside a task must use the nil Team.
type Team struct {
	current   atomic.Pointer[loop]
	caller    waiter
	helpers   []waiter
	labels    context.Context // only carries profile labels to the workers
	width     *atomic.Int32   // nil lets all workers take part
	recording *Recording      // nil unless the team is a recorder
	busy      bool            // a loop is under way
}

// A waiter spins for a while, and then sleeps until it is roused.
type waiter struct {
	asleep atomic.Bool
	wake   chan struct{}
}

func (w *waiter) await(ready func() bool) {
	for spins := 0; !ready(); spins++ {
		if spins < spinsBeforeSleep {
			continue
		}
		w.asleep.Store(true)
		if !ready() || !w.asleep.Swap(false) {
			<-w.wake
		}
		spins = 0
	}
}

func (w *waiter) rouse() {
	if w.asleep.Load() && w.asleep.Swap(false) {
		w.wake <- struct{}{}
	}
}

// A loop gives each worker a contiguous share of the tasks, so that successive loops over one array
// meet the same caches and NUMA nodes. A worker that has finished its share takes from the others.
type loop struct {
	task    func(worker, i int)
	labels  context.Context
	width   int // the workers that may take part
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
	t := &Team{helpers: make([]waiter, size-1), caller: waiter{wake: make(chan struct{}, 1)}, labels: context.Background()}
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
		t.publish(nil, t.Size())
	}
}

// Size is the number of workers; their ids run from 0.
func (t *Team) Size() int {
	if t == nil {
		return 1
	}
	return len(t.helpers) + 1
}

// Throttle lets only as many workers take part in a loop as width says when the loop begins, and at least the
// caller. Any goroutine may change width at any time.
func (t *Team) Throttle(width *atomic.Int32) {
	if t != nil {
		t.width = width
	}
}

// Width is the number of workers that would take part in a loop now.
func (t *Team) Width() int {
	if t == nil || t.width == nil {
		return t.Size()
	}
	return min(max(int(t.width.Load()), 1), t.Size())
}

// Idle returns the team, or to code inside one of its tasks the nil Team.
func (t *Team) Idle() *Team {
	if t == nil || t.busy {
		return nil
	}
	return t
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
	if t != nil && t.recording != nil {
		t.busy = true
		t.recording.record(n, task)
		t.busy = false
		return
	}
	width := t.Width()
	if width == 1 || n <= 1 {
		for i := range n {
			task(0, i)
		}
		return
	}
	size := min(width, n)
	l := &loop{task: task, labels: t.labels, width: width, shares: make([]share, size)}
	for w := range l.shares {
		l.shares[w].next.Store(int64(w * n / size))
		l.shares[w].end = int64((w + 1) * n / size)
	}
	l.pending.Store(int64(n))
	t.busy = true
	t.publish(l, width)
	l.work(0)
	t.caller.await(func() bool { return l.pending.Load() == 0 })
	t.busy = false
	l.task = nil // the team must not keep the task's arrays alive
	if failure := l.failure.Load(); failure != nil {
		panic(*failure)
	}
}

func (t *Team) publish(l *loop, width int) {
	t.current.Store(l)
	for i := range width - 1 {
		t.helpers[i].rouse()
	}
}

func (t *Team) serve(worker int, done *loop) {
	for {
		t.helpers[worker-1].await(func() bool {
			l := t.current.Load()
			return l == nil || l != done && worker < l.width
		})
		if done = t.current.Load(); done == nil {
			return
		} else if worker >= done.width {
			continue
		}
		pprof.SetGoroutineLabels(done.labels)
		if done.work(worker); done.pending.Load() == 0 {
			t.caller.rouse()
		}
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
