package kernels

import "math"

// Lanes is the number of cells that the element kernels treat at once.
const Lanes = 64

// Row holds one number for each cell of a batch.
type Row = [Lanes]float64

// Simplices is the geometry of a batch of triangles or tetrahedra. Triangles leave the rest untouched.
type Simplices struct {
	Edge   [3][3]Row // corner i+1 less corner 0, by axis
	Grad   [4][3]Row // of barycentric coordinate i, by axis
	Volume Row
}

// Gradients computes Grad and Volume from Edge.
func Gradients(s *Simplices, dim int) { active.gradients[dim-2](s) }

// Stiffness sets k to Volume·Grad_i·A Grad_j for the pairs (1,2) (0,2) (0,1) of a triangle, or (0,1) (0,2)
// (0,3) (1,2) (1,3) (2,3) of a tetrahedron. a holds the entries xx, yy, zz, xy, xz, yz of A.
func Stiffness(k *[6]Row, s *Simplices, a *[6]Row, dim int) { active.stiffness[dim-2](k, s, a) }

// Mix sets dst[i] = Σ_j weights[i·len(src)+j]·src[j]. It places quadrature points, and takes loads and
// other moments of the values there.
func Mix(dst []Row, weights []float64, src []Row) {
	active.mix(dst, weights[:len(dst)*len(src)], src)
}

func triangleGradients(s *Simplices) {
	e, g := &s.Edge, &s.Grad
	for l := range Lanes {
		det := e[0][0][l]*e[1][1][l] - e[0][1][l]*e[1][0][l]
		inverse := 1 / det
		g[1][0][l], g[1][1][l] = e[1][1][l]*inverse, -e[1][0][l]*inverse
		g[2][0][l], g[2][1][l] = -e[0][1][l]*inverse, e[0][0][l]*inverse
		g[0][0][l], g[0][1][l] = -g[1][0][l]-g[2][0][l], -g[1][1][l]-g[2][1][l]
		s.Volume[l] = math.Abs(det) / 2
	}
}

func tetrahedronGradients(s *Simplices) {
	e, g := &s.Edge, &s.Grad
	for i := range 3 {
		for a := range 3 {
			p, q, b, c := &e[(i+1)%3], &e[(i+2)%3], (a+1)%3, (a+2)%3
			for l := range Lanes {
				g[i+1][a][l] = p[b][l]*q[c][l] - p[c][l]*q[b][l]
			}
		}
	}
	for l := range Lanes {
		det := e[0][0][l]*g[1][0][l] + e[0][1][l]*g[1][1][l] + e[0][2][l]*g[1][2][l]
		inverse := 1 / det
		for a := range 3 {
			g[1][a][l] *= inverse
			g[2][a][l] *= inverse
			g[3][a][l] *= inverse
			g[0][a][l] = -g[1][a][l] - g[2][a][l] - g[3][a][l]
		}
		s.Volume[l] = math.Abs(det) / 6
	}
}

func triangleStiffness(k *[6]Row, s *Simplices, a *[6]Row) {
	for e, pair := range [3][2]int{{1, 2}, {0, 2}, {0, 1}} {
		p, q := &s.Grad[pair[0]], &s.Grad[pair[1]]
		for l := range Lanes {
			k[e][l] = s.Volume[l] * ((a[0][l]*p[0][l]+a[3][l]*p[1][l])*q[0][l] + (a[3][l]*p[0][l]+a[1][l]*p[1][l])*q[1][l])
		}
	}
}

func tetrahedronStiffness(k *[6]Row, s *Simplices, a *[6]Row) {
	for e, pair := range [6][2]int{{0, 1}, {0, 2}, {0, 3}, {1, 2}, {1, 3}, {2, 3}} {
		p, q := &s.Grad[pair[0]], &s.Grad[pair[1]]
		for l := range Lanes {
			x, y, z := p[0][l], p[1][l], p[2][l]
			k[e][l] = s.Volume[l] * ((a[0][l]*x+a[3][l]*y+a[4][l]*z)*q[0][l] +
				(a[3][l]*x+a[1][l]*y+a[5][l]*z)*q[1][l] +
				(a[4][l]*x+a[5][l]*y+a[2][l]*z)*q[2][l])
		}
	}
}

func mixPortable(dst []Row, weights []float64, src []Row) {
	for i := range dst {
		row := &dst[i]
		clear(row[:])
		for j := range src {
			weight := weights[i*len(src)+j]
			for l, value := range &src[j] {
				row[l] += weight * value
			}
		}
	}
}
