package fem

import "github.com/certifem/certifem/kernels"

// Linear is a function that is linear on each simplex: a P1 or a CR solution.
type Linear struct {
	U      []float64
	Facets []int32 // Facets.OfCell of the mesh if U is by facet; nil if it is by vertex
}

// Linear returns a P1 or CR solution. It must not be called from inside a parallel loop.
func (s *Solution) Linear() Linear {
	if s.Element == CR {
		return Linear{s.U, s.Mesh.Facets(s.Team).OfCell}
	}
	return Linear{U: s.U}
}

// Nodal sets dst[i] to the value at node i of each cell: its corner i, or the centroid of its facet i.
func (f Linear) Nodal(dst *[4]Row, b *Batch) {
	vertices := b.Cells
	if f.Facets != nil {
		b.Cells = f.Facets[b.Lo*(b.Dim+1):][:len(vertices)]
	}
	b.Gather(dst[:], f.U)
	b.Cells = vertices
}

// facetsToCorners gives, in 2D and 3D, the values of the basis functions 1 − dλ_i at the corners.
var facetsToCorners = [2][]float64{
	{-1, 1, 1, 1, -1, 1, 1, 1, -1},
	{-2, 1, 1, 1, 1, -2, 1, 1, 1, 1, -2, 1, 1, 1, 1, -2},
}

// Corners sets dst[i] to the value that the function takes at corner i from inside each cell.
func (f Linear) Corners(dst *[4]Row, b *Batch) {
	if f.Facets == nil {
		b.Gather(dst[:], f.U)
		return
	}
	f.Nodal((*[4]Row)(b.corners[:]), b)
	kernels.Mix(dst[:b.Dim+1], facetsToCorners[b.Dim-2], b.corners[:b.Dim+1])
}
