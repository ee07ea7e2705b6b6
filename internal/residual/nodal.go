package residual

import (
	"math"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/coefficient"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/space"
)

// valueRounding is the relative error that is allowed for in the value of a formula.
const valueRounding = 0x1p-50

// NodalError2 bounds the squared energy norm of a function that leads from the continuous function u to the interpolant of
// u_D at the Dirichlet nodes, and closes its gaps at hanging vertices. For a solution that is rounding alone, but it grows with a constant offset of u.
func NodalError2(s *fem.Solution, u space.Function) float64 {
	m, e, sides, samplers := s.Mesh, u.Element, s.Boundary().Dirichlet, fem.Scratch[space.DirichletSampler](s)
	largest := s.Team.Max(len(sides), 256, func(worker, lo, hi int) (largest float64) {
		for _, side := range sides[lo:hi] {
			c, dofs, data := side.Cell(), e.OnFacet[side.Index()], s.Condition(side.Cell(), side.Index()).Value
			for j, value := range samplers.Of(worker).Sample(m, c, e, dofs, data) {
				if m.Hanging != nil && dofs[j] < m.Shape.Corners() && m.Hanging[m.Cell(c)[dofs[j]]] {
					continue
				}
				largest = max(largest, math.Abs(value-u.At(c, dofs[j]))+valueRounding*math.Abs(value)*float64(bit(varies(data))))
			}
		}
		return largest
	})
	largest += hangingError(s, u)
	if largest == 0 {
		return 0
	}
	// The energy of a sum of n basis functions is at most n times the sum of theirs, and the square of none exceeds n.
	k, labels, n := coefficient.Of(s), s.DirichletLabels(), float64(e.N())
	return n * square(largest) * lanes.Sum(s, func(c *lanes.Chunk) (sum float64) {
		diagonal := c.Product(e.Diagonal, k.Conductance.Rows(c.Lo))
		for l := range c.N {
			if touches(m, labels, c.Lo+l) == 0 {
				continue
			}
			for j := range diagonal {
				sum += diagonal[j][l] * k.Largest(c.Lo+l)
			}
			sum += n * k.LargestReaction(c.Lo+l)
			for at, end := k.FacetsOf(c.Lo + l); at < end; at++ {
				sum += n * k.Facets[at].Largest
			}
		}
		return sum
	})
}

// hangingError is the most by which the value at a hanging vertex misses the mean of its parents', with room for the
// rounding of a test function that is added to u.
func hangingError(s *fem.Solution, u space.Function) float64 {
	m := s.Mesh
	return s.Team.Max(len(m.Hanging), fem.CellGrain, func(_, lo, hi int) (largest float64) {
		for v := lo; v < hi; v++ {
			if !m.Hanging[v] {
				continue
			}
			parents, gap := m.ParentsOf(int32(v)), 0.0
			for _, parent := range parents {
				gap += u.Values[parent] - u.Values[v]
			}
			largest = max(largest, math.Abs(gap)/float64(len(parents))+valueRounding*math.Abs(u.Values[v]))
		}
		return largest
	})
}
