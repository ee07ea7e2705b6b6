package mesh

import (
	"math/bits"
	"slices"

	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// A vertex of a mesh of boxes hangs if it is the centre of an edge or a face of some cell, its host. Cells that
// share part of an edge differ by at most one refinement, so the parents of a vertex never hang themselves.

// Hang says which corners of a box hang. The zero Hang is that of a box with none.
type Hang uint16

// Has reports whether corner i hangs. It then is the centre of what lies between the corners Child and i
// of the box's parent.
func (h Hang) Has(i int) bool { return h>>(i&7)&1 != 0 }

// Child is the corner that the box shares with its parent.
func (h Hang) Child() int { return int(h>>8) & 7 }

// Constraints describes the continuous multilinear functions on a mesh with hanging vertices.
type Constraints struct {
	Hangs []Hang // by cell; nil if no vertex hangs
	// Resolved is the mesh with each hanging corner replaced by the same corner of the cell's parent. So its
	// cells list the vertices whose hat functions meet the cell, and its stars are the supports of those.
	// It serves for topology alone, and is the mesh itself if no vertex hangs.
	Resolved *Mesh
}

// Of returns the Hang of cell c.
func (k Constraints) Of(c int) Hang {
	if k.Hangs == nil {
		return 0
	}
	return k.Hangs[c]
}

// Constraints returns the constraints of the hanging vertices.
func (m *Mesh) Constraints(team *par.Team) Constraints {
	if m.Hanging == nil {
		return Constraints{Resolved: m}
	}
	if m.topology.constraints.Hangs != nil {
		return m.topology.constraints
	}
	hangs, resolved := mem.Zeros[Hang](team, m.NumCells()), &Mesh{Shape: m.Shape, Coords: m.Coords, Region: m.Region, Cells: mem.Unset[int32](team, len(m.Cells))}
	team.For(len(hangs), cellGrain, func(_, lo, hi int) {
		n := m.Shape.Corners()
		copy(resolved.Cells[n*lo:n*hi], m.Cells[n*lo:])
		for c := lo; c < hi; c++ {
			cell, hang := resolved.Cells[n*c:n*c+n], Hang(0)
			for i, v := range cell {
				hang |= Hang(one(m.Hanging[v])) << (i & 7)
			}
			if hang == 0 {
				continue
			}
			child, parent := m.parentOf(cell)
			for i := range cell {
				if hang.Has(i) {
					cell[i] = parent[i]
				}
			}
			hangs[c] = hang | Hang(child)<<8
		}
	})
	m.topology.constraints = Constraints{hangs, resolved}
	return m.topology.constraints
}

func (k *Constraints) free() {
	if k.Hangs != nil {
		k.Resolved.FreeTopology()
		mem.Free(k.Resolved.Cells)
		mem.Free(k.Hangs)
		*k = Constraints{}
	}
}

// ParentsOf returns the vertices whose mean v is.
func (m *Mesh) ParentsOf(v int32) []int32 {
	n := 2
	if !m.Shape.Simplex() {
		n = m.Shape.Corners()
	}
	return m.Parents[n*int(v):][:n]
}

// parentOf says which child a box is, and gives the corners of its parent, which are the parents of that
// one's centre. They are nil for a box of the unrefined mesh.
func (m *Mesh) parentOf(box []int32) (child int, parent []int32) {
	last := len(box) - 1
	for k, v := range box {
		if m.Parents[len(box)*int(box[last^k])+k] == v {
			return k, m.ParentsOf(box[last^k])
		}
	}
	return 0, nil
}

// nextHost returns the first of the cells round the first parent of v on which v hangs, and the cells after it.
func (m *Mesh) nextHost(v int32, star []Side) (host int, rest []Side) {
	n := m.Shape.Corners()
	opposite := m.Parents[n*int(v)+n-1]
	for k, corner := range star {
		box := m.Cells[n*corner.Cell():][:n]
		if among(box[:4], opposite)|among(box[n-4:], opposite) != 0 {
			return corner.Cell(), star[k+1:]
		}
	}
	return -1, nil
}

// among is 1 if v is one of four corners. It needs no branch.
func among(four []int32, v int32) int {
	return one(four[3] == v) | one(four[2] == v) | one(four[1] == v) | one(four[0] == v)
}

// hostOf returns a cell on which v hangs, or -1. v must be the centre of an edge or a face.
func (m *Mesh) hostOf(v int32, stars Stars) int {
	host, _ := m.nextHost(v, stars.Of(int(m.ParentsOf(v)[0])))
	return host
}

// spanOf is the dimension of the part of a box whose centre v is: 0 for a vertex of the unrefined mesh.
func (m *Mesh) spanOf(v int32) (dim int) {
	parents := m.ParentsOf(v)
	for step := 1; step < len(parents); step *= 2 {
		dim += one(parents[step] != parents[0])
	}
	return dim
}

// findHanging returns Hanging. Of the vertices that were there before, only those that hung are examined,
// unless previous is nil.
func (m *Mesh) findHanging(team *par.Team, previous []int32, hung []bool) []bool {
	stars, hanging := m.Stars(team), mem.Zeros[bool](team, m.NumVertices())
	found := team.Max(len(hanging), vertexGrain, func(_, lo, hi int) (found float64) {
		for v := lo; v < hi; v++ {
			if previous != nil && previous[v] >= 0 && (hung == nil || !hung[previous[v]]) {
				continue
			}
			// The centre of a facet that has small boxes on both sides needs no search.
			span := m.spanOf(int32(v))
			if span == 0 || span == m.Dim() || span == m.Dim()-1 && len(stars.Of(v)) == m.Shape.Corners() {
				continue
			}
			if m.hostOf(int32(v), stars) >= 0 {
				hanging[v], found = true, 1
			}
		}
		return found
	})
	if found == 0 {
		mem.Free(hanging)
		return nil
	}
	return hanging
}

// Split is a facet that has several finer cells on its other side. Neighbours finds nothing across any of them.
type Split struct {
	Coarse Side
	Fine   [4]Side // 2^(d-1) of them, at the corners of the coarse facet in the order of Shape.FacetCorners
}

// Splits returns the facets on whose centres vertices hang.
func (m *Mesh) Splits(team *par.Team) []Split {
	if m.Hanging == nil || m.topology.splits != nil {
		return m.topology.splits
	}
	stars, hangs, last := m.Stars(team), m.Constraints(team).Hangs, m.Shape.Corners()-1
	centres := func(v int) bool { return m.Hanging[v] && m.spanOf(int32(v)) == m.Dim()-1 }
	offsets := team.Offsets(len(m.Hanging), par.Grain, func(_, lo, hi int) (count int) {
		for v := lo; v < hi; v++ {
			count += one(centres(v))
		}
		return count
	})
	splits := make([]Split, offsets[len(offsets)-1])
	team.For(len(m.Hanging), par.Grain, func(_, lo, hi int) {
		next := offsets[lo/par.Grain]
		for v := lo; v < hi; v++ {
			if !centres(v) {
				continue
			}
			host, parents, split := m.hostOf(int32(v), stars), m.ParentsOf(int32(v)), &splits[next]
			box := m.Cell(host)
			facet := facetBetween(slices.Index(box, parents[0]), slices.Index(box, parents[last]), last)
			split.Coarse = SideOf(host, facet)
			for _, corner := range stars.Of(v) {
				c := corner.Cell()
				child := hangs[c].Child()
				at := slices.Index(m.Shape.FacetCorners(facet), slices.Index(box, m.Cell(c)[child]))
				split.Fine[at] = SideOf(c, facetBetween(child, corner.Index(), last))
			}
			next++
		}
	})
	m.topology.splits = splits
	return splits
}

// facetBetween returns the facet of a box in which the corners i and j are opposite.
func facetBetween(i, j, last int) int {
	axis := bits.TrailingZeros(uint(i ^ j ^ last))
	return 2*axis + i>>axis&1
}
