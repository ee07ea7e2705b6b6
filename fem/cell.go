package fem

import (
	"math"

	"github.com/certifem/certifem/mesh"
)

// Vector is a point or a direction; in 2D its last component is 0.
type Vector = [3]float64

// Dot is the scalar product.
func Dot(a, b *Vector) float64 { return a[0]*b[0] + a[1]*b[1] + a[2]*b[2] }

// Cell is the geometry of one simplex. A Batch is faster where cells are visited in order.
type Cell struct {
	Dim    int
	Origin Vector    // corner 0
	Corner [4]Vector // relative to Origin, so that a mesh far from 0 loses no more digits
	Grad   [4]Vector // of the barycentric coordinates
	Volume float64
}

// Load sets k to cell c of the mesh.
func (k *Cell) Load(m *mesh.Mesh, c int) {
	e, g := &k.Corner, &k.Grad
	if m.Shape == mesh.Triangle {
		v := m.Cells[3*c : 3*c+3]
		o, p, q := m.Coords[2*int(v[0]):][:2], m.Coords[2*int(v[1]):][:2], m.Coords[2*int(v[2]):][:2]
		px, py, qx, qy := p[0]-o[0], p[1]-o[1], q[0]-o[0], q[1]-o[1]
		det := px*qy - py*qx
		inverse := 1 / det
		k.Dim, k.Origin, k.Volume = 2, Vector{o[0], o[1]}, math.Abs(det)/2
		e[1], e[2] = Vector{px, py}, Vector{qx, qy}
		g[0], g[1], g[2] = Vector{(py - qy) * inverse, (qx - px) * inverse}, Vector{qy * inverse, -qx * inverse}, Vector{-py * inverse, px * inverse}
		return
	}
	v := m.Cells[4*c : 4*c+4]
	o := (*Vector)(m.Coords[3*int(v[0]):])
	for i := 1; i < 4; i++ {
		p := (*Vector)(m.Coords[3*int(v[i]):])
		e[i][0], e[i][1], e[i][2] = p[0]-o[0], p[1]-o[1], p[2]-o[2]
	}
	cross(&g[1], &e[2], &e[3])
	cross(&g[2], &e[3], &e[1])
	cross(&g[3], &e[1], &e[2])
	det := Dot(&e[1], &g[1])
	inverse := 1 / det
	for a := range 3 {
		x, y, z := g[1][a]*inverse, g[2][a]*inverse, g[3][a]*inverse
		g[0][a], g[1][a], g[2][a], g[3][a] = -x-y-z, x, y, z
	}
	k.Dim, k.Origin, k.Volume = 3, *o, math.Abs(det)/6
}

func cross(c, a, b *Vector) {
	c[0], c[1], c[2] = a[1]*b[2]-a[2]*b[1], a[2]*b[0]-a[0]*b[2], a[0]*b[1]-a[1]*b[0]
}

// Facet returns the measure and the outward unit normal of the facet opposite corner i.
func (k *Cell) Facet(i int) (area float64, normal Vector) {
	g := &k.Grad[i]
	length := math.Sqrt(Dot(g, g))
	return float64(k.Dim) * k.Volume * length, Vector{-g[0] / length, -g[1] / length, -g[2] / length}
}

// Diameter is the longest edge that does not end in the given corner: of that corner's facet, or with -1 of the cell.
func (k *Cell) Diameter(without int) float64 {
	longest := 0.0
	for i := 1; i <= k.Dim; i++ {
		for j := range i {
			if i != without && j != without {
				p, q := &k.Corner[i], &k.Corner[j]
				e := Vector{p[0] - q[0], p[1] - q[1], p[2] - q[2]}
				longest = max(longest, Dot(&e, &e))
			}
		}
	}
	return math.Sqrt(longest)
}

// Gradient is that of the linear function with the values u[vertices[i]] at the corners.
func (k *Cell) Gradient(u []float64, vertices []int32) (grad Vector) {
	for i := 1; i <= k.Dim; i++ {
		rise, g := u[vertices[i]]-u[vertices[0]], &k.Grad[i]
		grad[0], grad[1], grad[2] = grad[0]+rise*g[0], grad[1]+rise*g[1], grad[2]+rise*g[2]
	}
	return grad
}

func simplexOf(dim int) mesh.Shape { return mesh.Triangle + mesh.Shape(dim-2) }

// Difference returns a − b.
func Difference(a, b Vector) Vector { return Vector{a[0] - b[0], a[1] - b[1], a[2] - b[2]} }

// Combine returns the sum of the vectors times their weights.
func Combine(vectors []Vector, weights []float64) (sum Vector) {
	for k := range vectors {
		v, weight := &vectors[k], weights[k]
		sum[0], sum[1], sum[2] = sum[0]+weight*v[0], sum[1]+weight*v[1], sum[2]+weight*v[2]
	}
	return sum
}

// Cross is the vector product.
func Cross(a, b Vector) (c Vector) {
	cross(&c, &a, &b)
	return c
}
