package coefficient

import (
	"math"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/element"
	"github.com/certifem/certifem/internal/enclose"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/problem"
)

// On a much distorted box the range of V says too little: it spans a factor 13.5 on a quarter of a tetrahedron. This file
// narrows the constants there, by the Bernstein coefficients of whole polynomials. Degrees are those in each variable.

// mapDegree bounds the degrees of V, of J and of its cofactors. reciprocalDegree is that of the L that stands for 1/V.
const mapDegree, reciprocalDegree = 2, 3

// mildChord is the κ of the chord up to which a box is not worth that trouble.
const mildChord = 1.02

// segment is the factor of a box along one axis.
var segment = element.Cell{Dim: 1, Box: true}

// distorted reports whether cell c is a box without a weight whose constants are narrowed.
func (k *Cells) distorted(c int) bool {
	return k.Cell.Box && k.varying.Or(c, extentChord, 1) > mildChord && !k.s.Mesh.Axisymmetric()
}

// anyDistorted reports whether any of n cells from lo on is distorted.
func (k *Cells) anyDistorted(lo, n int) bool {
	for c := lo; c < lo+n; c++ {
		if k.distorted(c) {
			return true
		}
	}
	return false
}

// frames holds d vectors of d components, each at the points of a grid or as Bernstein coefficients.
type frames [3][3][]Row

// narrow improves the variations of the distorted cells of a batch, given Ā and its inverse.
func (k *Cells) narrow(c *lanes.Chunk, b *fem.Batch, mean, inverse []Row) {
	volumes, tangents, cofactors := k.sampleMap(c, b)
	products := reciprocalProducts(c, b.Dim, volumes)
	weights := alongAxes(c, b.Dim, bernsteinOfSamples(mapDegree), volumes)
	resistances, conductances := controlMetrics(c, b.Dim, &tangents, inverse, weights), controlMetrics(c, b.Dim, &cofactors, mean, weights)
	for l := range b.N {
		cell := b.Lo + l
		at := func(column int) *float64 { return k.varying.At(cell, column) }
		// V is a polynomial only where the map is valid.
		if !k.distorted(cell) || !(*at(least) > 0) {
			continue
		}
		if ratio := ratioOf(products, l); ratio < *at(extentRatio) {
			*at(extentRatio), *at(volumeRatio) = ratio, ratio
		}
		if math.IsInf(ratioOf(weights, l), 1) {
			continue
		}
		// The eigenvalues beside S and W are as uncertain as those are.
		margin := 1 + bernsteinRounding + 4**k.Rounding.At(cell, 0)
		resists := margin * largestBeside(resistances, orthonormal(k.Resistance, cell, b.Dim), b.Dim, l)
		conducts := margin * largestBeside(conductances, orthonormal(k.Conductance, cell, b.Dim), b.Dim, l)
		breadth := largestBeside(resistances, [3]fem.Vector{{0: 1}, {1: 1}, {2: 1}}, b.Dim, l)
		*at(least) = max(*at(least), *at(leastA)/resists)
		*at(largest) = min(*at(largest), *at(largestA)*conducts)
		*at(breadth2) = min(*at(breadth2), breadth / *at(leastA))
	}
}

// sampleMap returns V, the columns of J and the rows of V·J⁻¹ at as many Gauss points as determine them.
func (k *Cells) sampleMap(c *lanes.Chunk, b *fem.Batch) (volumes []Row, tangents, cofactors frames) {
	rule, dim := k.Cell.Rule(2*mapDegree), b.Dim
	volumes = c.Take(len(rule.Weights))
	for n := range dim * dim {
		tangents[n/dim][n%dim], cofactors[n/dim][n%dim] = c.Take(len(volumes)), c.Take(len(volumes))
	}
	for q := range volumes {
		b.MoveTo(rule, q)
		volumes[q] = b.Volume
		for n := range dim * dim {
			i, a := n/dim, n%dim
			tangents[i][a][q] = b.Edge[i][a]
			kernels.Mul(&cofactors[i][a][q], &b.Grad[i+1][a], &b.Volume)
		}
	}
	b.MoveTo(k.Cell.Rule(1), 0)
	return volumes, tangents, cofactors
}

// controlMetrics returns FᵀTF/V, by fem.MetricAxes, for each Bernstein coefficient of the frames F and of V. That is convex
// in F and V together. So if those of V are positive, it is everywhere below some convex combination of these.
func controlMetrics(c *lanes.Chunk, dim int, samples *frames, tensor, weights []Row) [][]Row {
	var control frames
	for n := range dim * dim {
		control[n/dim][n%dim] = alongAxes(c, dim, bernsteinOfSamples(mapDegree), samples[n/dim][n%dim])
	}
	metrics, vectors, pushed := make([][]Row, len(weights)), c.Take(dim*dim), c.Take(dim*dim)
	for i := range metrics {
		for n := range vectors {
			vectors[n] = control[n/dim][n%dim][i]
		}
		kernels.Symmetric(pushed, tensor, vectors)
		metrics[i] = c.Take(len(tensor))
		for e, axes := range fem.MetricAxes(dim) {
			kernels.Dot(&metrics[i][e], vectors[axes[0]*dim:][:dim], pushed[axes[1]*dim:])
			kernels.Div(&metrics[i][e], &metrics[i][e], &weights[i])
		}
	}
	return metrics
}

// symmetricAt returns one lane of a metric.
func symmetricAt(metric []Row, dim, l int) (m problem.Symmetric) {
	for e, axes := range fem.MetricAxes(dim) {
		m[enclose.EntryOf(axes[0], axes[1])] = metric[e][l]
	}
	return m
}

// orthonormal returns such a basis for the metric of cell c.
func orthonormal(metrics lanes.Table, c, dim int) [3]fem.Vector {
	metric := symmetricAt(metrics.Rows(c), dim, c%lanes.Count)
	return enclose.OrthonormalBasis(&metric, dim)
}

// largestBeside bounds the eigenvalues that the metrics of a lane have in a basis. It takes the mean and the variance of
// each one's, after Wolkowicz and Styan. What is not a number counts as infinite.
func largestBeside(metrics [][]Row, basis [3]fem.Vector, dim, l int) (largest float64) {
	n, axes := float64(dim), fem.MetricAxes(dim)
	for _, rows := range metrics {
		var entries [6]float64
		var mean, variance float64
		metric := symmetricAt(rows, dim, l)
		for e, ij := range axes {
			entries[e] = metric.Dot(basis[ij[0]], basis[ij[1]])
		}
		for _, entry := range entries[:dim] {
			mean += entry / n
		}
		for e, entry := range entries[:len(axes)] {
			if e < dim {
				variance += square(entry/mean-1) / n
			} else {
				variance += 2 * square(entry/mean) / n
			}
		}
		largest = max(largest, mean*(1+math.Sqrt((n-1)*variance)))
	}
	if !(largest > 0) {
		return math.Inf(1)
	}
	return largest
}

// reciprocalProducts returns the Bernstein coefficients of L·V, where L interpolates 1/V at Gauss points.
func reciprocalProducts(c *lanes.Chunk, dim int, volumes []Row) []Row {
	const product = mapDegree + reciprocalDegree
	reciprocals := alongAxes(c, dim, resampling(mapDegree, reciprocalDegree), volumes)
	for q := range reciprocals {
		kernels.Div(&reciprocals[q], &one, &reciprocals[q])
	}
	samples := alongAxes(c, dim, resampling(reciprocalDegree, product), reciprocals)
	factors := alongAxes(c, dim, resampling(mapDegree, product), volumes)
	for q := range samples {
		kernels.Mul(&samples[q], &samples[q], &factors[q])
	}
	return alongAxes(c, dim, bernsteinOfSamples(product), samples)
}

// bernsteinRounding is the share by which rounding may change a ratio of coefficients that are all near 1.
const bernsteinRounding = 1e-10

// ratioOf returns the largest coefficient of a lane over the least, or infinity unless all are positive.
func ratioOf(coefficients []Row, l int) float64 {
	low, high := math.Inf(1), 0.0
	for i := range coefficients {
		low, high = min(low, coefficients[i][l]), max(high, coefficients[i][l])
	}
	if !(low > 0) {
		return math.Inf(1)
	}
	return high / low * (1 + bernsteinRounding)
}

var resamplings element.Memo[[2]int, element.Matrix]

// gauss returns the tables of a degree on a segment, at as many Gauss points as determine it.
func gauss(degree int) *element.Quadrature {
	return segment.Quadrature(degree+1, segment.Rule(2*degree))
}

// resampling returns the table from a polynomial at the Gauss points of its degree to its values at those of another.
func resampling(from, to int) element.Matrix {
	return resamplings.Of([2]int{from, to}, func() element.Matrix {
		return segment.Quadrature(from+1, gauss(to).Rule).Sample.Times(gauss(from).Project)
	})
}

var bernsteinTables element.Memo[int, element.Matrix]

// bernsteinOfSamples returns the table from a polynomial at the Gauss points of its degree to its Bernstein coefficients.
func bernsteinOfSamples(degree int) element.Matrix {
	return bernsteinTables.Of(degree, func() element.Matrix { return segment.Bernstein(degree).Times(gauss(degree).Project) })
}

// alongAxes returns new rows: a table for a segment, applied along each axis of a grid whose first axis runs fastest.
func alongAxes(c *lanes.Chunk, dim int, table element.Matrix, grid []Row) []Row {
	line := c.Take(table.Rows)
	for range dim {
		// The axis that is done becomes the slowest, so that the next one runs fastest.
		lines := len(grid) / table.Cols
		turned := c.Take(lines * table.Rows)
		for n := range lines {
			kernels.Mix(line, table.Data, grid[n*table.Cols:][:table.Cols])
			for i := range line {
				turned[i*lines+n] = line[i]
			}
		}
		grid = turned
	}
	return grid
}
