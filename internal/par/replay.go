package par

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"time"
)

// Replay is what a run would have taken on more workers. It is a projection: it counts serial code, barriers and idle
// workers, but neither memory bandwidth nor caches.
type Replay struct {
	// Work is the time on one worker, and Spans that on each of the Widths.
	Work   time.Duration
	Widths []int
	Spans  []time.Duration
	// Lost is the share of the last span beyond a perfect division, by the function whose loop has it or ends it.
	Lost map[string]time.Duration

	clock func() time.Duration
	tick  time.Duration // what it takes to read the clock, which is no work
	last  time.Duration // when the last loop ended
	tasks []time.Duration
}

// barrier is what it takes to hand a loop to spinning workers on other cores, and to hear back from all.
const barrier = 3 * time.Microsecond

// NewRecorder returns a team of one worker that times each task by the clock, and replays each loop on the given widths.
// Replay.End must follow its last loop.
func NewRecorder(clock func() time.Duration, widths ...int) (*Team, *Replay) {
	r := &Replay{Widths: widths, Spans: make([]time.Duration, len(widths)), Lost: map[string]time.Duration{}, clock: clock}
	ticks := make([]time.Duration, 101)
	for k := range ticks {
		began := clock()
		ticks[k] = clock() - began
	}
	slices.Sort(ticks)
	r.tick, r.last = ticks[len(ticks)/2], clock()
	return &Team{replay: r}, r
}

// End counts the serial code after the last loop.
func (r *Replay) End() { r.record(0, nil) }

func (r *Replay) record(n int, task func(worker, i int)) {
	now := r.clock()
	serial := max(0, now-r.last-r.tick)
	r.tasks = r.tasks[:0]
	work := serial
	for i := range n {
		task(0, i)
		began := now
		now = r.clock()
		r.tasks = append(r.tasks, max(0, now-began-r.tick))
		work += r.tasks[i]
	}
	r.Work += work
	var span time.Duration
	for k, width := range r.Widths {
		span = serial + schedule(r.tasks, width)
		r.Spans[k] += span
	}
	owner, width := loopOwner(), time.Duration(r.Widths[len(r.Widths)-1])
	r.Lost["before "+owner] += serial - serial/width
	r.Lost[owner] += span - serial - (work-serial)/width
	r.last = r.clock()
}

// schedule returns when the tasks end if each goes to the worker that is free first, as stealing has it.
func schedule(tasks []time.Duration, width int) time.Duration {
	free := make([]time.Duration, width)
	for _, task := range tasks {
		free[slices.Index(free, slices.Min(free))] += task
	}
	if len(tasks) > 1 {
		return slices.Max(free) + barrier
	}
	return free[0]
}

// helpers are the packages that run loops for others.
var helpers = []string{"par", "lanes", "mem", "border"}

// loopOwner names the two innermost callers outside the helpers.
func loopOwner() string {
	var callers [16]uintptr
	var names []string
	frames := runtime.CallersFrames(callers[:runtime.Callers(3, callers[:])])
	for more := true; more && len(names) < 2; {
		var frame runtime.Frame
		frame, more = frames.Next()
		if name := frame.Function[strings.LastIndex(frame.Function, "/")+1:]; !slices.Contains(helpers, name[:strings.IndexByte(name+".", '.')]) {
			names = append(names, name)
		}
	}
	return fmt.Sprint(names)
}
