package lattice

import (
	"math/bits"
	"slices"

	"github.com/certifem/certifem/internal/geometry"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/mesh"
)

// Pieces hands out a level as stored meshes, one for each cell of a lower level. All have the cells of the refined
// reference cell, so only their coordinates, tags and values are made for each.
type Pieces struct {
	tiling *Tiling // of large tiles, which are never expanded
	points [][3]int32
	// generations lists the vertices by the refinement that made them. The first holds the corners in their order.
	generations [][]int32
	outer       []outerFacet

	mesh   mesh.Mesh
	values []float64
	flux   pieceFlux
}

// Number is that of the refinements between the coarse mesh and the level.
func (l *Level) Number() int { return l.number }

// Pieces returns the pieces that are the given number of refinements deep, at most the level's number.
func (l *Level) Pieces(depth int) *Pieces {
	pattern := l.refinedBy(l.team, depth)
	pattern.FreeTopology()
	p := &Pieces{
		tiling: &Tiling{
			Mesh: refine(l.team, l.coarse.Mesh, l.number-depth), level: l, places: l.refined(l.number - depth),
			template: &template{reference: l.reference, n: 1 << depth},
		},
		generations: make([][]int32, depth+1), values: mem.Make[float64](pattern.NumVertices()),
		mesh: mesh.Mesh{
			Shape: l.shape, Tags: l.coarse.Mesh.Tags, Cells: pattern.Cells, Parents: pattern.Parents,
			Coords: mem.Make[float64](len(pattern.Coords)), Region: mem.Make[int32](pattern.NumCells()), Labels: mem.Make[mesh.Label](len(pattern.Labels)),
		},
	}
	p.points, _ = firstUses(pattern)
	for generation := range p.generations {
		p.generations[generation] = make([]int32, 0, int(Points(l.shape, 1, generation)))
	}
	for v, at := range p.points {
		generation := depth - bits.TrailingZeros32(uint32(at[0]|at[1]|at[2]|1<<depth))
		p.generations[generation] = append(p.generations[generation], int32(v))
	}
	for c := range p.generations[0] {
		corner := point{}.plus(1<<depth, l.corner(uint8(c)))
		p.generations[0][c] = int32(slices.Index(p.points, [3]int32{int32(corner[0]), int32(corner[1]), int32(corner[2])}))
	}
	for at, label := range pattern.Labels {
		if label != mesh.Inner {
			p.outer = append(p.outer, outerFacet{int32(at), uint8(label - 1)})
		}
	}
	return p
}

// Count is the number of pieces.
func (p *Pieces) Count() int { return p.tiling.Mesh.NumCells() }

// Store returns piece k with the solution at its vertices. Both last until the next call.
func (p *Pieces) Store(k int) (*mesh.Mesh, []float64) {
	t, m, l := p.tiling, &p.mesh, p.tiling.level
	if region := t.Mesh.Region[k]; region != m.Region[0] {
		for c := range m.Region {
			m.Region[c] = region
		}
	}
	for _, outer := range p.outer {
		m.Labels[outer.at] = t.Mesh.Labels[k*t.shape.Facets()+int(outer.facet)]
	}
	for c, v := range p.generations[0] {
		copy(m.Coords[t.dim*int(v):][:t.dim], t.Mesh.Coords[t.dim*int(t.Mesh.Cell(k)[c]):])
	}
	for _, vertices := range p.generations[1:] {
		l.team.For(len(vertices), par.Grain, func(_, lo, hi int) { placeBetweenParents(m, vertices[lo:hi]) })
	}
	at := t.anchorOf(k)
	l.team.For(len(p.points), par.Grain, func(_, lo, hi int) {
		for v := lo; v < hi; v++ {
			p.values[v] = l.u[at.index(l.layout, p.points[v])]
		}
	})
	return m, p.values
}

// placeBetweenParents adds opposite parents first. So rounding does not depend on their order, and the pieces that
// share a vertex give it the same coordinates.
func placeBetweenParents(m *mesh.Mesh, vertices []int32) {
	dim, n := m.Dim(), len(m.Parents)/m.NumVertices()
	if m.Shape.Simplex() {
		halveEdges(m.Coords, m.Parents, vertices, dim)
		return
	}
	for _, v := range vertices {
		parents := m.Parents[n*int(v):][:n]
		for axis := range dim {
			var sums [4]float64
			for i := range n / 2 {
				sums[i] = m.Coords[dim*int(parents[i])+axis] + m.Coords[dim*int(parents[n-1-i])+axis]
			}
			m.Coords[dim*int(v)+axis] = ((sums[0] + sums[1]) + (sums[2] + sums[3])) / float64(n)
		}
	}
}

func halveEdges(coords []float64, parents, vertices []int32, dim int) {
	for _, v := range vertices {
		at, from, to := dim*int(v), dim*int(parents[2*v]), dim*int(parents[2*v+1])
		for axis := range dim {
			coords[at+axis] = (coords[from+axis] + coords[to+axis]) / 2
		}
	}
}

// Mirrored reports whether the cells of piece k have the opposite orientation to those of the refined reference cell.
func (p *Pieces) Mirrored(k int) bool {
	return geometry.Determinant(p.tiling.Mesh.CellMap(k).Edges, p.tiling.dim) < 0
}

// Free gives the memory back.
func (p *Pieces) Free() {
	p.mesh.Free()
	mem.Free(p.values, p.flux.values)
}
