package mesh

// Shape is the kind of a mesh's cells.
//
// Facet i of a simplex is opposite its corner i. The corners of a quadrilateral or hexahedron are in
// lexicographic order (bit a of a corner's number is its coordinate a on the unit cube), and its facet
// 2a+s holds the corners whose bit a is s. Cells may have either orientation.
type Shape uint8

// The shapes of cells.
const (
	Triangle Shape = iota
	Tetrahedron
	Quadrilateral
	Hexahedron
)

var shapes = [...]struct {
	name   string
	facets [][]int
	edges  [][2]int
}{
	Triangle: {"triangle", [][]int{{1, 2}, {0, 2}, {0, 1}}, [][2]int{{1, 2}, {0, 2}, {0, 1}}},
	Tetrahedron: {
		"tetrahedron",
		[][]int{{1, 2, 3}, {0, 2, 3}, {0, 1, 3}, {0, 1, 2}},
		[][2]int{{0, 1}, {0, 2}, {0, 3}, {1, 2}, {1, 3}, {2, 3}},
	},
	Quadrilateral: {
		"quadrilateral",
		[][]int{{0, 2}, {1, 3}, {0, 1}, {2, 3}},
		[][2]int{{0, 2}, {1, 3}, {0, 1}, {2, 3}},
	},
	Hexahedron: {
		"hexahedron",
		[][]int{{0, 2, 4, 6}, {1, 3, 5, 7}, {0, 1, 4, 5}, {2, 3, 6, 7}, {0, 1, 2, 3}, {4, 5, 6, 7}},
		[][2]int{{0, 1}, {2, 3}, {4, 5}, {6, 7}, {0, 2}, {1, 3}, {4, 6}, {5, 7}, {0, 4}, {1, 5}, {2, 6}, {3, 7}},
	},
}

// String returns the shape's name.
func (s Shape) String() string { return shapes[s].name }

// Dim is the dimension of the cell and of the space around it.
func (s Shape) Dim() int { return 2 + int(s&1) }

// Simplex reports whether the shape is a triangle or a tetrahedron.
func (s Shape) Simplex() bool { return s <= Tetrahedron }

// Corners is the number of a cell's vertices.
func (s Shape) Corners() int { return [...]int{3, 4, 4, 8}[s&3] }

// Facets is the number of a cell's facets: edges in 2D, faces in 3D.
func (s Shape) Facets() int { return [...]int{3, 4, 4, 6}[s&3] }

// FacetCorners lists the corners of facet i in ascending order. The caller must not change it.
func (s Shape) FacetCorners(i int) []int { return shapes[s].facets[i] }

// EdgeCorners lists the two corners of each edge; in 2D edge i is facet i. The caller must not change it.
func (s Shape) EdgeCorners() [][2]int { return shapes[s].edges }
