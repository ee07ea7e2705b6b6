package residual

import (
	"math"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/coefficient"
	"github.com/certifem/certifem/internal/enclose"
)

// mostPieces lets one cell find a feature 1e-12 of its size.
const mostPieces = 4000

// budgets returns the number of pieces into which each of the crude cells may be cut. All have an equal part of the
// PieceBudget. They get one more piece each; where that part is small, these go where they gain most.
func (d *datum) budgets(crude int, aim enclose.Remainder) func(c int) int {
	const ample = 4
	s := d.Solution
	equal := 1 + coefficient.PieceBudget(s)/crude
	if equal >= ample {
		return func(int) int { return min(mostPieces, equal+1) }
	}
	total := s.Team.Sum(s.Owned, fem.CellGrain, func(_, lo, hi int) (sum float64) {
		for c := lo; c < hi; c++ {
			if d.countCrude(c, c+1, aim) > 0 {
				sum += d.claim(c, aim)
			}
		}
		return sum
	})
	return func(c int) int { return min(mostPieces, equal+int(0.5+float64(crude)*d.claim(c, aim)/total)) }
}

// claim is a crude cell's on the pieces. Where n pieces divide a remainder by n², the sum of the remainders is least if n
// goes as the cube root of each.
func (d *datum) claim(c int, aim enclose.Remainder) float64 {
	const largest = 1e9 // A cell without any bound must leave the others something.
	own := aim.Over(d.weight(c))
	excess := max(*d.table.At(c, meanError)/own.Mean, square((*d.table.At(c, norm)-*d.table.At(c, sampled))/own.Norm))
	if !(excess < largest) {
		excess = largest
	}
	return math.Cbrt(max(1, excess))
}
