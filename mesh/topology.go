package mesh

import (
	"github.com/certifem/certifem/internal/border"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// topology caches what is derived from the cells.
type topology struct {
	colours     [][]int32 // blocks by colour
	stars       Stars
	neighbours  Neighbours
	edges       Edges
	facets      Facets
	nodes       Nodes
	constraints Constraints
	splits      []Split
	arena       *mem.Arena // of a tile; else nil
}

// FreeTopology gives back the memory of the stars, neighbours, edges, nodes and constraints. They are derived again on demand.
func (m *Mesh) FreeTopology() {
	m.FreeStars()
	t := &m.topology
	mem.Free(t.neighbours.across)
	mem.Free(t.edges.Ends, t.edges.OfCell)
	mem.Free(t.nodes.OfCell)
	t.constraints.free()
	t.neighbours, t.edges, t.nodes, t.splits = Neighbours{}, Edges{}, Nodes{}, nil
}

// FreeStars gives back the memory of the stars alone.
//
// Deprecated: It only exposes internals. adapt.Run takes care of this.
func (m *Mesh) FreeStars() {
	mem.Free(m.topology.stars.start)
	mem.Free(m.topology.stars.corners)
	m.topology.stars = Stars{}
}

// AsTile declares m a small mesh that one worker expands, uses and drops: loops over it are not
// coloured and its topology is taken from the arena. across, if not nil, gives its neighbours.
//
// Deprecated: It only exposes internals. adapt.Run takes care of this.
func (m *Mesh) AsTile(arena *mem.Arena, across []Side) {
	m.topology = topology{arena: arena, neighbours: Neighbours{across, m.Shape.Facets()}}
}

// take returns zeros for the topology.
func take[T mem.Number](team *par.Team, m *Mesh, n int) []T {
	if m.topology.arena != nil {
		return mem.Take[T](m.topology.arena, n)
	}
	return mem.Zeros[T](team, n)
}

// takeUnset is take for an array that will be written whole.
func takeUnset[T mem.Number](team *par.Team, m *Mesh, n int) []T {
	if m.topology.arena != nil {
		return mem.TakeUnset[T](m.topology.arena, n)
	}
	return mem.Unset[T](team, n)
}

// Side names one corner or one facet of one cell.
type Side uint32

// SideOf returns corner or facet i of cell c.
func SideOf(c, i int) Side { return Side(c<<3 | i) }

// Cell is the number of the cell.
func (s Side) Cell() int { return int(s >> 3) }

// Index is the number of the corner or facet within the cell.
func (s Side) Index() int { return int(s & 7) }

// MaxCells is the most cells that a stored mesh of the shape may have: beyond it, a Side or an index into
// its matrix would overflow.
func (s Shape) MaxCells() int { return [...]int{1<<29 - 1, 1<<29 - 1, 1 << 27, 1 << 26}[s] }

// Stars lists the cells round each vertex.
type Stars struct {
	start   []int32
	corners []Side
}

// Of returns the corners of cells that lie at vertex v, in no particular but a reproducible order.
func (s Stars) Of(v int) []Side { return s.corners[s.start[v]:s.start[v+1]] }

// Stars returns the cells round each vertex.
func (m *Mesh) Stars(team *par.Team) Stars {
	if m.topology.stars.start != nil {
		return m.topology.stars
	}
	n, blocks := m.Shape.Corners(), m.Blocks(team)
	start, corners := takeUnset[int32](team, m, m.NumVertices()+1), takeUnset[Side](team, m, len(m.Cells))
	border.Grouping{Blocks: blocks, Keys: m.Cells, Start: func(c int) int { return n * c }}.Sort(team, start, func(block int, next []int32, parcels []border.Parcel) {
		own := blocks.Keys(block)
		for c, hi := blocks.Items(block); c < hi; c++ {
			for i, v := range m.Cells[c*n : c*n+n] {
				if own.Has(v) {
					k := next[v]
					corners[k], next[v] = SideOf(c, i), k+1
				}
			}
		}
		for _, parcel := range parcels {
			for _, note := range parcel.Notes {
				corners[next[note.Key()]] = SideOf(int(note.Value()/uint32(n)), int(note.Value()%uint32(n)))
				next[note.Key()]++
			}
		}
	})
	m.topology.stars = Stars{start, corners}
	return m.topology.stars
}
