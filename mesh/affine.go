package mesh

// AffineTolerance is the squared difference of a box's parallel edges, beside their squared length, that counts as
// the rounding in a mesh file.
const AffineTolerance = 1e-22

// Affine reports whether all cells are simplices, parallelograms or parallelepipeds.
func (m *Mesh) Affine() bool {
	for c := 0; !m.Shape.Simplex() && c < m.NumCells(); c++ {
		cell := m.Cell(c)
		for axis := range m.Dim() {
			from, to := m.Point(cell[0]), m.Point(cell[1<<axis])
			for i := range cell {
				p, q := m.Point(cell[i&^(1<<axis)]), m.Point(cell[i|1<<axis])
				var off2, length2, reach2 float64
				for a, x := range from {
					edge := to[a] - x
					off := q[a] - p[a] - edge
					off2, length2, reach2 = off2+off*off, length2+edge*edge, reach2+x*x
				}
				if off2 > AffineTolerance*length2+0x1p-100*reach2 {
					return false
				}
			}
		}
	}
	return true
}
