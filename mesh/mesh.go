// Package mesh holds meshes of triangles, tetrahedra, quadrilaterals or hexahedra in flat arrays,
// derives their topology, and refines them. Every operation is parallel and of linear cost.
package mesh

import "github.com/certifem/certifem/internal/mem"

// Mesh is a mesh of cells of one shape. Cells that are near in space are near in number, and vertices
// are numbered in the order in which the cells first use them. A Mesh does not change once built, but it
// derives its topology on demand, so only one goroutine may call methods that take a team.
type Mesh struct {
	Shape  Shape
	Coords []float64 // Dim for each vertex
	Cells  []int32   // Corners vertices for each cell; their order steers refinement, so orientation varies
	Region []int32   // for each cell, an index into Tags.Regions
	Labels []Label   // Facets for each cell
	Tags   *Tags

	// Parents holds, for each vertex, the ends of the edge that it halves, or twice the vertex itself
	// if it belongs to the unrefined mesh, where Parents is nil. Among boxes it holds the corners of the
	// edge, face or cell whose centre the vertex is, repeated to make 2^d, so that the first and the last are opposite.
	Parents []int32
	// Generation counts, for each cell, the bisections since the last red refinement; nil means none.
	Generation []uint16
	// Hanging marks the vertices that are the centre of an edge or a face of some box; nil means none.
	Hanging []bool

	topology topology
}

// Dim is 2 or 3.
func (m *Mesh) Dim() int { return m.Shape.Dim() }

// NumVertices is the number of vertices.
func (m *Mesh) NumVertices() int { return len(m.Coords) / m.Dim() }

// NumCells is the number of cells.
func (m *Mesh) NumCells() int { return len(m.Region) }

// Cell returns the vertices of cell c.
func (m *Mesh) Cell(c int) []int32 {
	n := m.Shape.Corners()
	return m.Cells[c*n : c*n+n]
}

// Point returns the coordinates of vertex v, with z = 0 in 2D.
func (m *Mesh) Point(v int32) [3]float64 {
	if m.Dim() == 2 {
		p := m.Coords[2*int(v):][:2]
		return [3]float64{p[0], p[1]}
	}
	return [3]float64(m.Coords[3*int(v):])
}

// Free gives the mesh's memory back at once. Nobody may use the mesh afterwards.
func (m *Mesh) Free() {
	m.FreeTopology()
	mem.Free(m.Coords)
	mem.Free(m.Cells, m.Region, m.Parents, m.topology.facets.OfCell)
	mem.Free(m.Labels)
	mem.Free(m.Generation)
	mem.Free(m.Hanging)
	*m = Mesh{Shape: m.Shape, Tags: m.Tags}
}
