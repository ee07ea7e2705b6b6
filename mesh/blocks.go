package mesh

import (
	"github.com/certifem/certifem/internal/border"
	"github.com/certifem/certifem/internal/par"
)

// cellGrain is the length of a range of cells that one task copies or counts.
const cellGrain = 1024

// Blocks cuts the cells into tasks, each of which owns about the vertices that it uses first. A tile is one block.
//
// Deprecated: It only exposes internals. The packages job and adapt take care of this.
func (m *Mesh) Blocks(team *par.Team) border.Blocks {
	const sampled = 32 // the newest vertex of a block is nearly always among its last cells
	corners := m.Shape.Corners()
	size := par.GrainFor(m.NumCells(), 256, [...]int{Triangle: 4096, Tetrahedron: 4096, Quadrilateral: 2048, Hexahedron: 1024}[m.Shape])
	if m.topology.arena != nil {
		size = max(1, m.NumCells())
	}
	return border.Cut(team, m.NumCells(), size, m.NumVertices(), func(_, hi int) []int32 {
		return m.Cells[(hi-sampled)*corners : hi*corners]
	})
}
