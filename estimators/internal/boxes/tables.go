// Package boxes tests the residual of a Q1 solution with the continuous functions of degree 2 in each direction, in
// their Lagrange basis.
package boxes

import (
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/element"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/local"
	"github.com/certifem/certifem/mesh"
)

// Row holds one number for each cell of a batch.
type Row = fem.Row

// tables are for the rule of three Gauss points a direction, in the layout of kernels.Mix.
type tables struct {
	dim, nodes, corners int
	rule                *fem.Rule

	basisValues, basisGradients element.Matrix

	values, slopes []float64 // the means of the basis functions times samples, and of their gradients times sampled vectors
	means          []float64 // those of the basis functions themselves
	uniformSlopes  []float64 // slopes, for a multilinear field by its corners
	divergence     []float64 // at the points, of the field that interpolates sampled vectors
	onFacet        [6][]int
	facetValues    [6][]float64 // for each of onFacet, at the points of the facet's rule
}

// digit is twice a node's coordinate.
func digit(node, axis int) int { return node / [3]int{1, 3, 9}[axis] % 3 }

var nodePlaces = [3]float64{0, 0.5, 1}

// grid returns the points of the unit box whose coordinates are among the places, in the order of nodes.
func grid(dim int, places [3]float64) (points []fem.Vector) {
	for node := range [...]int{1, 3, 9, 27}[dim] {
		var p fem.Vector
		for a := range dim {
			p[a] = places[digit(node, a)]
		}
		points = append(points, p)
	}
	return points
}

// interpolants returns the values and the gradients, at the points, of the Lagrange basis for the grid of the places.
func interpolants(dim int, places [3]float64, points []fem.Vector) (values, gradients element.Matrix) {
	cell := element.Cell{Dim: dim, Box: dim > 1}
	modes := cell.Tabulate(2, grid(dim, places)).Inverse()
	return cell.Tabulate(2, points).Times(modes), cell.FieldAt(cell.Gradient(2).Times(modes), points)
}

func gaussPlaces() (places [3]float64) {
	for k := range places {
		places[k] = fem.SimplexRule(1, fem.DataDegree).Point(k)[1]
	}
	return places
}

// basis is a node's function at point q of the rule, differentiated along an axis unless that is -1.
func (t *tables) basis(node, derived, q int) float64 {
	if derived < 0 {
		return t.basisValues.At(q, node)
	}
	return t.basisGradients.At(q*t.dim+derived, node)
}

var tablesOf = local.ByDimension(func(d int) *tables {
	shape := mesh.Quadrilateral + mesh.Shape(d-2)
	n := shape.Nodes()
	t := &tables{dim: d, nodes: n, corners: shape.Corners(), rule: fem.BoxRule(d, fem.DataDegree)}
	weights, points := t.rule.Weights, grid(d, gaussPlaces())
	t.basisValues, t.basisGradients = interpolants(d, nodePlaces, points)
	_, sampledGradients := interpolants(d, gaussPlaces(), points)
	onFacet, _ := interpolants(d-1, nodePlaces, grid(d-1, gaussPlaces()))
	t.values = lanes.Build(n, n, func(i, q int) float64 { return weights[q] * t.basis(i, -1, q) })
	t.slopes = lanes.Build(n, n*d, func(i, k int) float64 { return weights[k/d] * t.basis(i, k%d, k/d) })
	t.divergence = lanes.Build(n, n*d, func(q, k int) float64 { return sampledGradients.At(q*d+k%d, k/d) })
	t.means = make([]float64, n)
	t.uniformSlopes = lanes.Build(n, t.corners*d, func(i, k int) (sum float64) {
		t.means[i] = 0
		for q := range weights {
			sum, t.means[i] = sum+t.slopes[(i*n+q)*d+k%d]*t.rule.Point(q)[k/d], t.means[i]+t.values[i*n+q]
		}
		return sum
	})
	for k := range shape.Facets() * n {
		facet, node := k/n, k%n
		if digit(node, facet/2) != facet%2*2 {
			continue
		}
		for q := range n / 3 {
			t.facetValues[facet] = append(t.facetValues[facet], onFacet.At(q, len(t.onFacet[facet])))
		}
		t.onFacet[facet] = append(t.onFacet[facet], node)
	}
	return t
})

// matrixTables make the lower triangle of the element matrix from the metric and the reaction: of a Uniform batch, and from
// their samples, all the metrics first.
var matrixTables = local.ByDimension(func(d int) (both [2][]float64) {
	t, axes := tablesOf(d), fem.MetricAxes(d)
	samples := lanes.Build(t.nodes*t.nodes, d+1, func(k, a int) float64 { return t.basis(k/t.nodes, a-1, k%t.nodes) })
	for i := range t.nodes {
		for j := range i + 1 {
			sums, masses := make([]float64, len(axes)+1), []float64(nil)
			for q, weight := range t.rule.Weights {
				v, w := samples[(i*t.nodes+q)*(d+1):], samples[(j*t.nodes+q)*(d+1):]
				for e, ab := range axes {
					entry := weight * v[1+ab[0]] * w[1+ab[1]]
					if ab[0] != ab[1] {
						entry += weight * v[1+ab[1]] * w[1+ab[0]]
					}
					sums[e], both[1] = sums[e]+entry, append(both[1], entry)
				}
				sums[len(axes)], masses = sums[len(axes)]+weight*v[0]*w[0], append(masses, weight*v[0]*w[0])
			}
			both[0], both[1] = append(both[0], sums...), append(both[1], masses...)
		}
	}
	return both
})

// A share is the weight of a master in the value at a node of a cell with hanging corners.
type share struct {
	node, master uint8
	weight       float64
}

// appendShares lists those of all nodes. A master is named by the place at which mesh.Nodes has it: seen from the
// child's corner, the parent's far end stands at the quarter point.
func appendShares(shares []share, dim, nodes int, h mesh.Hang) []share {
	for node := range nodes {
		first := len(shares)
		if shares = append(shares, share{uint8(node), uint8(node), 1}); h.Master(node) < 0 {
			continue
		}
		for a, step := 0, uint8(1); a < dim; a, step = a+1, 3*step {
			if digit(node, a) != 1 {
				continue
			}
			for k, end := first, len(shares); k < end; k++ {
				s := shares[k]
				near, middle := s.master-step, s.master+step
				if h.Child()>>a&1 == 1 {
					near, middle = middle, near
				}
				shares[k].weight = -s.weight / 8
				shares = append(shares, share{s.node, near, s.weight * 3 / 8}, share{s.node, middle, s.weight * 3 / 4})
			}
		}
	}
	return shares
}

// uniformDivergence gives that of a multilinear field, by its corners, at the points of the rule with two a direction.
var uniformDivergence = local.ByDimension(func(d int) []float64 {
	rule := fem.BoxRule(d, 3)
	return lanes.Build(rule.Corners, rule.Corners*d, func(q, k int) float64 { return rule.Slopes[(q*d+k%d)*rule.Corners+k/d] })
})

// restriction gives a patch's residuals from those of its children.
var restriction = local.ByDimension(func(d int) []float64 {
	t := tablesOf(d)
	points := make([]fem.Vector, t.corners*t.nodes)
	for k := range points {
		for a := range d {
			points[k][a] = (float64(k/t.nodes>>a&1) + nodePlaces[digit(k%t.nodes, a)]) / 2
		}
	}
	values, _ := interpolants(d, nodePlaces, points)
	return values.T().Data
})
