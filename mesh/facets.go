package mesh

import (
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// Facets numbers a mesh's facets in the order in which the cells first use them.
type Facets struct {
	OfCell []int32 // Shape.Facets for each cell
	Len    int
}

// Facets returns the numbers of the facets. A solution may be indexed by them, so they outlast FreeTopology.
func (m *Mesh) Facets(team *par.Team) Facets {
	if m.topology.facets.OfCell != nil {
		return m.topology.facets
	}
	across, n, cells := m.Neighbours(team).across, m.Shape.Facets(), m.NumCells()
	offsets := team.Offsets(cells, cellGrain, func(_, lo, hi int) (count int) {
		for c := lo; c < hi; c++ {
			for _, other := range across[c*n : c*n+n] {
				count += one(other.Cell() >= c)
			}
		}
		return count
	})
	numbers := takeUnset[int32](team, m, len(across))
	team.For(cells, cellGrain, func(_, lo, hi int) {
		next := int32(offsets[lo/cellGrain])
		for c := lo; c < hi; c++ {
			for i, other := range across[c*n : c*n+n] {
				if other.Cell() >= c {
					numbers[c*n+i], numbers[other.Cell()*n+other.Index()] = next, next
					next++
				}
			}
		}
	})
	m.topology.facets = Facets{numbers, offsets[len(offsets)-1]}
	return m.topology.facets
}

// FreeFacets gives back the memory of the Facets.
//
// Deprecated: It only exposes internals. adapt.Run takes care of this.
func (m *Mesh) FreeFacets() {
	mem.Free(m.topology.facets.OfCell)
	m.topology.facets = Facets{}
}
