package lattice

import (
	"math"
	"sync/atomic"
	"unsafe"

	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/mesh"
)

// This file carries functions between lattices and stored meshes, whose cells come in the order of red refinement.

// firstUses lists the vertices of a refined reference cell, each with its first place in the mesh's Cells.
func firstUses(m *mesh.Mesh) (points [][3]int32, uses []int) {
	points, uses = make([][3]int32, 0, m.NumVertices()), make([]int, 0, m.NumVertices())
	for k, v := range m.Cells {
		if int(v) == len(uses) {
			p := pointOf(m, v)
			points, uses = append(points, [3]int32{int32(p[0]), int32(p[1]), int32(p[2])}), append(uses, k)
		}
	}
	return points, uses
}

// Take returns the level that m stores, with the function that has the given values at m's vertices.
func (f *Frame) Take(number int, m *mesh.Mesh, values []float64) *Level {
	l, pattern := f.NewLevel(number), f.refined(number)
	l.zero = false
	points, uses := firstUses(pattern)
	f.team.For(len(f.cells), max(1, taskPoints/l.points), func(_, lo, hi int) {
		for c := lo; c < hi; c++ {
			u, cells := cellOf(l.layout, l.u, c), m.Cells[c*len(pattern.Cells):]
			for v, p := range points {
				u[l.index(l.spot(point{int(p[0]), int(p[1]), int(p[2])}))] = values[cells[uses[v]]]
			}
		}
	})
	return l
}

// Depth is the number of refinements between a tile and its cells.
func (t *Tiling) Depth() int { return min(t.level.number, TileDepth(t.shape)) }

// Store returns the tiles from lo to hi, refined at most Depth times, as one new mesh with the solution at its vertices.
func (t *Tiling) Store(lo, hi, times int) (*mesh.Mesh, []float64) {
	corners, facets, l := t.shape.Corners(), t.shape.Facets(), t.level
	m := &mesh.Mesh{Shape: t.shape, Tags: t.Mesh.Tags}
	m.Region, m.Labels = append(m.Region, t.Mesh.Region[lo:hi]...), append(m.Labels, t.Mesh.Labels[lo*facets:hi*facets]...)
	numbers := map[int32]int32{}
	for _, v := range t.Mesh.Cells[lo*corners : hi*corners] {
		number, seen := numbers[v]
		if !seen {
			number = int32(len(numbers))
			numbers[v], m.Coords = number, append(m.Coords, t.Mesh.Coords[t.dim*int(v):][:t.dim]...)
		}
		m.Cells = append(m.Cells, number)
	}
	m = refine(l.team, m, times)
	pattern, u, spacing := t.refined(times), mem.Make[float64](m.NumVertices()), int32(t.n>>times)
	points, uses := firstUses(pattern)
	l.team.For(hi-lo, max(1, taskPoints/len(points)), func(_, from, to int) {
		for k := from; k < to; k++ {
			at, cells := t.anchorOf(lo+k), m.Cells[k*len(pattern.Cells):]
			for v, p := range points {
				value := l.u[at.index(l.layout, [3]int32{spacing * p[0], spacing * p[1], spacing * p[2]})]
				// Tiles that meet write the same value.
				atomic.StoreUint64((*uint64)(unsafe.Pointer(&u[cells[uses[v]]])), math.Float64bits(value))
			}
		}
	})
	return m, u
}
