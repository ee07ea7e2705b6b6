package mesh

import (
	"slices"

	"github.com/certifem/certifem/internal/par"
)

// redChildren names each corner of each child by the set of the parent's corners whose mean it is, one bit
// for each. In 3D this is Bey's order, under which the descendants of a tetrahedron fall into three shapes.
var redChildren = [...][][]uint8{
	Triangle: {{1, 3, 5}, {3, 2, 6}, {3, 5, 6}, {5, 6, 4}},
	Tetrahedron: {
		{1, 3, 5, 9}, {3, 5, 9, 10}, {3, 2, 6, 10}, {3, 5, 6, 10},
		{5, 6, 4, 12}, {5, 6, 10, 12}, {5, 9, 10, 12}, {9, 10, 12, 8},
	},
}

// redFacets gives, for each facet of each child in turn, the parent's facet that holds it, or the number
// of facets if it lies inside.
func redFacets(s Shape) (holders []int) {
	for _, child := range redChildren[s] {
		for i := range s.Facets() {
			var spanned uint8
			for _, j := range s.FacetCorners(i) {
				spanned |= child[j]
			}
			holder := 0
			for holder < s.Facets() && spanned>>holder&1 == 1 {
				holder++
			}
			holders = append(holders, holder)
		}
	}
	return holders
}

// RefineRed halves every edge. The 2^d children of cell c are the cells from c·2^d on; of a box,
// child k lies at corner k and has its orientation.
func (m *Mesh) RefineRed(team *par.Team) (Refinement, error) {
	children := 1 << m.Dim()
	if m.NumCells() > m.Shape.MaxCells()/children {
		return Refinement{}, ErrTooLarge
	}
	if !m.Shape.Simplex() {
		return m.divideAll(team)
	}
	edges, pairs := m.Edges(team), m.Shape.EdgeCorners()
	corners, facets := slices.Concat(redChildren[m.Shape]...), redFacets(m.Shape)
	fine, old := m.withCells(team, m.NumCells()*children), int32(m.NumVertices())
	team.For(m.NumCells(), cellGrain, func(_, lo, hi int) {
		var vertex [16]int32
		var label [5]Label
		for c := lo; c < hi; c++ {
			for i, v := range m.Cell(c) {
				vertex[1<<i], label[i] = v, m.Labels[c*m.Shape.Facets()+i]
			}
			for k, pair := range pairs {
				vertex[1<<pair[0]|1<<pair[1]] = old + edges.OfCell[c*len(pairs)+k]
			}
			cells, labels := fine.Cells[c*len(corners):], fine.Labels[c*len(corners):]
			for k, set := range corners {
				cells[k], labels[k] = vertex[set&15], label[facets[k]]
			}
			for k := range children {
				fine.Region[c*children+k] = m.Region[c]
			}
		}
	})
	return (&midpoints{m, edges.Ends, 2}).finish(team, fine), nil
}
