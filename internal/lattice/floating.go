package lattice

import (
	"math"

	"github.com/certifem/certifem/fem"
)

// This file does for a lattice what fem.Floating does for a stored level.

func (l *Level) floatingPart(c int) int { return l.floating.PartOf(int(l.coarse.Mesh.Cell(c)[0])) }

// means returns, for each floating part, the sum of term over its runs of points, divided by its volume.
func (l *Level) means(term func(lo, hi int, integral float64) float64) []float64 {
	sums, count := make([]float64, len(l.cells)*len(l.slabs)), len(l.slabs)
	l.team.For(len(sums), max(1, taskPoints/l.points), func(_, lo, hi int) {
		for k := lo; k < hi; k++ {
			l.eachRun(k/count, l.slabs[k%count], func(lo, hi int, integral float64) { sums[k] += term(lo, hi, integral) })
		}
	})
	means := make([]float64, len(l.floating.Parts))
	for k, sum := range sums {
		if part := l.floatingPart(k / count); part >= 0 {
			means[part] += sum / l.floating.Parts[part].Volume
		}
	}
	return means
}

// subtract takes from each floating part's points in x its entry of amounts, times what weight makes of a hat's integral.
func (l *Level) subtract(x, amounts []float64, weight func(integral float64) float64) {
	l.sumSlabs(func(_, c int, s slab) float64 {
		if part := l.floatingPart(c); part >= 0 {
			l.eachRun(c, s, func(lo, hi int, integral float64) {
				for i, amount := lo, amounts[part]*weight(integral); i < hi; i++ {
					x[i] -= amount
				}
			})
		}
		return 0
	})
}

func total(values []float64) (sum float64) {
	for _, value := range values {
		sum += value
	}
	return sum
}

func plainly(float64) float64 { return 1 }

// anchor balances the loads, and holds each part by a spring at a coarse vertex, which is the same on all levels.
func (l *Level) anchor() map[int]float64 {
	excess := l.means(func(lo, hi int, _ float64) float64 { return total(l.rhs[lo:hi]) })
	l.subtract(l.rhs, excess, func(integral float64) float64 { return integral })
	springs, offsets := map[int]float64{}, make([]float64, len(excess))
	for k, part := range l.floating.Parts {
		springs[part.Node] = math.Ldexp(fem.Tether*l.system.Diagonal(part.Node), -l.number*(l.dim-2))
		l.system.Sums[part.Node] += springs[part.Node]
		addFrom(l.layout, offsets[k:k+1], 1, l.u, l.copiesOf(part.Node)[0], &l.strips[0][0])
	}
	l.subtract(l.u, offsets, plainly)
	return springs
}

// centre gives the solution the mean 0 on each part.
func (l *Level) centre() {
	l.subtract(l.u, l.means(func(lo, hi int, integral float64) float64 { return integral * total(l.u[lo:hi]) }), plainly)
}
