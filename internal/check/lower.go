package check

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/residual"
	"github.com/certifem/certifem/internal/space"
	"github.com/certifem/certifem/mesh"
)

// SumRounding is the share of the magnitudes of its terms that is allowed for rounding in R(v). It matters where v has a
// large constant part, which has no energy.
const SumRounding = 1e-13

// gainOf returns R(v)²/|||v|||² for the projected data, after making v continuous and 0 where it must be. On a tile it
// returns the integral of v too, scaled so that R(v) = |||v|||².
func gainOf(r *residual.Residual, test space.Function) (gain, integral float64) {
	if !test.Exists() {
		return 0, 0
	}
	test.Space.Admit(test.Values)
	e, norms, u, v := test.Element, r.Norms(), r.U.Read(), test.Read()
	const work, magnitude, energy, mass = 0, 1, 2, 3
	sums := lanes.Totals(r.Solution, func(c *lanes.Chunk, sums *[4]float64) {
		nodal := v.Rows(c)
		own, size := r.Apply(c, e, nodal, r.Flux(c, u.Rows(c)))
		sums[work] += own
		sums[magnitude] += size
		sums[energy] += c.Total(norms.Energy(c, e, nodal))
		if r.Solution.Tile {
			sums[mass] += c.Total(c.Dot(c.Mix(e.Values.Row(0), nodal), r.Volume.Rows(c.Lo)))
		}
	})
	scale := (sums[work] - SumRounding*sums[magnitude]) / sums[energy]
	if !(scale > 0 && finite(scale) && finite(sums[energy]) && sums[energy] > leastSquare) {
		return 0, 0
	}
	return scale * scale * sums[energy], scale * sums[mass]
}

// ClosedToRotation lists the facets through which a rotation must not flow, so that it is orthogonal to ∇u: all of the
// boundary but where u is 0.
func ClosedToRotation(r *residual.Residual) []mesh.Side {
	s := r.Solution
	open := func(side mesh.Side) bool { return fem.IsZero(s.Condition(side.Cell(), side.Index()).Value) }
	return slices.Concat(slices.DeleteFunc(slices.Clone(s.Boundary().Dirichlet), open), r.Natural, r.Axis(), space.Seams(s))
}

// rotationOf returns (∇u_h, τ)²/‖τ‖² for a field τ without divergence. Neither ∇u nor the gradient of any test
// function has a part along τ, so that part of the error is one that R does not see.
func rotationOf(r *residual.Residual, rotation space.Function) float64 {
	if !rotation.Exists() || rotation.Element.Divergence.Rows > 0 {
		return 0
	}
	space.Clear(rotation.Values, rotation.Space.Unknowns(ClosedToRotation(r)))
	norms, u, tau := r.Norms(), r.U.Read(), rotation.Read()
	const work, magnitude, energy, coefficientEnergy = 0, 1, 2, 3
	sums := lanes.Totals(r.Solution, func(c *lanes.Chunk, sums *[4]float64) {
		coefficients, gradient := tau.Rows(c), space.Gradient(c, u.Element, u.Rows(c))
		field, sizes2 := c.Product(tau.Element.Field, coefficients), c.Dot(coefficients, coefficients)
		sums[work] += c.Total(c.Dot(gradient, field))
		sums[magnitude] += math.Sqrt(c.Total(c.Dot(gradient, gradient))) * math.Sqrt(c.Total(sizes2))
		sums[energy] += c.Total(norms.Flux(c, field, field))
		for l, size2 := range sizes2[:c.N] {
			// No eigenvalue of W exceeds its trace, and no diagonal entry exceeds H².
			sums[coefficientEnergy] += size2 * float64(r.Cell.Dim) * *r.Diameter2.At(c.Lo+l, 0) / r.Least(c.Lo+l)
		}
	})
	// In 3D large circulations may cancel, and what rounding leaves of them has a divergence. So the computed field counts
	// as off by this share of the norm of its coefficients, in the product and in the norm.
	off := SumRounding * floats.Norm(tau.Element.Field.Data, 2)
	quotient := (math.Abs(sums[work]) - off*sums[magnitude]) / (math.Sqrt(sums[energy]) + off*math.Sqrt(sums[coefficientEnergy]))
	if !(quotient > 0 && finite(quotient) && sums[energy] > leastSquare) {
		return 0
	}
	return square(quotient)
}

// leastSquare is far enough above underflow for a sum of squares to have lost nothing to it.
const leastSquare = 1e-290
