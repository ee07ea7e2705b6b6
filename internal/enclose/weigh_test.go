package enclose_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/certifem/certifem/internal/enclose"
	"github.com/certifem/certifem/internal/femtest"
	"github.com/certifem/certifem/internal/meshtest"
)

// The reference is the plain product on many pieces.
func TestWeighEnclosesTheMeanMoreTightlyThanMul(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for dim := 2; dim <= 3; dim++ {
		part := enclose.CellPart(meshtest.Build(t, meshtest.Cube(rng, dim, 2, 0.1)), 0)
		for degree := 2; degree <= 5; degree++ {
			for _, text := range []string{"exp(3*x)", "1/(2 + x)", "cos(2*x + y)", "x + y < 0.4 ? exp(x) : 1"} {
				var w enclose.Worker
				var p enclose.Polynomial
				f, modes := femtest.F(text), make([]float64, part.Cell.Modes(degree))
				for k := range modes {
					modes[k] = rng.NormFloat64()
				}
				p.Set(part.Cell, modes)
				product := func(w *enclose.Worker) enclose.Function { return w.Mul(w.Formula(f), w.Polynomial(&p)) }
				weighed := func(w *enclose.Worker) enclose.Function { return w.Weigh(w.Formula(f), &p, degree+1) }
				want, _, _ := w.Integrate(&part, 8, product, 0, 20)
				_, plain, _ := w.Integrate(&part, degree+1, product, 0, 1)
				got, radius, _ := w.Integrate(&part, degree+1, weighed, 0, 1)
				tighter := radius < plain/2 || degree == 2 || f.Forks()
				if !(math.Abs(got-want) <= radius+1e-13 && radius <= plain && tighter) {
					t.Errorf("%s in %dD, degree %d: got %g ± %g, and ± %g by Mul; want %g", text, dim, degree, got, radius, plain, want)
				}
			}
		}
	}
}
