package daemon

import (
	"context"
	"errors"
	"io/fs"
	"sync/atomic"
	"time"
)

// The scheduler starts jobs as room allows. One goroutine owns it; all that it knows it can read again
// from the spool.
type scheduler struct {
	*session
	queue   queue
	active  map[string]*activity
	used    share
	foreign map[string]bool // the jobs of a later version

	wake     signal
	accepted chan *entry
	launched chan string
	ended    chan ending
	expected atomic.Int64 // the jobs that intake is accepting
	held     time.Time    // since when the queue has waited for those
}

// An activity is a job that this daemon attends to.
type activity struct {
	share  share
	began  time.Time
	cancel context.CancelFunc
}

// An ending tells the scheduler that an activity is over.
type ending struct {
	id    string
	again *entry // the job waits for another share
}

// batchWait is how long the queue waits for jobs that came together, so that their priorities count.
const batchWait = time.Second

func newScheduler(s *session) *scheduler {
	return &scheduler{
		session: s, active: map[string]*activity{}, wake: newSignal(),
		accepted: make(chan *entry), launched: make(chan string), ended: make(chan ending),
	}
}

// expect announces as many calls of receive.
func (s *scheduler) expect(jobs int) { s.expected.Add(int64(jobs)) }

// receive takes a new job from intake, or nil if nothing came of an attempt.
func (s *scheduler) receive(ctx context.Context, e *entry) {
	select {
	case s.accepted <- e:
	case <-ctx.Done():
	}
}

func (s *scheduler) run(ctx context.Context) error {
	poll := time.NewTicker(s.Poll)
	defer poll.Stop()
	done := ctx.Done()
	for s.scan(); ctx.Err() == nil || len(s.active) > 0; {
		if ctx.Err() == nil {
			s.startJobs(ctx)
			if s.Drain && len(s.active)+len(s.queue.entries) == 0 && s.expected.Load() == 0 && s.isIdle() {
				return errDrained
			}
		}
		select {
		case <-done:
			done = nil
		case <-poll.C:
			s.scan()
		case <-s.wake:
			s.scan()
		case e := <-s.accepted:
			if s.expected.Add(-1); e != nil && s.active[e.id] == nil {
				s.queue.add(e)
			}
		case id := <-s.launched:
			a := s.active[id]
			s.used.launches, a.share.launches = s.used.launches-a.share.launches, 0
		case end := <-s.ended:
			s.used = s.used.minus(s.active[end.id].share)
			s.active[end.id].cancel()
			if delete(s.active, end.id); end.again != nil {
				s.queue.add(end.again)
			}
		}
	}
	return nil
}

func (s *scheduler) isIdle() bool {
	if !s.spool.idle(func(id string) bool { return s.foreign[id] }) {
		return false
	}
	s.heedCancellations() // clears the requests that came too late
	return true
}

// scan brings the queue in line with the spool, which other daemons and users change too.
func (s *scheduler) scan() {
	claimed, waiting, foreign := map[string]bool{}, map[string]bool{}, map[string]bool{}
	err := eachEntry(s.spool.path(claimsDir), func(claim fs.DirEntry) { claimed[claim.Name()] = true })
	for _, dir := range []string{queuedDir, runningDir} {
		err = errors.Join(err, eachEntry(s.spool.path(dir), func(folder fs.DirEntry) {
			id := folder.Name()
			if !isJobFolder(folder) || claimed[id] || s.active[id] != nil {
				return
			}
			if waiting[id] = true; s.queue.byID[id] != nil {
				return
			}
			switch t, err := readTicket(s.spool.path(dir, id)); {
			case err == nil:
				s.queue.add(newEntry(id, t, s.Slurm != nil))
			case errors.Is(err, errNewerTicket):
				foreign[id] = true
			case !isTransient(err) && exists(s.spool.path(dir, id)):
				s.queue.add(&entry{id: id, kind: chore})
			}
		}))
	}
	if s.report("listing the queue", err); err == nil {
		for id := range s.queue.byID {
			if !waiting[id] {
				s.queue.remove(id)
			}
		}
		s.foreign = foreign
	}
	s.heedCancellations()
}

func (s *scheduler) heedCancellations() {
	for _, id := range s.spool.cancellations() {
		if a := s.active[id]; a != nil {
			a.cancel()
		} else if e := s.queue.byID[id]; e != nil && e.kind != chore {
			s.queue.add(&entry{id: id, accepted: e.accepted, kind: chore})
		}
	}
}

func (s *scheduler) shareOf(e *entry) share {
	switch e.kind {
	case chore:
		return share{chores: 1}
	case atSlurm:
		return share{jobs: 1}
	}
	return e.demand.grant(s.limit)
}

func (s *scheduler) startJobs(ctx context.Context) {
	now := time.Now()
	if s.expected.Load() == 0 {
		s.held = time.Time{}
	} else if s.held.IsZero() {
		s.held = now
	}
	if now.Sub(s.held) < batchWait {
		return
	}
	fits := func(e *entry) bool {
		if e.kind == chore {
			return s.used.chores < choresAtOnce
		}
		return e.kind == atSlurm || s.used.plus(s.shareOf(e)).within(s.capacity)
	}
	for {
		firstStart := now
		for _, a := range s.active {
			if a.began.Before(firstStart) {
				firstStart = a.began
			}
		}
		e := s.queue.next(fits, now, firstStart)
		if e == nil {
			return
		}
		cancelled, cancel := context.WithCancel(context.WithoutCancel(ctx))
		a := &activity{s.shareOf(e), now, cancel}
		s.active[e.id], s.used = a, s.used.plus(a.share)
		r := &run{granted: a.share, cancelled: cancelled, launched: func() { s.launched <- e.id }}
		go func() { s.ended <- ending{e.id, r.attend(ctx, s.session, e.id)} }()
	}
}
