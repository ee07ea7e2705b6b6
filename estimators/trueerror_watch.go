package estimators

import (
	"math"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/problem"
	"github.com/certifem/certifem/problem/formula"
)

// featureWatch encloses an exact solution and its second derivatives, to find what lies between the points of
// a quadrature. It serves one worker.
type featureWatch struct {
	dim     int
	field   *problem.Field
	group   *formula.Group // u, then its second derivatives by rows up to the diagonal
	groups  map[*problem.Field]*formula.Group
	boxes   formula.Boxes
	ends    [2]fem.Vector
	results [7]formula.Enclosure
}

// use makes u the watched function, and reports whether it can hide anything: a polynomial of low degree cannot.
func (w *featureWatch) use(u *problem.Field, dim int) bool {
	const harmless = 8
	if u == w.field {
		return w.group != nil
	}
	w.dim, w.field, w.group = dim, u, w.groups[u]
	f := u.Formula()
	if w.group != nil || f.Degree() >= 0 && f.Degree() <= harmless {
		return w.group != nil
	}
	all := []*formula.Formula{f}
	for i := range dim {
		for j := range i + 1 {
			all = append(all, f.Derivative(i).Derivative(j))
		}
	}
	if w.group = formula.NewGroup(all...); w.groups == nil {
		w.groups = map[*problem.Field]*formula.Group{}
	}
	w.groups[u] = w.group
	return true
}

// features is what enclosures tell of a function over a box.
type features struct {
	smooth    bool
	spread    float64    // of the values
	curvature fem.Vector // bounds how fast the gradient changes along each axis, if smooth
}

func (w *featureWatch) enclose(low, high fem.Vector) (f features) {
	w.ends, w.boxes.Open = [2]fem.Vector{low, high}, true
	var dst [7][]formula.Enclosure
	for k := range dst {
		dst[k] = w.results[k : k+1]
	}
	for a := range w.dim {
		w.boxes.Lo[a], w.boxes.Hi[a] = w.ends[0][a:a+1], w.ends[1][a:a+1]
	}
	w.group.Enclose(dst[:1+w.dim*(w.dim+1)/2], &w.boxes)
	f.smooth, f.spread = w.results[0].Smooth, w.results[0].Hi-w.results[0].Lo
	for i, k := 0, 1; i < w.dim; i++ {
		for j := 0; j <= i; j, k = j+1, k+1 {
			size := max(-w.results[k].Lo, w.results[k].Hi)
			f.curvature[i], f.curvature[j], f.smooth = max(f.curvature[i], size), max(f.curvature[j], size), f.smooth && size < math.MaxFloat64
		}
	}
	return f
}

// slack is how far a bound may exceed what the samples show before anything is suspected. The gradient of
// a well resolved function changes by about ten times the root mean square of ∇e across a cell.
const slack = 64

// change bounds how much the gradient changes along a step.
func (f *features) change(step *fem.Vector) float64 {
	return f.curvature[0]*math.Abs(step[0]) + f.curvature[1]*math.Abs(step[1]) + f.curvature[2]*math.Abs(step[2])
}

// hides reports whether a cell of the given extent may hold more than samples with the mean |∇e|² seen tell.
func (f *features) hides(extent *fem.Vector, seen float64) bool {
	change := f.change(extent)
	return !f.smooth || change*change > slack*slack*seen
}
