package enclose

import (
	"math"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/problem/formula"
)

// On a box that is not affine, Taylor terms in the reference coordinates say too little. The determinant has terms up to the
// sixth that do not shrink with a distorted cell, although it is a polynomial that every rule integrates. But the map has
// degree 1 in each variable, so a Taylor polynomial of degree k in the coordinates of space has degree k in each variable.
// A Function there also keeps its distances from such polynomials.

// distances[k] bounds the largest difference of a function on a piece from some polynomial of degree k in each variable.
type distances [8]float64

// newDistances returns room that lasts as samples do.
func (w *Worker) newDistances() *distances { return (*distances)(w.stack.Take(1)[0][:]) }

// distancesOf returns those of a formula, or nil where they are not kept.
func (w *Worker) distancesOf(g *formula.Formula) *distances {
	if w.batch != nil || !w.part.Cell.Box || w.part.Map.Affine() || g.UsesNormal() && !w.flat {
		return nil
	}
	box := &w.majoriser
	inputs, radius := box.Inputs, box.Radius
	box.Inputs = nil
	for a := range box.Radius {
		box.Radius[a] = (box.High[a] - box.Low[a]) / 2
	}
	majorant := box.Of(g)
	box.Inputs, box.Radius = inputs, radius
	if !majorant.Smooth {
		return nil
	}
	d, least := w.newDistances(), math.Inf(1)
	for k := range d {
		least = min(least, orInfinity(majorant.Series[min(k+1, formula.Order)]))
		d[k] = least
	}
	return d
}

// distance returns that of f for a degree, from all that is known of it.
func (f *Function) distance(degree int) float64 {
	d := orInfinity((f.hi - f.lo) / 2)
	if f.degree <= degree {
		d = min(d, orInfinity(f.rough))
	}
	if f.distances != nil {
		d = min(d, f.distances[min(degree, len(f.distances)-1)])
	}
	return d
}

// sumDistances returns those of a + b and of a − b.
func (w *Worker) sumDistances(a, b *Function) *distances {
	if a.distances == nil && b.distances == nil {
		return nil
	}
	d := w.newDistances()
	for k := range d {
		d[k] = a.distance(k) + b.distance(k)
	}
	return d
}

// productDistances returns those of a·b. With polynomials p and q, a·b − p·q = (a − p)·b + p·(b − q).
func (w *Worker) productDistances(a, b *Function) *distances {
	if a.distances == nil && b.distances == nil {
		return nil
	}
	var first, second distances
	d, sizeA, sizeB := w.newDistances(), max(-a.lo, a.hi), max(-b.lo, b.hi)
	for k := range d {
		first[k], second[k], d[k] = a.distance(k), b.distance(k), math.Inf(1)
		for i := range k + 1 {
			d[k] = min(d[k], orInfinity(times(first[i], sizeB)+times(sizeA+first[i], second[k-i])))
		}
	}
	return d
}

// boxRemainder is that of the Rule for the polynomials of a degree on a box, by the distances alone.
func (f *Function) boxRemainder(degree int) Remainder {
	// A Gauss rule is exact for an odd degree.
	return Remainder{2 * f.distance(degree), 2 * f.distance(max(fem.DataDegree, 2*degree)|1)}
}
