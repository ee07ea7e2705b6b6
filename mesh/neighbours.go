package mesh

import (
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// vertexGrain is the length of a range of vertices whose stars one task walks.
const vertexGrain = 512

// Neighbours says what lies across each facet.
type Neighbours struct {
	across []Side
	facets int
}

// Across returns facet i of cell c as the cell on its other side knows it, or the facet itself if no
// cell lies there.
func (n Neighbours) Across(c, i int) Side { return n.across[c*n.facets+i] }

// Neighbours returns the cells across each facet.
func (m *Mesh) Neighbours(team *par.Team) Neighbours {
	if m.topology.neighbours.across != nil {
		return m.topology.neighbours
	}
	across := takeUnset[Side](team, m, m.NumCells()*m.Shape.Facets())
	if m.Parents != nil && m.topology.arena == nil {
		m.pairFacets(team, across)
	} else {
		m.matchInStars(team, across)
	}
	m.topology.neighbours = Neighbours{across, m.Shape.Facets()}
	return m.topology.neighbours
}

// matchInStars matches each facet at its lowest vertex. Where more than two cells share one, the way across it does not
// lead back from all, which the checks of a given mesh rely on.
func (m *Mesh) matchInStars(team *par.Team, across []Side) {
	stars, facets := m.Stars(team), m.Shape.Facets()
	type scratch struct {
		table starTable
		found []facetKey
	}
	local := par.NewLocal[scratch](team)
	team.For(m.NumVertices(), vertexGrain, func(worker, lo, hi int) {
		s := local.Of(worker)
		for v := lo; v < hi; v++ {
			star := stars.Of(v)
			s.found = mem.Resize(s.found, 3*len(star))
			s.table.reserve(len(s.found))
			for _, f := range m.facetsAbove(s.found, int32(v), star) {
				other := Side(s.table.insertPair(v, f.low, f.high, uint32(f.side)))
				across[f.side.Cell()*facets+f.side.Index()] = other
				across[other.Cell()*facets+other.Index()] = f.side
			}
		}
	})
}

// facetKey tells the facets at one vertex apart by the lowest and highest of their other vertices.
type facetKey struct {
	low, high int32
	side      Side
}

// facetsAbove lists in found the facets whose lowest vertex is v.
func (m *Mesh) facetsAbove(found []facetKey, v int32, star []Side) []facetKey {
	n := 0
	switch m.Shape {
	case Triangle:
		for _, corner := range star {
			c := corner.Cell()
			cell, j, k := m.Cells[3*c:3*c+3], nextOfThree[corner&3], nextOfThree[corner&3+1]
			found[n] = facetKey{cell[j], 0, SideOf(c, int(k))}
			n += one(cell[j] > v)
			found[n] = facetKey{cell[k], 0, SideOf(c, int(j))}
			n += one(cell[k] > v)
		}
	case Tetrahedron:
		for _, corner := range star {
			base := 4 * corner.Cell()
			cell := (*[4]int32)(m.Cells[base:])
			p, q, r := cell[(corner^1)&3], cell[(corner^2)&3], cell[(corner^3)&3]
			found[n] = facetKey{min(q, r), max(q, r), corner ^ 1}
			n += one(min(q, r) > v)
			found[n] = facetKey{min(p, r), max(p, r), corner ^ 2}
			n += one(min(p, r) > v)
			found[n] = facetKey{min(p, q), max(p, q), corner ^ 3}
			n += one(min(p, q) > v)
		}
	case Quadrilateral:
		for _, corner := range star {
			c, i := corner.Cell(), corner.Index()
			cell := (*[4]int32)(m.Cells[4*c:])
			p, q := cell[(i^1)&3], cell[(i^2)&3]
			found[n] = facetKey{q, 0, SideOf(c, i&1)}
			n += one(q > v)
			found[n] = facetKey{p, 0, SideOf(c, 2+i>>1)}
			n += one(p > v)
		}
	case Hexahedron:
		for _, corner := range star {
			c, i := corner.Cell(), corner.Index()
			cell := (*[8]int32)(m.Cells[8*c:])
			p, q, r := cell[i^1], cell[i^2], cell[i^4]
			pq, pr, qr := cell[i^3], cell[i^5], cell[i^6]
			found[n] = facetKey{min(q, r, qr), max(q, r, qr), SideOf(c, i&1)}
			n += one(min(q, r, qr) > v)
			found[n] = facetKey{min(p, r, pr), max(p, r, pr), SideOf(c, 2+i>>1&1)}
			n += one(min(p, r, pr) > v)
			found[n] = facetKey{min(p, q, pq), max(p, q, pq), SideOf(c, 4+i>>2)}
			n += one(min(p, q, pq) > v)
		}
	}
	return found[:n]
}

var nextOfThree = [5]uint8{1, 2, 0, 1}
