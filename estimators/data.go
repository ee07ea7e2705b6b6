package estimators

import (
	"math"

	rest "github.com/certifem/certifem/internal/residual"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/problem"
)

// Data are the terms that measure how well the mesh resolves the problem's data, over the owned cells.
type Data struct {
	Osc2, Dirichlet2 float64 // the squares of the columns osc and dirichlet; NaN if there is no bound
}

// DataReach is the halo that DataTerms needs on a tile.
//
// Deprecated: It only exposes internals. Read Osc and Dirichlet in adapt.Figures.
func DataReach(p *problem.Problem) Reach {
	if p.Dim == 3 && rest.HasLifting(p, nil, 1) {
		return AcrossVertices
	}
	return OwnCell
}

// HasDataTerms reports whether DataTerms can be other than zero.
//
// Deprecated: It only exposes internals. Read Osc and Dirichlet in adapt.Figures.
func HasDataTerms(p *problem.Problem) bool { return rest.HasCellData(p) || rest.HasLifting(p, nil, 1) }

// DataTerms returns the data terms. Unless marking is nil, it sets that to their squares on each cell, weighted as in
// the certified bound and with all that the data may hide between the points of the quadrature.
//
// Deprecated: It only exposes internals. Read Osc and Dirichlet in adapt.Figures.
func DataTerms(marking []float64, s *fem.Solution) Data {
	if marking != nil {
		rest.Of(s).Marking(marking)
	}
	d := Data{Dirichlet2: rest.LiftingOf(s, max(1, s.Degree)).Total()}
	if math.IsInf(d.Dirichlet2, 1) {
		d.Dirichlet2 = math.NaN()
	}
	if rest.HasOscillation(s.Problem) {
		r, weights := rest.Of(s), centroidData.Of(s)
		d.Osc2 = s.SumBatches(s.Owned, func(_ int, b *fem.Batch) (sum float64) {
			for l, h2 := range b.SquaredDiameters()[:b.N] {
				sum += h2 * square(r.Oscillation(b.Lo+l)) / (b.Volume[l] * weights.of(b.Lo+l).least)
			}
			return sum
		})
	}
	return d
}

func square(x float64) float64 { return x * x }

// DataBytes is what data that vary add, for each cell, to the memory of DataTerms and of the estimators after it.
//
// Deprecated: It only exposes internals. Use adapt.Plan.Predict.
func DataBytes(p *problem.Problem) int {
	switch {
	case !fem.ConstantDiffusion(p):
		return [...]int{230, 330}[p.Dim-2]
	case rest.HasCellData(p):
		return [...]int{115, 140}[p.Dim-2]
	case HasDataTerms(p):
		return [...]int{78, 115}[p.Dim-2]
	}
	return 0
}
