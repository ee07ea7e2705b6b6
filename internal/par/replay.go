package par

import (
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"time"
)

// Recording holds the times of a run on one worker.
type Recording struct {
	loops []timedLoop
	clock func() time.Duration
	tick  time.Duration // what it takes to read the clock, which is no work
	last  time.Duration // when the last loop ended
}

type timedLoop struct {
	owner  string
	serial time.Duration // the code since the loop before
	tasks  []time.Duration
}

// NewRecorder returns a team of one worker that times each task by the clock. Recording.End must follow its last loop.
func NewRecorder(clock func() time.Duration) (*Team, *Recording) {
	ticks := make([]time.Duration, 101)
	for k := range ticks {
		began := clock()
		ticks[k] = clock() - began
	}
	slices.Sort(ticks)
	r := &Recording{clock: clock, tick: ticks[len(ticks)/2], last: clock()}
	return &Team{recording: r}, r
}

// End counts the serial code after the last loop.
func (r *Recording) End() { r.record(0, nil) }

func (r *Recording) record(n int, task func(worker, i int)) {
	serial := max(0, r.clock()-r.last-r.tick)
	l := timedLoop{loopOwner(), serial, make([]time.Duration, n)}
	r.loops = append(r.loops, l)
	r.last = r.clock()
	for i := range l.tasks {
		task(0, i)
		began := r.last
		r.last = r.clock()
		l.tasks[i] = max(0, r.last-began-r.tick)
	}
}

// KeepShorter takes each time from whichever of two recordings of the same run has the shorter one. An interruption
// would otherwise count as a long task, for which all workers wait. The other is the later one: it may lack loops that
// build tables once for the process, and those keep their times.
func (r *Recording) KeepShorter(other *Recording) error {
	rest := r.loops
	for _, theirs := range other.loops {
		k := slices.IndexFunc(rest, func(l timedLoop) bool { return l.owner == theirs.owner && len(l.tasks) == len(theirs.tasks) })
		if k < 0 {
			return errors.New("the two recordings have different loops")
		}
		l := &rest[k]
		l.serial = min(l.serial, theirs.serial)
		for i, task := range theirs.tasks {
			l.tasks[i] = min(l.tasks[i], task)
		}
		rest = rest[k+1:]
	}
	return nil
}

// Replay is what a run would have taken on more workers. It is a projection: it counts serial code, barriers and idle
// workers, but neither memory bandwidth nor caches.
type Replay struct {
	// Work is the time on one worker, and Span that on all.
	Work, Span time.Duration
	// Lost is the share of the span beyond a perfect division, by the function whose loop has it or ends it.
	Lost map[string]time.Duration
}

// barrier is what it takes to hand a loop to spinning workers on other cores, and to hear back from all.
const barrier = 3 * time.Microsecond

// Replay schedules each loop on the given number of workers.
func (r *Recording) Replay(width int) Replay {
	replay := Replay{Lost: map[string]time.Duration{}}
	for _, l := range r.loops {
		var work time.Duration
		for _, task := range l.tasks {
			work += task
		}
		span := schedule(l.tasks, width)
		replay.Work += l.serial + work
		replay.Span += l.serial + span
		replay.Lost["before "+l.owner] += l.serial - l.serial/time.Duration(width)
		replay.Lost[l.owner] += span - work/time.Duration(width)
	}
	return replay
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
