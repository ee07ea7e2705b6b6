package space

import (
	"slices"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/element"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/kernels"
)

type sumWork struct {
	lanes.Chunk
	private []float64
	places  []uint16
}

// Sum sets y to the sum of what cells returns for each chunk: the transpose of reading.
func (sp *Space) Sum(y []float64, cells func(*lanes.Chunk) []Row) { sp.sum(y, true, cells) }

// SumDiagonal is Sum without the signs.
func (sp *Space) SumDiagonal(y []float64, cells func(*lanes.Chunk) []Row) { sp.sum(y, false, cells) }

// Count sets y to the number of cells at each unknown.
func (sp *Space) Count(y []float64) {
	ones := slices.Repeat([]Row{fem.Filled(1)}, sp.Element.N())
	sp.SumDiagonal(y, func(*lanes.Chunk) []Row { return ones })
}

// ghostSums is the room for what the blocks add to their ghosts.
type ghostSums struct{ values []float64 }

var ghostRoom = fem.Derive(func(*fem.Solution) *ghostSums { return &ghostSums{} })

func (sp *Space) sum(y []float64, signed bool, cells func(*lanes.Chunk) []Row) {
	s, n, works, room := sp.s, sp.Element.N(), fem.Scratch[sumWork](sp.s), ghostRoom.Of(sp.s)
	if len(room.values) < sp.ghostLen {
		room.values = fem.Keep[float64](s, sp.ghostLen)
	}
	s.Team.For(s.Owned, sp.blockCells, func(worker, lo, hi int) {
		w := works.Of(worker)
		w.private = mem.Resize(w.private, sp.localLen)
		clear(w.private)
		w.Walk(worker, lo, hi, func(c *lanes.Chunk) {
			places := sp.places[c.Lo*n:][:n*lanes.Count]
			if !signed {
				w.places = mem.Resize(w.places, len(places))
				for k, place := range places {
					w.places[k] = place &^ kernels.NegativePlace
				}
				places = w.places
			}
			kernels.Deposit(w.private, cells(c), places)
		})
		sp.store(y, room.values, w.private, lo/sp.blockCells)
	})
	const blocksInTask = 4
	s.Team.For(sp.blocks(), blocksInTask, func(_, lo, hi int) {
		for k := range sp.layouts {
			sp.layouts[k].merge(y, room.values, lo, hi)
		}
	})
	clear(y[sp.Size:])
}

// store writes a block's private sums to the range that it owns, and to the room of its ghosts.
func (sp *Space) store(y, ghosts, private []float64, block int) {
	for k := range sp.layouts {
		l := &sp.layouts[k]
		own, window := y[l.base+l.per*int(l.first[block]):l.base+l.per*int(l.first[block+1])], l.per*int(l.window[block])
		clear(own[copy(own, private[:window]):])
		copy(ghosts[l.ghostBase+l.per*int(l.ghostStart[block]):], private[window:l.localSize(block)])
		private = private[l.localSize(block):]
	}
}

// merge adds the ghosts' sums to the ranges of the blocks from lo to hi.
func (l *layout) merge(y, ghosts []float64, lo, hi int) {
	y, ghosts = y[l.base:], ghosts[l.ghostBase:]
	merges, per := l.merges[l.mergeStart[lo]:l.mergeStart[hi]], l.per
	if per == 1 {
		for _, g := range merges {
			y[l.ghosts[g]] += ghosts[g]
		}
		return
	}
	for _, g := range merges {
		to := y[per*int(l.ghosts[g]):][:per]
		for j, value := range ghosts[per*int(g):][:per] {
			to[j] += value
		}
	}
}

// Set makes y the function whose coefficients cells returns for each chunk. Where cells disagree on an unknown, one
// of them holds, the same for any number of threads.
func (sp *Space) Set(y []float64, cells func(*lanes.Chunk) []Row) {
	s, n, works := sp.s, sp.Element.N(), fem.Scratch[sumWork](sp.s)
	ghosts := fem.Borrow[float64](s, sp.ghostLen)
	defer fem.Return(s, ghosts)
	s.Team.For(s.Owned, sp.blockCells, func(worker, lo, hi int) {
		w := works.Of(worker)
		w.private = mem.Resize(w.private, sp.localLen)
		clear(w.private)
		w.Walk(worker, lo, hi, func(c *lanes.Chunk) {
			rows := cells(c)
			for at, place := range sp.places[c.Lo*n:][:n*lanes.Count] {
				w.private[place&^kernels.NegativePlace] = rows[at/lanes.Count][at%lanes.Count] * float64(1-2*int(place/kernels.NegativePlace))
			}
		})
		sp.store(y, ghosts, w.private, lo/sp.blockCells)
	})
	// A block may own unknowns that only others use.
	s.Team.Each(sp.blocks(), func(_, block int) {
		for k := range sp.layouts {
			l := &sp.layouts[k]
			for _, g := range l.merges[l.mergeStart[block]:l.mergeStart[block+1]] {
				copy(y[l.base+l.per*int(l.ghosts[g]):], ghosts[l.ghostBase+l.per*int(g):][:l.per])
			}
		}
	})
	clear(y[sp.Size:])
}

// AddOutflows adds to a flux the constant traces with the outflows that cells returns, a row for each facet.
func (f Function) AddOutflows(e *element.Flux, cells func(*lanes.Chunk) []Row) {
	lowest := Of(f.s, element.RaviartThomas(e.Shape, 0).Element)
	flows := lowest.Vector()
	defer fem.Return(f.s, flows)
	lowest.Sum(flows, cells)
	// A constant looks the same in every order of the corners, and the unknowns of facets come first.
	constant := make([]float64, e.PerFacet)
	for k, offsets := range entitiesOf(e.Element)[0].offsets {
		constant[offsets[0]] = e.Frame.At(k, 0)
	}
	f.s.Team.For(lowest.Size, fem.CellGrain, func(_, lo, hi int) {
		for facet := lo; facet < hi; facet++ {
			for j, weight := range constant {
				f.Values[facet*len(constant)+j] += weight * flows[facet]
			}
		}
	})
}
