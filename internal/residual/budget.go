package residual

import (
	"math"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/coefficient"
	"github.com/certifem/certifem/internal/enclose"
)

// mostPieces lets one cell find a feature 1e-12 of its size.
const mostPieces = 4000

// smallMesh is a number of cells up to which all may be cut many times, and no path to a sink is long.
const smallMesh = 4000

// budgets returns the number of pieces into which each of the crude cells may be cut. On a large mesh half of the
// PieceBudget, and one more piece for each of them, go where they gain most.
func (d *datum) budgets(crude int, aim enclose.Remainder) func(c int) int {
	s, pieces := d.Solution, coefficient.PieceBudget(d.Solution)
	if s.Owned <= smallMesh {
		return func(int) int { return min(mostPieces, 2+pieces/crude) }
	}
	total := s.Team.Sum(s.Owned, fem.CellGrain, func(_, lo, hi int) (sum float64) {
		for c := lo; c < hi; c++ {
			if d.countCrude(c, c+1, aim) > 0 {
				sum += d.claim(c, aim)
			}
		}
		return sum
	})
	equal, shared := 1+pieces/2/crude, float64(crude+pieces/2)
	return func(c int) int { return min(mostPieces, equal+int(0.5+shared*d.claim(c, aim)/total)) }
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
