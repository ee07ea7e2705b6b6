package mesh

import (
	"sync/atomic"

	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// Coarsen undoes one generation of Bisect. It removes each vertex that is the newest of all its cells, if those are all
// candidates, and restores their parents. cells gives the earlier number of each cell, or of its first child.
func (m *Mesh) Coarsen(team *par.Team, candidates []bool) (r Refinement, cells []int32) {
	n, pinned := m.Shape.Corners(), mem.Zeros[int32](team, m.NumVertices())
	defer mem.Free(pinned)
	team.For(m.NumCells(), cellGrain, func(_, lo, hi int) {
		for c := lo; c < hi; c++ {
			for i, v := range m.Cell(c) {
				if (i != m.newest(c) || !candidates[c]) && atomic.LoadInt32(&pinned[v]) == 0 {
					atomic.StoreInt32(&pinned[v], 1)
				}
			}
		}
	})
	// The children of a cell follow one another, and the vertex between them halves the edge from one to the other.
	joinsNext := func(c int) bool {
		if c < 0 || c+1 >= m.NumCells() || m.newest(c) < 0 {
			return false
		}
		tag, first, second := m.newest(c), m.Cell(c), m.Cell(c+1)
		if pinned[first[tag]] != 0 || m.newest(c+1) != tag {
			return false
		}
		for i := range first {
			if i > 0 && i < tag && first[i] != second[i-1] || i >= tag && first[i] != second[i] {
				return false
			}
		}
		ends := m.ParentsOf(first[tag])
		return min(first[0], second[tag-1]) == min(ends[0], ends[1]) && max(first[0], second[tag-1]) == max(ends[0], ends[1])
	}
	offsets := team.Offsets(m.NumCells(), cellGrain, func(_, lo, hi int) (count int) {
		for c := lo; c < hi; c++ {
			count += one(!joinsNext(c - 1))
		}
		return count
	})
	coarse := m.withCells(team, offsets[len(offsets)-1])
	cells, coarse.Generation = mem.Zeros[int32](team, coarse.NumCells()), mem.Zeros[uint16](team, coarse.NumCells())
	team.For(m.NumCells(), cellGrain, func(_, lo, hi int) {
		for c, next := lo, offsets[lo/cellGrain]; c < hi; c++ {
			if joinsNext(c - 1) {
				continue
			}
			copy(coarse.Cell(next), m.Cell(c))
			copy(coarse.Labels[n*next:], m.Labels[n*c:][:n])
			if cells[next], coarse.Region[next] = int32(c), m.Region[c]; m.Generation != nil {
				coarse.Generation[next] = m.Generation[c]
			}
			if tag := m.newest(c); joinsNext(c) {
				coarse.Cell(next)[tag], coarse.Labels[n*next] = m.Cell(c + 1)[tag-1], m.Labels[n*(c+1)+tag]
				coarse.Generation[next]--
			}
			next++
		}
	})
	return (&midpoints{m, nil, 2}).finish(team, coarse), cells
}

// newest is the corner that the last bisection gave to cell c, or -1.
func (m *Mesh) newest(c int) int {
	if m.Generation == nil || m.Generation[c] == 0 {
		return -1
	}
	return m.Dim() - int(m.Generation[c]-1)%m.Dim()
}
