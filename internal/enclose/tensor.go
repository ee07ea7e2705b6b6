package enclose

import (
	"math"
	"slices"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
	"github.com/certifem/certifem/problem/formula"
)

// TensorMajorants are those of the entries of a problem.Symmetric.
type TensorMajorants struct {
	entries   [6]formula.Majorant
	dim       int
	isotropic bool
}

// TensorMajorants sets t to serve each cell of an affine batch.
func (w *Worker) TensorMajorants(t *TensorMajorants, m *mesh.Mesh, b *fem.Batch) {
	w.surroundCells(m, b, 0, b.N)
	w.ofTensor(t, b.Material.Diffusion, b.Dim)
}

func (w *Worker) ofTensor(t *TensorMajorants, a *problem.Tensor, dim int) {
	if t.dim, t.isotropic = dim, a.Isotropic(); t.isotropic {
		t.entries[0] = w.majoriser.Of(w.branchOf(a.Entry(0)))
		return
	}
	for _, axes := range fem.MetricAxes(dim) {
		t.entries[EntryOf(axes[0], axes[1])] = w.majoriser.Of(w.branchOf(a.Entry(EntryOf(axes[0], axes[1]))))
	}
}

// EntryOf is the index of an entry in a problem.Symmetric.
func EntryOf(i, j int) int {
	if i == j {
		return i
	}
	return 2 + i + j
}

// Beside returns θ such that θ.Lo·mean ≤ A ≤ θ.Hi·mean on a cell or piece where A has the given value at the centre.
func (t *TensorMajorants) Beside(mean, centre *problem.Symmetric) Range {
	if t.isotropic {
		r := Around(&t.entries[0], centre[0])
		return Range{r.Lo / mean[0], r.Hi / mean[0]}
	}
	var middle, radii problem.Symmetric
	for _, axes := range fem.MetricAxes(t.dim) {
		k := EntryOf(axes[0], axes[1])
		r := Around(&t.entries[k], centre[k])
		radii[k] = (r.Hi - r.Lo) / 2
		middle[k] = r.Lo + radii[k]
	}
	return within(&middle, &radii, mean, t.dim)
}

// within is Beside for the matrices whose entries are within radii of those of middle. The difference lies between
// minus and plus the diagonal of the radii's row sums.
func within(middle, radii, mean *problem.Symmetric, dim int) Range {
	low, high := *middle, *middle
	for k := range dim * dim {
		i := k / dim
		radius := radii[EntryOf(i, k%dim)]
		if !(radius <= math.MaxFloat64) {
			return Range{0, math.Inf(1)}
		}
		low[i], high[i] = low[i]-radius, high[i]+radius
	}
	least, _ := relativeEigenvalues(&low, mean, dim)
	_, largest := relativeEigenvalues(&high, mean, dim)
	return Range{least, largest}
}

// besideTangent is Beside to second order on a piece. The entries are near their tangents, which make a matrix that is affine
// in the place. The least eigenvalue of that is concave and the largest convex, so both are extreme at corners.
func (w *Worker) besideTangent(t *TensorMajorants, a *problem.Tensor, mean *problem.Symmetric) Range {
	var corners [8]problem.Symmetric
	var radii problem.Symmetric
	for _, axes := range fem.MetricAxes(t.dim) {
		k := EntryOf(axes[0], axes[1])
		values, distance := w.tangentAt(w.branchOf(a.Entry(k)), &t.entries[k])
		radii[k] = distance
		for i, value := range values {
			corners[i][k] = value
		}
	}
	r := Range{math.Inf(1), math.Inf(-1)}
	for i := range w.part.Cell.Corners() {
		there := within(&corners[i], &radii, mean, t.dim)
		r = Range{min(r.Lo, there.Lo), max(r.Hi, there.Hi)}
	}
	return r
}

// OrthonormalBasis returns one for the positive definite b.
func OrthonormalBasis(b *problem.Symmetric, dim int) (basis [3]fem.Vector) {
	for i := range dim {
		v := &basis[i]
		v[i] = 1
		for j := range i {
			*v = fem.Combine([]fem.Vector{*v, basis[j]}, []float64{1, -b.Dot(*v, basis[j])})
		}
		*v = fem.Combine(basis[i:i+1], []float64{1 / math.Sqrt(b.Dot(*v, *v))})
	}
	return basis
}

// relativeEigenvalues are those of a against the positive definite b.
func relativeEigenvalues(a, b *problem.Symmetric, dim int) (least, largest float64) {
	var reduced problem.Symmetric
	basis := OrthonormalBasis(b, dim)
	for i := range dim {
		for j := range i + 1 {
			reduced[EntryOf(j, i)] = a.Dot(basis[i], basis[j])
		}
	}
	return reduced.Eigenvalues(dim)
}

// Stretch is Beside for a whole cell, which it cuts until the lower end is near the truth.
func (w *Worker) Stretch(part *Part, a *problem.Tensor, mean *problem.Symmetric, budget int) Range {
	// To have any bound is worth more pieces than to have a close one, where each halving gains a factor 4.
	const persistence = 16
	all := w.stretch(part, a, mean, 0.8, budget)
	r := joined(all)
	hopeless := func(p piece) bool { return !(p.figures[0] > 0) && p.figures[toSecondOrder] == 0 }
	if r.Lo > 0 || slices.ContainsFunc(all, hopeless) {
		return r
	}
	return joined(w.stretch(part, a, mean, 0.05, persistence*budget))
}

// toSecondOrder is the figure of a piece, after the two of its range, that is 1 if tangents have served.
const toSecondOrder = 2

// nearlyAffine reports whether the entries are nearer to their tangents than to constants.
func (t *TensorMajorants) nearlyAffine() bool {
	var bend, radius float64
	for _, axes := range fem.MetricAxes(t.dim) {
		m := &t.entries[EntryOf(axes[0], axes[1])]
		if !m.Smooth {
			return false
		}
		bend, radius = max(bend, m.Series[2]), max(radius, min(m.Series[1], (m.Hi-m.Lo)/2))
	}
	return bend < radius/2
}

// stretch aims at a share of the least eigenvalue at the centre of each piece.
func (w *Worker) stretch(part *Part, a *problem.Tensor, mean *problem.Symmetric, share float64, budget int) []piece {
	var majorants TensorMajorants
	dim := part.Cell.Dim
	return w.cover(part, part.Cell.Rule(1), budget, func(p *piece) {
		var centre problem.Symmetric
		w.ofTensor(&majorants, a, dim)
		for _, axes := range fem.MetricAxes(dim) {
			k := EntryOf(axes[0], axes[1])
			w.branchOf(a.Entry(k)).Eval(centre[k:k+1], &w.at)
		}
		least, _ := relativeEigenvalues(&centre, mean, dim)
		r := majorants.Beside(mean, &centre)
		p.figures[toSecondOrder] = 0
		if !a.Isotropic() && least > 0 && !(r.Lo > 0.95*least) && majorants.nearlyAffine() {
			p.figures[toSecondOrder] = 1
			second := w.besideTangent(&majorants, a, mean)
			r = Range{max(r.Lo, second.Lo), min(r.Hi, second.Hi)}
		}
		p.setRange(r, max(0, share*min(least, 1)))
		if r.Lo > 0 { // A piece that has no bound at all comes first.
			p.urgency = min(p.urgency, 1+p.share)
		}
	})
}
