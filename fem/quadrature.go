package fem

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/certifem/certifem/mesh"
)

// Rule is a quadrature rule on a simplex or a box, with positive weights and points inside it. It is shared: read only.
type Rule struct {
	Corners int
	Points  []float64 // the shape functions of the Corners at each point
	Weights []float64 // they add up to 1, so a rule yields means
	Slopes  []float64 // on a box, by point and then by axis: the derivatives of the shape functions

	moments []float64 // by corner, then by point: the weight times the barycentric coordinate
}

// Point returns the shape functions at point q: on a simplex, its barycentric coordinates.
func (r *Rule) Point(q int) []float64 { return r.Points[q*r.Corners:][:r.Corners] }

// DataDegree is the degree of the rules for data that are no polynomials.
const DataDegree = 5

// maxDegree is the highest degree of a rule.
const maxDegree = 63

var rules, boxRules [3][maxDegree + 1]struct {
	once sync.Once
	rule Rule
}

// SimplexRule returns a rule that is exact to the given degree on a segment, triangle or tetrahedron.
func SimplexRule(dim, degree int) *Rule {
	entry := &rules[dim-1][degree]
	entry.once.Do(func() {
		r := &entry.rule
		r.Corners = dim + 1
		if !r.symmetric(dim, degree) {
			r.conical(dim, degree/2+1)
		}
		r.findMoments()
	})
	return &entry.rule
}

func (r *Rule) findMoments() {
	for i := range r.Corners {
		for q, weight := range r.Weights {
			r.moments = append(r.moments, weight*r.Point(q)[i])
		}
	}
}

// BoxRule returns the product of Gauss rules that is exact to the given degree in each direction. The first axis runs fastest.
func BoxRule(dim, degree int) *Rule {
	entry := &boxRules[dim-1][degree/2]
	entry.once.Do(func() { entry.rule.product(dim, SimplexRule(1, degree|1)) })
	return &entry.rule
}

// CornerRule returns the trapezoidal rule on a box, whose points are its corners.
func CornerRule(dim int) *Rule {
	entry := &boxRules[dim-1][maxDegree]
	entry.once.Do(func() {
		entry.rule.product(dim, &Rule{Corners: 2, Points: []float64{1, 0, 0, 1}, Weights: []float64{0.5, 0.5}})
	})
	return &entry.rule
}

func (r *Rule) product(dim int, line *Rule) {
	n, points := len(line.Weights), 1
	for range dim {
		points *= n
	}
	r.Corners = 1 << dim
	for q := range points {
		along := [3]int{q % n, q / n % n, q / n / n}
		shapes := func(derived int) (values []float64) {
			for i := range r.Corners {
				value := 1.0
				for a := range dim {
					if a == derived {
						value *= float64(i>>a&1*2 - 1)
					} else {
						value *= line.Point(along[a])[i>>a&1]
					}
				}
				values = append(values, value)
			}
			return values
		}
		weight := 1.0
		for a := range dim {
			weight, r.Slopes = weight*line.Weights[along[a]], append(r.Slopes, shapes(a)...)
		}
		r.Points, r.Weights = append(r.Points, shapes(-1)...), append(r.Weights, weight)
	}
	r.findMoments()
}

// CellRule is SimplexRule or BoxRule, for cells of the shape.
func CellRule(shape mesh.Shape, degree int) *Rule {
	if shape.Simplex() {
		return SimplexRule(shape.Dim(), degree)
	}
	return BoxRule(shape.Dim(), degree)
}

// FacetRule is CellRule for their facets.
func FacetRule(shape mesh.Shape, degree int) *Rule {
	if shape == mesh.Hexahedron {
		return BoxRule(2, degree)
	}
	return SimplexRule(shape.Dim()-1, degree)
}

// symmetric fills in a rule that does not depend on the order of the corners, if there is one of low degree:
// Radon's of 7 points on triangles, and Walkington's of 14 on tetrahedra.
func (r *Rule) symmetric(dim, degree int) bool {
	single := func(weight, a float64) {
		r.orbit(weight, append(slices.Repeat([]float64{a}, dim), 1-float64(dim)*a))
	}
	n := float64(dim + 1)
	switch {
	case dim == 1 || degree > 5:
		return false
	case degree <= 1:
		r.orbit(1, slices.Repeat([]float64{1 / n}, dim+1))
	case degree == 2:
		single(1/n, (1-1/math.Sqrt(n+1))/n)
	case dim == 2:
		root := math.Sqrt(15)
		r.orbit(9.0/40, []float64{1 / n, 1 / n, 1 / n})
		single((155-root)/1200, (6-root)/21)
		single((155+root)/1200, (6+root)/21)
	default:
		const a = 0.045503704125649649492
		single(6*0.018781320953002641800, 0.31088591926330060980)
		single(6*0.012248840519393658257, 0.092735250310891226402)
		r.orbit(6*0.0070910034628469110730, []float64{a, a, 0.5 - a, 0.5 - a})
	}
	return true
}

// orbit adds every distinct permutation of the point.
func (r *Rule) orbit(weight float64, point []float64) {
	var permute func(k int)
	permute = func(k int) {
		if k == len(point) {
			r.Points, r.Weights = append(r.Points, point...), append(r.Weights, weight)
		}
		for i := k; i < len(point); i++ {
			if !slices.Contains(point[k:i], point[i]) {
				point[k], point[i] = point[i], point[k]
				permute(k + 1)
				point[k], point[i] = point[i], point[k]
			}
		}
	}
	permute(0)
}

// conical fills in Stroud's product of Gauss–Jacobi rules with n points each.
func (r *Rule) conical(dim, n int) {
	r.Points, r.Weights = []float64{1}, []float64{1}
	for d := 1; d <= dim; d++ {
		radii, shares := gaussJacobi(n, float64(d-1))
		var points, weights []float64
		for k, radius := range radii {
			for q, weight := range r.Weights {
				points = append(points, 1-radius)
				for _, l := range r.Points[q*d:][:d] {
					points = append(points, radius*l)
				}
				weights = append(weights, weight*shares[k])
			}
		}
		r.Points, r.Weights = points, weights
	}
}

// gaussJacobi returns the n-point rule for the weight t^beta on [0, 1], scaled to total 1, after Golub and Welsch.
func gaussJacobi(n int, beta float64) (nodes, weights []float64) {
	recurrence := mat.NewSymDense(n, nil)
	recurrence.SetSym(0, 0, beta/(beta+2))
	for i := 1; i < n; i++ {
		k := float64(i)
		s := 2*k + beta
		recurrence.SetSym(i, i, beta*beta/(s*(s+2)))
		recurrence.SetSym(i-1, i, 2*k*(k+beta)/(s*math.Sqrt(s*s-1)))
	}
	var eigen mat.EigenSym
	var vectors mat.Dense
	eigen.Factorize(recurrence, true)
	eigen.VectorsTo(&vectors)
	for i, x := range eigen.Values(nil) {
		nodes, weights = append(nodes, (1+x)/2), append(weights, vectors.At(0, i)*vectors.At(0, i))
	}
	return nodes, weights
}
