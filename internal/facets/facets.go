// Package facets pairs the two sides of a mesh's facets, those with hanging vertices included.
package facets

import (
	"slices"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/mesh"
)

// Adjacency knows what lies across each facet.
type Adjacency struct {
	mesh.Neighbours
	Splits []mesh.Split

	splitOf []int32 // by facet of each cell, the index of its split plus 1; nil if there are none
	facets  int
}

// Of returns that of a solution's mesh.
func Of(s *fem.Solution) *Adjacency { return adjacency.Of(s) }

var adjacency = fem.Derive(func(s *fem.Solution) *Adjacency {
	a := &Adjacency{Neighbours: s.Neighbours(), Splits: s.Mesh.Splits(s.Team), facets: s.Mesh.Shape.Facets()}
	if len(a.Splits) > 0 {
		a.splitOf = fem.Keep[int32](s, len(s.Mesh.Labels))
	}
	s.Team.For(len(a.Splits), 512, func(_, lo, hi int) {
		for k := lo; k < hi; k++ {
			split := &a.Splits[k]
			a.splitOf[split.Coarse.Cell()*a.facets+split.Coarse.Index()] = int32(k + 1)
			for _, side := range split.Fine[:s.Mesh.Shape.Corners()/2] {
				a.splitOf[side.Cell()*a.facets+side.Index()] = int32(k + 1)
			}
		}
	})
	return a
})

// Split returns that of a facet, or nil.
func (a *Adjacency) Split(c, i int) *mesh.Split {
	if a.splitOf == nil || a.splitOf[c*a.facets+i] == 0 {
		return nil
	}
	return &a.Splits[a.splitOf[c*a.facets+i]-1]
}

// Match returns the places, within a facet of another cell, of the corners of a facet. On the resolved mesh it matches
// a fine facet of a split with the coarse one.
func Match(m *mesh.Mesh, side, other mesh.Side) (places [4]int) {
	here, there, corners := m.Cell(side.Cell()), m.Cell(other.Cell()), m.Shape.FacetCorners(other.Index())
	for k, corner := range m.Shape.FacetCorners(side.Index()) {
		if places[k&3] = k; there[corners[k]] != here[corner] {
			places[k&3] = slices.IndexFunc(corners, func(candidate int) bool { return there[candidate] == here[corner] })
		}
	}
	return places
}

// Hat is the shape function of corner k of a split facet at a corner of its fine facet own. That corner lies midway
// between the coarse corners own and matched.
func Hat(k, own, matched int) float64 {
	if span := own ^ matched; (k^own)&^span == 0 {
		return [4]float64{1, 0.5, 0.5, 0.25}[span&3]
	}
	return 0
}
