package fem

import (
	"slices"
	"time"
)

// Derived is something computed from a Solution that several estimators share. It is computed once, but
// Cost charges it to each of them.
type Derived[T any] struct{ compute func(*Solution) T }

// Derive declares a shared quantity. Its arrays should come from Keep, and are read only.
func Derive[T any](compute func(*Solution) T) *Derived[T] { return &Derived[T]{compute} }

// Of returns the quantity for s. It must not be called from inside a parallel loop.
func (d *Derived[T]) Of(s *Solution) T {
	l := &s.ledger
	for _, e := range l.entries {
		if held, ok := e.held.(*holder[T]); ok && held.of == d {
			l.charge(e)
			return held.value
		}
	}
	held := &holder[T]{of: d}
	e := &entry{held: held}
	e.own, e.needs = l.measure(func() { held.value = d.compute(s) })
	l.entries = append(l.entries, e)
	l.charge(e)
	return held.value
}

// Cost runs work, and returns the time that it would have taken had nothing been derived before.
//
// Deprecated: It only exposes internals. adapt.Run takes care of this.
func (s *Solution) Cost(work func()) time.Duration {
	total, needs := s.ledger.measure(work)
	for _, e := range needs {
		total += e.own
	}
	return total
}

type holder[T any] struct {
	of    *Derived[T]
	value T
}

type entry struct {
	held  any           // a *holder
	own   time.Duration // without the entries that it needs
	needs []*entry      // directly or not
}

// ledger keeps the derived quantities, and the account of the innermost piece of work that is running.
type ledger struct {
	entries []*entry
	needs   []*entry
	nested  time.Duration
}

func (l *ledger) reset() {
	clear(l.entries)
	*l = ledger{entries: l.entries[:0]}
}

func (l *ledger) measure(work func()) (own time.Duration, needs []*entry) {
	outerNeeds, outerNested, start := l.needs, l.nested, time.Now()
	l.needs, l.nested = nil, 0
	work()
	elapsed := time.Since(start)
	own, needs = elapsed-l.nested, l.needs
	l.needs, l.nested = outerNeeds, outerNested+elapsed
	return own, needs
}

func (l *ledger) charge(e *entry) {
	if slices.Contains(l.needs, e) {
		return
	}
	l.needs = append(l.needs, e)
	for _, needed := range e.needs {
		l.charge(needed)
	}
}
