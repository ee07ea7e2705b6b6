package lattice

import (
	"math"
	"slices"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/multigrid"
)

// stencil is what one cell adds to the row of a point: the entries off the diagonal that are not 0, and the row's sum.
type stencil[T kernels.Float] struct {
	n       int
	steps   [mostSteps]point
	lists   [mostSteps]int // of a track
	weights [mostSteps]T
	sum     float64
	taps    [mostSteps]kernels.Tap
	starts  [mostSteps]int
	line    kernels.Patch
}

func (s *stencil[T]) add(step point, list int, weight float64) {
	s.steps[s.n], s.lists[s.n], s.weights[s.n] = step, list, T(weight)
	s.n++
}

// load sets s to factor times the stencil of a part of a cell.
func (s *stencil[T]) load(l *layout, cell int, part uint8, factor float64) {
	s.n = 0
	s.addLinks(l, cell, part, factor)
}

// loadWithCentre is load, with a weight for the point itself.
func (s *stencil[T]) loadWithCentre(l *layout, cell int, part uint8, factor, centre float64) {
	s.n = 0
	s.add(point{}, 0, centre)
	s.addLinks(l, cell, part, factor)
}

func (s *stencil[T]) addLinks(l *layout, cell int, part uint8, factor float64) {
	k, p := &l.cells[cell], &l.parts[part]
	a, stiffness, mass := &k.diffusion, factor*l.stiffnessScale, factor*l.massScale*k.reaction
	s.sum = mass * p.share
	if k.natural != nil {
		s.sum += factor * l.facetScale * overFacets(&k.natural.robin, &p.facetShare)
	}
	for i := range p.links {
		link := &p.links[i]
		g := &link.stiffness
		weight := stiffness*(g[0]*a[0]+g[1]*a[1]+g[2]*a[2]+g[3]*a[3]+g[4]*a[4]+g[5]*a[5]) + mass*link.mass
		if k.natural != nil {
			weight += factor * l.facetScale * overFacets(&k.natural.robin, &link.facetMass)
		}
		if weight != 0 {
			s.add(link.step, 1+i, weight)
		}
	}
}

// skeletonRow is the row of an entity's points: a stencil in each cell round it. The host, one of those cells, takes all
// entries within the entity, so that the others read only their own neighbours.
type skeletonRow[T kernels.Float] struct {
	host, guest stencil[T]
}

// hostOf returns the copy of an entity that is cheapest to read.
func (l *layout) hostOf(entity int) placement {
	copies := l.copiesOf(entity)
	if len(copies) == 2 && l.track(copies[1]).inRows && !l.track(copies[0]).inRows {
		return copies[1]
	}
	return copies[0]
}

// eachGuest visits factor times the stencil of each other copy, less what it adds to the host's, which must be loaded.
func (r *skeletonRow[T]) eachGuest(l *layout, entity int, host placement, factor float64, visit func(p placement, s *stencil[T])) {
	hostTrack, guest := l.track(host), &r.guest
	for _, p := range l.copiesOf(entity) {
		if p == host {
			continue
		}
		guest.load(l, int(p.cell), p.part, factor)
		r.host.sum += guest.sum
		own, kept := l.track(p), 0
		for k, list := range guest.lists[:guest.n] {
			at := -1
			if name := own.stepOf[list]; name != 0 {
				at = slices.Index(r.host.lists[:r.host.n], int(hostTrack.listOf[name]))
			}
			if at >= 0 {
				r.host.weights[at] += guest.weights[k]
				continue
			}
			guest.steps[kept], guest.lists[kept], guest.weights[kept] = guest.steps[k], list, guest.weights[k]
			kept++
		}
		guest.n = kept
		visit(p, guest)
	}
}

// patchTaps returns the stencil's taps for a patch that starts at a point.
func (s *stencil[T]) patchTaps(l *layout, first point) []kernels.Tap {
	at := l.spot(first)
	for t := range s.n {
		step := &s.steps[t]
		offset := int(l.starts[at.row+step[2]*(l.n+1)+step[1]]-l.starts[at.row]) + step[0]
		s.taps[t] = kernels.Tap{Offset: offset, Slope: -l.shrink * (step[1] + step[2])}
	}
	return s.taps[:s.n]
}

// listsOn returns where the stencil's lists begin for a strip, in a track's indices.
func (s *stencil[T]) listsOn(t *track, on *strip) []int {
	for k, list := range s.lists[:s.n] {
		s.starts[k] = list*t.length + on.offset
	}
	return s.starts[:s.n]
}

// addOnTrack adds the stencil's result at the points of a strip to dst, which is padded.
func (s *stencil[T]) addOnTrack(ops *kernels.Ops[T], dst, cell []T, t *track, on *strip) {
	lists := s.listsOn(t, on)
	if !t.inRows {
		ops.Listed(dst, cell, t.indices, lists, s.weights[:s.n])
		return
	}
	on.eachLine(func(lo, hi int) {
		for k, list := range lists {
			s.taps[k] = kernels.Tap{Offset: int(t.indices[list+lo]) - lo}
		}
		s.line = kernels.Patch{First: lo, Rows: 1, Length: hi - lo}
		ops.Stencil(dst, cell, dst, &s.line, s.taps[:s.n], s.weights[:s.n], 1)
	})
}

// diagonalEntry is that of a row, with the row's D in the sense of multigrid.Grid.
type diagonalEntry struct{ diagonal, damping float64 }

// operator is the matrix of one level.
type operator struct {
	*layout
	springs  map[int]float64 // what holds floating parts, by coarse vertex
	insides  []diagonalEntry // by cell
	entities []diagonalEntry
}

func newOperator(l *layout, springs map[int]float64) *operator {
	a := &operator{l, springs, make([]diagonalEntry, len(l.cells)), make([]diagonalEntry, len(l.label))}
	entry := func(copies []placement, diagonal float64) diagonalEntry {
		var s stencil[float64]
		others := 0.0
		for _, p := range copies {
			s.load(l, int(p.cell), p.part, 1)
			diagonal += s.sum
			for _, weight := range s.weights[:s.n] {
				diagonal, others = diagonal-weight, others+math.Abs(weight)
			}
		}
		return diagonalEntry{diagonal, multigrid.Damping(diagonal, others)}
	}
	l.team.For(len(a.insides), fem.CellGrain, func(_, lo, hi int) {
		for c := lo; c < hi; c++ {
			a.insides[c] = entry([]placement{{cell: int32(c), part: l.inside()}}, 0)
		}
	})
	l.team.For(len(a.entities), fem.CellGrain, func(_, lo, hi int) {
		for e := lo; e < hi; e++ {
			a.entities[e] = entry(l.copiesOf(e), springs[e])
		}
	})
	return a
}
