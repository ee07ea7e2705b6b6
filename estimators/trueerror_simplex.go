package estimators

import (
	"math"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem/formula"
)

// simplexCell is a simplex as the collapsed cube of Duffy, with a linear u_h.
type simplexCell struct {
	dim      int
	vertices [4]fem.Vector
	volume   float64
	origin   fem.Vector
	u        float64 // at origin
	grad     fem.Vector

	at             formula.Points
	points, slopes [4][4]float64
}

// load orders the corners by the steepness of u. Then the corner, edge or facet that bears a singularity or a layer
// is one of the cube too, and lies where the cube is not collapsed.
func (k *simplexCell) load(m *mesh.Mesh, b *fem.Batch, lane int, u float64, grad fem.Vector) {
	cell, n := m.Cell(b.Lo+lane), b.Dim+1
	k.dim, k.volume, k.origin, k.u, k.grad = b.Dim, b.Volume[lane], m.Point(cell[0]), u, grad
	for a := range 3 {
		for i, v := range cell {
			k.points[a][i] = m.Point(v)[a]
		}
		k.at.X[a] = k.points[a][:n]
	}
	g := &k.slopes
	b.Material.Exact.EvalGradient(g[3][:n], [3][]float64{g[0][:n], g[1][:n], g[2][:n]}, &k.at)
	var steepness [4]float64
	for i, v := range cell {
		own := math.Abs(g[0][i]) + math.Abs(g[1][i]) + math.Abs(g[2][i])
		if math.IsNaN(own) {
			own = math.Inf(1)
		}
		for ; i > 0 && steepness[i-1] > own; i-- {
			k.vertices[i], steepness[i] = k.vertices[i-1], steepness[i-1]
		}
		k.vertices[i], steepness[i] = m.Point(v), own
	}
}

func (k *simplexCell) corners() [8]fem.Vector {
	v := &k.vertices
	return [8]fem.Vector{v[0], v[1], v[0], v[2], v[0], v[1], v[0], v[3]}
}

func (k *simplexCell) discrete(p *pieceSamples) {
	for q := range p.n {
		s := p.reference[0][q]
		if p.jacobian[q], p.u[q] = 2*k.volume*s, k.u; k.dim == 3 {
			p.jacobian[q] *= 3 * s * p.reference[1][q]
		}
		for a := range k.dim {
			p.grad[a][q] = k.grad[a]
			p.u[q] += k.grad[a] * (p.x[a][q] - k.origin[a])
		}
	}
}
