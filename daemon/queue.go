package daemon

import (
	"cmp"
	"slices"
	"time"
)

// An entry is what the scheduler knows of a job.
type entry struct {
	id       string
	priority int
	accepted time.Time
	demand   demand
	kind     entryKind
}

// The kinds of entries, in the order in which they are served.
type entryKind int

const (
	chore   entryKind = iota // refused or cancelled, and so needs no worker
	atSlurm                  // only has to be found again
	ordinary
)

func newEntry(id string, t *ticket, slurm bool) *entry {
	e := &entry{id, t.Priority, t.Accepted, t.Demand, ordinary}
	if t.Refusal != "" {
		e.kind = chore
	} else if slurm && t.Slurm != nil {
		e.kind = atSlurm
	}
	return e
}

func compareAge(a, b *entry) int {
	return cmp.Or(a.accepted.Compare(b.accepted), cmp.Compare(a.id, b.id))
}

func compareTurn(a, b *entry) int {
	return cmp.Or(cmp.Compare(a.kind, b.kind), cmp.Compare(b.priority, a.priority), compareAge(a, b))
}

// A queue orders the waiting jobs by priority, then age, and lets none starve.
type queue struct {
	entries []*entry // sorted by compareTurn
	byID    map[string]*entry

	overtaken int // how many jobs in a row have started before the oldest

	// While the next job waits for room, small ones may pass it, but only as long as one of the jobs runs that
	// were running when its wait began. So they delay it by one small job at most.
	blocked      *entry
	blockedSince time.Time
}

const (
	// mostOvertakes is how many jobs of higher priority start in a row before the oldest gets its turn.
	mostOvertakes = 32
	// patience is how long cores stand idle for the next job before small jobs get them.
	patience = 10 * time.Second
)

func (q *queue) add(e *entry) {
	if q.remove(e.id); q.byID == nil {
		q.byID = map[string]*entry{}
	}
	at, _ := slices.BinarySearchFunc(q.entries, e, compareTurn)
	q.entries, q.byID[e.id] = slices.Insert(q.entries, at, e), e
}

func (q *queue) remove(id string) {
	e := q.byID[id]
	if e == nil {
		return
	}
	at, _ := slices.BinarySearchFunc(q.entries, e, compareTurn)
	q.entries = slices.Delete(q.entries, at, at+1)
	if delete(q.byID, id); len(q.entries) == 0 {
		*q = queue{} // gives back the memory of a long queue
	}
}

// next removes and returns the job to start now, or nil. firstStart is that of the longest running job.
func (q *queue) next(fits func(*entry) bool, now, firstStart time.Time) *entry {
	if len(q.entries) == 0 {
		return nil
	}
	head, oldest := q.entries[0], slices.MinFunc(q.entries, compareAge)
	if head.kind == ordinary && q.overtaken >= mostOvertakes {
		head = oldest
	}
	if !fits(head) {
		return q.fillIn(head, fits, now, firstStart)
	}
	if head == oldest {
		q.overtaken = 0
	} else if head.kind == ordinary {
		q.overtaken++
	}
	q.remove(head.id)
	return head
}

func (q *queue) fillIn(head *entry, fits func(*entry) bool, now, firstStart time.Time) *entry {
	if q.blocked != head {
		q.blocked, q.blockedSince = head, now
	}
	if now.Sub(q.blockedSince) < patience || firstStart.After(q.blockedSince) {
		return nil
	}
	for _, e := range q.entries {
		if e.demand.isSmall() && fits(e) {
			q.remove(e.id)
			return e
		}
	}
	return nil
}
