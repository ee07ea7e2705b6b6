package mesh

import (
	"fmt"
	"slices"

	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// checkFacets demands that a facet has at most two cells, and that they lie on different sides of it.
func (in *inspection) checkFacets() error {
	neighbours, facets := in.Neighbours(in.team), in.Shape.Facets()
	return in.firstFault(in.NumCells(), func(lo, hi int) error {
		for c := lo; c < hi; c++ {
			for i := range facets {
				side, other := SideOf(c, i), neighbours.Across(c, i)
				third := neighbours.Across(other.Cell(), other.Index())
				folded := (in.turns[c]>>i^in.turns[other.Cell()]>>other.Index())&1 == 0
				if other != side && (third != side || folded || in.Shape == Hexahedron && !in.sameQuadrilateral(side, other)) {
					return in.facetFault(side, other, third)
				}
			}
		}
		return nil
	})
}

// sameQuadrilateral compares what Neighbours does not: the fourth vertex, and which vertices are opposite.
func (m *Mesh) sameQuadrilateral(a, b Side) bool {
	canonical := func(face Side) [3]int32 {
		cell, corners := m.Cell(face.Cell()), m.Shape.FacetCorners(face.Index())
		k := lowestCorner(cell, corners)
		p, q := cell[corners[k^1]], cell[corners[k^2]]
		return [3]int32{min(p, q), max(p, q), cell[corners[k^3]]}
	}
	return canonical(a) == canonical(b)
}

func (in *inspection) facetFault(side, other, third Side) error {
	cells := []int{side.Cell(), other.Cell(), third.Cell()}
	for k, c := range cells {
		if d := cells[(k+1)%3]; c != d && slices.Equal(slices.Sorted(slices.Values(in.Cell(c))), slices.Sorted(slices.Values(in.Cell(d)))) {
			return fmt.Errorf("%s and %s near %s are duplicates; remove one", in.nameCell(c), in.nameCell(d), in.place(in.centre(in.Cell(c))))
		}
	}
	a, b, where := in.nameCell(cells[0]), in.nameCell(cells[1]), in.placeFacet(side)
	switch {
	case in.Shape == Hexahedron && !in.sameQuadrilateral(side, other):
		return fmt.Errorf("the mesh is not conforming: %s has %s, of which %s shares only a part; mesh that place again", a, where, b)
	case third != side:
		return fmt.Errorf("the mesh is non-manifold: %s belongs to %s, %s and %s, but can have only two cells; remove the cells that overlap", where, a, b, in.nameCell(cells[2]))
	}
	return fmt.Errorf("the mesh folds over: %s and %s overlap, as both lie on one side of %s; look for a misplaced node, or mesh that place again", a, b, where)
}

// separatePinches gives a vertex one copy for each group of its cells that no facet at the vertex joins to
// the others. A point, or an edge in 3D, has no capacity: the exact solution is not coupled through it, and
// fluxes cannot be equilibrated on such a patch.
func (in *inspection) separatePinches() {
	type scratch struct {
		seen  starTable
		group []Side
	}
	stars, neighbours, local := in.Stars(in.team), in.Neighbours(in.team), par.NewLocal[scratch](in.team)
	groups := make([][][]Side, par.Chunks(len(in.rim), vertexGrain)) // all but the first of each vertex
	in.team.For(len(in.rim), vertexGrain, func(worker, lo, hi int) {
		s := local.Of(worker)
		for _, v := range in.rim[lo:hi] {
			star, reached := stars.Of(int(v)), 0
			s.seen.reserve(len(star))
			for k := 0; reached < len(star); k++ {
				s.group = in.groupAt(s.group[:0], star[k], neighbours, &s.seen)
				if reached += len(s.group); k > 0 && len(s.group) > 0 {
					groups[lo/vertexGrain] = append(groups[lo/vertexGrain], slices.Clone(s.group))
				}
			}
		}
	})
	if all := slices.Concat(groups...); len(all) > 0 {
		in.noticef("cells meet in just a point or an edge at %d places, such as %s; nothing flows through those, so each side gets its own node",
			len(all), in.nameNode(in.Cell(all[0][0].Cell())[all[0][0].Index()]))
		in.copyVertices(in.team, all)
	}
}

// groupAt lists the corners at one vertex that can be reached from start across facets, and were not seen before.
func (m *Mesh) groupAt(group []Side, start Side, neighbours Neighbours, seen *starTable) []Side {
	v := m.Cell(start.Cell())[start.Index()]
	if _, added := seen.insert(int(v), int32(start.Cell()), 0); added == 1 {
		group = append(group, start)
	}
	for k := 0; k < len(group); k++ {
		for i := range m.Shape.Facets() {
			if !slices.Contains(m.Shape.FacetCorners(i), group[k].Index()) {
				continue
			}
			next := neighbours.Across(group[k].Cell(), i).Cell()
			if _, added := seen.insert(int(v), int32(next), 0); added == 1 {
				group = append(group, SideOf(next, slices.Index(m.Cell(next), v)))
			}
		}
	}
	return group
}

// copyVertices gives each group of corners a new vertex in the place of their common one.
func (m *Mesh) copyVertices(team *par.Team, groups [][]Side) {
	dim, coords := m.Dim(), slices.Clip(m.Coords)
	for _, group := range groups {
		v := int(m.Cell(group[0].Cell())[group[0].Index()])
		for _, corner := range group {
			m.Cell(corner.Cell())[corner.Index()] = int32(len(coords) / dim)
		}
		coords = append(coords, m.Coords[dim*v:dim*v+dim]...)
	}
	m.FreeTopology()
	m.topology = topology{}
	mem.Free(m.Coords)
	mem.Free(m.takeVertices(team, coords))
}
