package mesh

import "fmt"

// Validate checks what refinement must preserve: every facet is either labelled as boundary or shared by
// two cells with one label, and the vertices are numbered in the order of their first use.
func (m *Mesh) Validate() error {
	next := int32(0)
	for k, v := range m.Cells {
		if v > next {
			return fmt.Errorf("cell %d uses vertex %d before vertex %d is used", k/m.Shape.Corners(), v, next)
		}
		next = max(next, v+1)
	}
	if int(next) != m.NumVertices() {
		return fmt.Errorf("the cells use %d of %d vertices", next, m.NumVertices())
	}
	facets := m.Shape.Facets()
	neighbours := Neighbours{make([]Side, len(m.Labels)), facets}
	m.matchInStars(nil, neighbours.across)
	split := map[Side]bool{}
	for _, s := range m.Splits(nil) {
		split[s.Coarse] = true
		for _, fine := range s.Fine[:m.Shape.Corners()/2] {
			split[fine] = true
		}
	}
	for k, label := range m.Labels {
		c, i := k/facets, k%facets
		other := neighbours.Across(c, i)
		switch alone := other == SideOf(c, i) && !split[other]; {
		case alone != m.Tags.Facets[label].Boundary:
			return fmt.Errorf("facet %d of cell %d: has no neighbour: %v, but its label %d says otherwise", i, c, alone, label)
		case neighbours.Across(other.Cell(), other.Index()) != SideOf(c, i):
			return fmt.Errorf("facet %d of cell %d belongs to more than two cells", i, c)
		case m.Labels[other.Cell()*facets+other.Index()] != label:
			return fmt.Errorf("facet %d of cell %d has another label in cell %d", i, c, other.Cell())
		}
	}
	return nil
}
