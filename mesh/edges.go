package mesh

import (
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// Edges numbers a mesh's edges, in the order of their lower vertices.
type Edges struct {
	Ends   []int32 // two vertices for each edge, the lower first
	OfCell []int32 // for each cell, its edges in the order of Shape.EdgeCorners
}

// Len is the number of edges.
func (e Edges) Len() int { return len(e.Ends) / 2 }

// Edges returns the mesh's edges.
func (m *Mesh) Edges(team *par.Team) Edges {
	if m.topology.edges.Ends != nil {
		return m.topology.edges
	}
	stars, pairs, dim := m.Stars(team), m.Shape.EdgeCorners(), m.Dim()
	var atCorner [8][]struct{ edge, other int }
	for e, pair := range pairs {
		for k, i := range pair {
			atCorner[i] = append(atCorner[i], struct{ edge, other int }{e, pair[1-k]})
		}
	}
	ofCell := takeUnset[int32](team, m, m.NumCells()*len(pairs))
	start := takeUnset[int32](team, m, m.NumVertices())
	type spoke struct {
		end   int32
		place uint32 // in ofCell
	}
	type scratch struct {
		table  starTable
		spokes []spoke
	}
	local := par.NewLocal[scratch](team)
	team.For(len(start), vertexGrain, func(worker, lo, hi int) {
		s := local.Of(worker)
		for v := lo; v < hi; v++ {
			star, n := stars.Of(v), 0
			s.spokes = mem.Resize(s.spokes, dim*len(star))
			for _, corner := range star {
				cell := m.Cell(corner.Cell())
				for _, at := range atCorner[corner.Index()] {
					s.spokes[n] = spoke{cell[at.other], uint32(corner.Cell()*len(pairs) + at.edge)}
					n += one(int(cell[at.other]) > v)
				}
			}
			s.table.reserve(n)
			count := uint32(0)
			for _, spoke := range s.spokes[:n] {
				rank, added := s.table.insert(v, spoke.end, count)
				ofCell[spoke.place] = int32(rank | added*rankIsFirst)
				count += added
			}
			start[v] = int32(count)
		}
	})
	ends := takeUnset[int32](team, m, 2*team.Scan(start))
	team.For(m.NumCells(), cellGrain, func(_, lo, hi int) {
		for c := lo; c < hi; c++ {
			cell, edges := m.Cell(c), ofCell[c*len(pairs):]
			for k, pair := range pairs {
				a, b := min(cell[pair[0]], cell[pair[1]]), max(cell[pair[0]], cell[pair[1]])
				rank := edges[k]
				edges[k] = start[a] + rank&(rankIsFirst-1)
				if rank&rankIsFirst != 0 {
					ends[2*int(edges[k])], ends[2*int(edges[k])+1] = a, b
				}
			}
		}
	})
	if m.topology.arena == nil {
		mem.Free(start)
	}
	m.topology.edges = Edges{ends, ofCell}
	return m.topology.edges
}
