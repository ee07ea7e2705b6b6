package enclose

import (
	"math"
	"slices"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/geometry"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/problem"
	"github.com/certifem/certifem/problem/formula"
)

// This file gives the geometry of a part as functions.

// Jacobian returns the derivative of a coordinate along a reference axis of a piece's part.
func (w *Worker) Jacobian(coordinate, axis int) Function {
	k := 3*coordinate + axis
	if w.derived>>k&1 == 0 {
		w.jacobian[k] = w.derive(coordinate, axis)
		w.derived |= 1 << k
	}
	return w.jacobian[k]
}

func (w *Worker) derive(coordinate, axis int) Function {
	m := &w.part.Map
	if m.Affine() {
		return w.Constant(m.Edges[axis][coordinate])
	}
	// The derivative is itself a map: affine, or bilinear in the other two variables.
	slope := geometry.Map{Origin: m.Edges[axis]}
	for k, pair := range geometry.Pairs {
		for side, own := range pair {
			if own == axis {
				slope.Edges[pair[1-side]][coordinate] += m.Quadratic[k][coordinate]
			}
		}
		if pair[0] != pair[1] && pair[0] != axis && pair[1] != axis {
			slope.Quadratic[k] = m.Cubic
		}
	}
	f := Function{lo: math.Inf(1), hi: math.Inf(-1), degree: 1}
	for _, corner := range w.piece.corners[:w.part.Cell.Corners()] {
		value := m.Cubic[coordinate]*corner[(axis+1)%3]*corner[(axis+2)%3] + slope.Origin[coordinate]
		for a, x := range corner {
			value += slope.Edges[a][coordinate] * x
		}
		f.lo, f.hi = min(f.lo, value), max(f.hi, value)
	}
	f.series[0] = max(-f.lo, f.hi)
	for a, radius := range w.radii {
		f.series[1] += (math.Abs(slope.Edges[a][coordinate]) + math.Abs(m.Cubic[coordinate])) * radius
	}
	f.series[2] = math.Abs(m.Cubic[coordinate]) * w.radii[(axis+1)%3] * w.radii[(axis+2)%3]
	if w.rows > 0 {
		f.samples = w.sampleMap(&slope, coordinate)
	}
	return f
}

// crossed returns a coordinate of the product of the first two tangents, of which in 2D the second is the z axis.
func (w *Worker) crossed(coordinate int) Function {
	if w.part.host.Dim == 2 {
		return w.Mul(w.Constant(float64(1-2*coordinate)), w.Jacobian(1-coordinate, 0))
	}
	j, k := (coordinate+1)%3, (coordinate+2)%3
	f := w.Sub(w.Mul(w.Jacobian(j, 0), w.Jacobian(k, 1)), w.Mul(w.Jacobian(k, 0), w.Jacobian(j, 1)))
	if w.part.Cell.Dim == 2 {
		var axis fem.Vector
		axis[coordinate] = 1
		w.boundDeterminant(&f, axis)
	}
	return f
}

// Extent returns the measure that a piece's cell or facet would have with the Jacobian of each point.
func (w *Worker) Extent() Function {
	part := w.part
	dim, columns := part.host.Dim, part.Map.Jacobian(part.centre())
	if part.Cell.Dim < dim {
		if normal := part.crossProduct(columns); part.Map.Affine() {
			return w.Constant(part.Cell.Measure() * math.Sqrt(fem.Dot(&normal, &normal)))
		}
		return w.Mul(w.Constant(part.Cell.Measure()), w.normalLength())
	}
	last := columns[dim-1]
	if dim == 2 {
		columns[1] = fem.Vector{2: 1}
	}
	normal := fem.Cross(columns[0], columns[1])
	if part.Map.Affine() {
		return w.Constant(part.Cell.Measure() * math.Abs(fem.Dot(&normal, &last)))
	}
	det := w.Constant(0)
	for i := range dim {
		det = w.Add(det, w.Mul(w.crossed(i), w.Jacobian(i, dim-1)))
	}
	w.boundDeterminant(&det, fem.Vector{2: float64(2*dim - 5)})
	if part.Cell.Box {
		det.degree = dim - 1 // No tangent depends on its own variable.
	}
	return w.Mul(w.Constant(math.Copysign(part.Cell.Measure(), fem.Dot(&normal, &last))), det)
}

// plane returns the unit normal at the centre of a facet, and a bound of the part of the tangents' product that
// is not along it. flat says that this is no more than rounding.
func (p *Part) plane() (normal fem.Vector, across float64, flat bool) {
	normal = p.crossProduct(p.Map.Jacobian(p.centre()))
	size := math.Sqrt(fem.Dot(&normal, &normal))
	normal = fem.Combine([]fem.Vector{normal}, []float64{1 / size})
	var rise, tangent float64
	for _, term := range slices.Concat(p.Map.Edges[:p.Cell.Dim], p.Map.Quadratic[:]) {
		rise += 2 * math.Abs(fem.Dot(&normal, &term))
		tangent += 2 * math.Sqrt(fem.Dot(&term, &term))
	}
	across = rise
	if p.Cell.Dim == 2 {
		across *= 2 * tangent
	}
	return normal, across, p.Map.Affine() || across <= 1e-12*size
}

// give adds an unknown function of at most the given magnitude.
func (f *Function) give(slack float64) {
	f.lo, f.hi, f.rough = f.lo-slack, f.hi+slack, f.rough+slack
	f.distances = nil
}

func (w *Worker) normalLength() Function {
	sum := w.Constant(0)
	if normal, across, flat := w.part.plane(); flat {
		for i := range w.part.host.Dim {
			sum = w.Add(sum, w.Mul(w.Constant(normal[i]), w.crossed(i)))
		}
		if sum.lo > 0 {
			sum.give(across)
			return sum
		}
		sum = w.Constant(0)
	}
	for i := range w.part.host.Dim {
		component := w.crossed(i)
		squared := w.Mul(component, component)
		squared.lo = max(0, squared.lo)
		sum = w.Add(sum, squared)
	}
	return w.compose(root, kernels.Sqrt, sum)
}

var circumference = mustParse("2*pi*x")

// Weighted returns f times the weight of axisymmetry, on a piece.
func (w *Worker) Weighted(f Function) Function {
	if !w.part.axisymmetric {
		return f
	}
	return w.Mul(f, w.Formula(circumference))
}

// Density returns f times the measure of the cell or facet at each point, so that its mean is the integral of f.
func (w *Worker) Density(f Function) Function {
	switch b := w.batch; {
	case b == nil:
		return w.Weighted(w.Mul(f, w.Extent()))
	case w.bounding:
		least, largest := slices.Min(b.Volume[w.lo:w.hi]), slices.Max(b.Volume[w.lo:w.hi])
		return w.Mul(f, Function{lo: least, hi: largest, series: formula.Series{largest}})
	default:
		return Function{samples: b.TimesVolume(w.stack.Copy(w.rows, f.samples), w.rule)}
	}
}

// setNormal gives formulas the outward unit normal of the piece's facet.
func (w *Worker) setNormal() {
	if w.normal {
		return
	}
	w.normal = true
	var scale Function
	// A normal that is constant up to rounding counts as constant.
	normal, _, flat := w.part.plane()
	w.flat = flat
	if flat {
		w.majoriser.Normal = fem.Combine([]fem.Vector{normal}, []float64{w.part.outward})
	} else {
		scale = w.Mul(w.Constant(w.part.outward), w.Inverse(w.normalLength()))
	}
	for i := range w.at.Normal {
		component := w.Constant(0)
		if flat {
			component = w.Constant(w.majoriser.Normal[i])
		} else if i < w.part.host.Dim {
			component = w.Mul(w.crossed(i), scale)
		}
		w.inputs[3+i] = component.majorant()
		if w.rows > 0 {
			w.at.Normal[i] = fem.Flat(component.samples)
		}
	}
}

// Diffusion returns the density of A∇u·∇z on a piece of a cell, given the derivatives of u and z along the reference axes.
func (w *Worker) Diffusion(a *problem.Tensor, u, z *[3]Polynomial) Function {
	dim := w.part.Cell.Dim
	// The cofactors of the Jacobian turn those into the gradients times the determinant.
	var gradients [2][3]Function
	for axis := range dim {
		slopes := [2]Function{w.Polynomial(&u[axis]), w.Polynomial(&z[axis])}
		for i := range dim {
			cofactor := w.cofactor(i, axis)
			for which, slope := range slopes {
				term := w.Mul(cofactor, slope)
				if axis > 0 {
					term = w.Add(gradients[which][i], term)
				}
				gradients[which][i] = term
			}
		}
	}
	sum := w.Constant(0)
	for k := range dim * dim {
		i, j := k/dim, k%dim
		if a.Isotropic() && i == j {
			sum = w.Add(sum, w.Mul(gradients[0][i], gradients[1][i]))
		} else if !a.Isotropic() {
			sum = w.Add(sum, w.Mul(w.Formula(a.Entry(EntryOf(i, j))), w.Mul(gradients[0][i], gradients[1][j])))
		}
	}
	if a.Isotropic() {
		sum = w.Mul(sum, w.Formula(a.Entry(0)))
	}
	return w.Weighted(w.Mul(sum, w.Mul(w.Constant(square(w.part.Cell.Measure())), w.Inverse(w.Extent()))))
}

func (w *Worker) cofactor(i, axis int) Function {
	if w.part.Cell.Dim == 2 {
		return w.Mul(w.Constant(float64(1-2*(i^axis))), w.Jacobian(1-i, 1-axis))
	}
	j, k, first, second := (i+1)%3, (i+2)%3, (axis+1)%3, (axis+2)%3
	return w.Sub(w.Mul(w.Jacobian(j, first), w.Jacobian(k, second)), w.Mul(w.Jacobian(k, first), w.Jacobian(j, second)))
}
