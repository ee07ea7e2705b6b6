package mesh

import (
	"slices"
	"sync/atomic"

	"github.com/certifem/certifem/internal/border"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// Halving an edge stamps the corners of the coarse cell that span it, and a cell with two recent stamps is visited again.
// A vertex that only its owner uses gets the number of that block's sweep. One that blocks share gets minus the round.
const (
	sharedStamp = -1 // of a shared vertex that has no other yet
	firstRound  = 3  // so that sharedStamp is never recent
)

// close halves the edges of the marked cells, then those of every descendant with a halved edge, until no
// vertex hangs. That set of edges is the least possible, so it does not depend on the order of the visits.
// In each round all blocks sweep at once, each until it is closed. close returns false if it ran out of provisional numbers.
func (b *bisection) close(team *par.Team) bool {
	blocks, closers := b.coarse.Blocks(team), par.NewLocal[closer](team)
	borrowed, sweeps := make([][]int32, blocks.Len()), make([]int32, blocks.Len())
	team.Each(blocks.Len(), func(worker, block int) {
		w := closers.Of(worker)
		w.bisection, w.dim = b, b.coarse.Dim()
		borrowed[block] = w.borrow(blocks, block)
	})
	for round, busy := int32(firstRound), true; busy && !b.full.Load(); round++ {
		var changed atomic.Bool
		team.Each(blocks.Len(), func(worker, block int) {
			w := closers.Of(worker)
			w.bisection, w.dim, w.round, w.crossed = b, b.coarse.Dim(), round, false
			if round > firstRound && !w.stirred(blocks.Keys(block), borrowed[block]) {
				return
			}
			lo, hi := blocks.Items(block)
			for since, again := round-1, true; again && !b.full.Load(); since = round {
				sweeps[block]++
				w.now = sweeps[block]
				again = w.sweep(lo, hi, since)
			}
			if w.crossed {
				changed.Store(true)
			}
		})
		busy = changed.Load()
	}
	for _, w := range closers {
		if w != nil {
			w.pile.Free()
		}
	}
	return !b.full.Load()
}

// closer is one worker's part in the closure.
type closer struct {
	*bisection
	dim        int
	round, now int32
	next, end  int32 // the provisional numbers in hand
	touched    int32 // the corners of the coarse cell between which it has just halved an edge, a bit each
	crossed    bool  // it has stamped a shared vertex

	list []int32
	pile mem.Pile
}

func stampOf(links []int32, v int32) *int32 { return &links[linkSize*int(v)+linkStamp] }

// borrow marks and lists the vertices that a block uses and another owns.
func (w *closer) borrow(blocks border.Blocks, block int) []int32 {
	var recent [1024]int32 // weeds out most repeats
	lo, hi := blocks.Items(block)
	own, list := blocks.Keys(block), w.list[:0]
	for _, v := range w.coarse.Cells[lo*(w.dim+1) : hi*(w.dim+1)] {
		if !own.Has(v) && recent[v&1023] != v+1 {
			recent[v&1023] = v + 1
			list = append(list, v)
			atomic.StoreInt32(stampOf(w.links, v), sharedStamp)
		}
	}
	w.list = list
	return mem.StackCopy(&w.pile, list)
}

// stirred reports whether a shared vertex of a block has been stamped since the last round began.
func (w *closer) stirred(own border.Range, borrowed []int32) bool {
	recent := func(v int32) bool { return atomic.LoadInt32(stampOf(w.links, v)) <= 1-w.round }
	for v := own.Lo; v < own.Hi; v++ {
		if recent(v) {
			return true
		}
	}
	return slices.ContainsFunc(borrowed, recent)
}

// sweep visits the cells that may have gained a hanging vertex since the block's last sweep or the given round, or at
// first the marked ones too, and reports whether it halved an edge.
func (w *closer) sweep(lo, hi int, since int32) (halved bool) {
	m, links, corners, first := w.coarse, w.links, w.dim+1, w.now == 1
	// The stamps between -since and the last sweep are old.
	shift, old := since-1, uint32(max(w.now-1, 1)+since-1)
	// Two bisections of a triangle halve only its own edges, and the closure then needs no others.
	edgesOnly := w.dim == 2 && w.times <= 2 && !m.Tags.Stretched
	for c := lo; c < hi; c++ {
		cell, stamped := m.Cells[c*corners:(c+1)*corners], 0
		for _, v := range cell {
			stamped += one(uint32(atomic.LoadInt32(stampOf(links, v))+shift) >= old)
		}
		if stamped < 2 && (!first || !w.marked[c]) {
			continue
		}
		s, tag := m.simplex(c)
		w.touched = 0
		switch forced := w.times * one(w.marked[c]); {
		case !edgesOnly:
			w.leaves[c] = w.visit(s, simplex{1, 2, 4, 8}, tag, forced)
		case w.leaves[c] < 4:
			w.leaves[c] = w.visitEdges(s, tag, forced)
		}
		if w.touched != 0 {
			halved = true
			w.stamp(cell)
		}
	}
	return halved
}

// stamp stamps the corners that are touched.
func (w *closer) stamp(cell []int32) {
	for i, v := range cell {
		if w.touched>>i&1 == 0 {
			continue
		}
		stamp := stampOf(w.links, v)
		if held := atomic.LoadInt32(stamp); held >= 0 {
			*stamp = w.now
		} else if held != -w.round {
			atomic.StoreInt32(stamp, -w.round)
			w.crossed = true
		}
	}
}

// visit returns the number of leaves of s, which it cuts at least the forced number of times.
// Each corner of support tells which corners of the coarse cell span that corner of s.
func (w *closer) visit(s, support simplex, tag, forced int) int32 {
	z, spanned := midpoint(w.links, s.a, s.at(tag)), support.a|support.at(tag)
	if z == 0 {
		if forced <= 0 && !w.hangs(s) && (!w.coarse.Tags.Stretched || !w.turnsFlat(s, tag)) {
			return 1
		}
		if z = w.halve(s.a, s.at(tag)); z == 0 {
			return 1
		}
		w.touched |= spanned
	}
	first, second := s.halves(tag, z)
	firstSupport, secondSupport := support.halves(tag, spanned)
	tag = nextTag(tag, w.dim)
	return w.visit(first, firstSupport, tag, forced-1) + w.visit(second, secondSupport, tag, forced-1)
}

// visitEdges is visit for a coarse triangle of which only the edges are halved.
func (w *closer) visitEdges(s simplex, tag, forced int) int32 {
	far, apex := s.at(tag), s.at(3-tag)
	halved := func(p, q int32, wanted bool, corners int32) int32 {
		if midpoint(w.links, p, q) != 0 {
			return 1
		} else if !wanted {
			return 0
		}
		w.halve(p, q)
		w.touched |= corners
		return 1
	}
	sides := halved(s.a, apex, forced == 2, 1|8>>tag) + halved(far, apex, forced == 2, 6)
	return 1 + sides + halved(s.a, far, forced > 0 || sides > 0, 1|1<<tag)
}

// hangs reports whether an edge of s has a midpoint.
func (w *closer) hangs(s simplex) bool {
	links := w.links
	if midpoint(links, s.a, s.b)|midpoint(links, s.a, s.c)|midpoint(links, s.b, s.c) != 0 {
		return true
	}
	return w.dim == 3 && midpoint(links, s.a, s.d)|midpoint(links, s.b, s.d)|midpoint(links, s.c, s.d) != 0
}

// halve returns the midpoint between p and q, which another block may just have made, or 0 if there is no room for it.
func (w *closer) halve(p, q int32) int32 {
	if w.next == w.end {
		end := int64(w.coarse.NumVertices()) + w.issued.Add(numbersInBatch)
		if end > int64(len(w.links)/linkSize) {
			w.full.Store(true)
			return 0
		}
		w.next, w.end = int32(end-numbersInBatch), int32(end)
	}
	z := w.next
	link, head := w.links[linkSize*int(z):][:linkSize], &w.links[linkSize*int(max(p, q))+linkHead]
	link[linkLow], link[linkHigh], link[linkHead] = min(p, q), max(p, q), 0
	for {
		link[linkNext] = atomic.LoadInt32(head)
		if made := midpoint(w.links, p, q); made != 0 {
			return made
		}
		if atomic.CompareAndSwapInt32(head, link[linkNext], z) {
			w.next++
			return z
		}
	}
}
