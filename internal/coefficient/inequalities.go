package coefficient

import (
	"math"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/lanes"
)

// Uniform reports whether B = S on every cell.
func (k *Cells) Uniform() bool { return k.varying.Empty() }

// Least returns a number with Least·S ≤ B on cell c.
func (k *Cells) Least(c int) float64 { return k.varying.Or(c, least, 1) }

// Largest returns a number with B ≤ Largest·S on cell c.
func (k *Cells) Largest(c int) float64 { return k.varying.Or(c, largest, 1) }

// VolumeSpread is the width of the range of V on cell c.
func (k *Cells) VolumeSpread(c int) float64 { return k.varying.Or(c, volumeSpread, 0) }

// MisfitWeight turns mean(t·Ā⁻¹t) into a bound of mean(weight²·t·A⁻¹t/V) on cell c.
func (k *Cells) MisfitWeight(c int) float64 {
	return *k.varying.At(c, misfitWeight) / *k.varying.At(c, leastA)
}

// largestRounding is the Rounding up to which its effect is of first order.
const largestRounding = 0.25

// Bounded reports whether B is shown to be finite and positive definite on cell c.
func (k *Cells) Bounded(c int) bool {
	return (k.Least(c) > 0 || k.TouchesAxis(c)) && k.Largest(c) <= math.MaxFloat64 && *k.Rounding.At(c, 0) <= largestRounding
}

// HasReaction reports whether c is anywhere other than the constant 0.
func (k *Cells) HasReaction() bool { return !k.reaction.Empty() }

// Reaction is the least V·c on cell c.
func (k *Cells) Reaction(c int) float64 { return k.reaction.Or(c, 0, 0) }

// LargestReaction is the largest.
func (k *Cells) LargestReaction(c int) float64 { return k.reaction.Or(c, 1, 0) }

// Reactions returns the least and the largest V·c on a chunk, or nil if there is no reaction.
func (k *Cells) Reactions(c *lanes.Chunk) []Row {
	if k.reaction.Empty() {
		return nil
	}
	return k.reaction.Rows(c.Lo)
}

// strongReaction is the Dominance from which a cell's reaction can take up what its flux does not balance. It is no
// round number, lest the cells of a regular mesh lie on the threshold.
const strongReaction = 0.01 * math.Phi

// Dominance compares reaction with diffusion on cell c: it is c·H²/A.
func (k *Cells) Dominance(c int) float64 { return k.Reaction(c) * *k.Diameter2.At(c, 0) }

// Strong reports whether the reaction of cell c can take up what its flux does not balance.
func (k *Cells) Strong(c int) bool { return !k.reaction.Empty() && k.Dominance(c) >= strongReaction }

// Reach is the κ of the trace inequality mean_F(v²) ≤ mean(v²) + κ·H·‖v‖·‖∇v‖.
func (k *Cells) Reach() float64 {
	if k.Cell.Box {
		return 2
	}
	return 2 / float64(k.Cell.Dim)
}

// Breadth2 is the square of the H in the inequalities of Poincaré and of the trace on cell c, with B as it varies.
func (k *Cells) Breadth2(c int) float64 { return k.varying.Or(c, breadth2, *k.Diameter2.At(c, 0)) }

// Inequalities returns the constants with which |||v||| on cell c bounds the root mean square of v − mean v: over the
// cell, and over each facet that is not on the axis. The first is that of Payne and Weinberger, or that of the reaction.
func (k *Cells) Inequalities(c int) (poincare, trace float64) {
	if k.TouchesAxis(c) {
		return k.axisInequalities(c)
	}
	return k.inequalities(c, k.Breadth2(c))
}

// NominalInequalities is Inequalities as if B were S.
func (k *Cells) NominalInequalities(c int) (poincare, trace float64) {
	return k.inequalities(c, *k.Diameter2.At(c, 0))
}

func (k *Cells) inequalities(c int, diameter2 float64) (poincare, trace float64) {
	diameter := math.Sqrt(diameter2)
	poincare = diameter / math.Pi
	if reaction := k.Reaction(c); reaction*poincare*poincare > 1 {
		poincare = 1 / math.Sqrt(reaction)
	}
	return poincare, math.Sqrt(poincare * (poincare + k.Reach()*diameter))
}

// LeastDiffusion returns the least eigenvalue of Ā over all cells, and a lower bound of that of A itself.
func (k *Cells) LeastDiffusion() (mean, bound float64) {
	s, dim := k.s, k.Cell.Dim
	mean = math.Inf(1)
	if fem.ConstantDiffusion(s.Problem) {
		for _, material := range s.Problem.Materials {
			a, _ := material.Diffusion.Constant()
			least, _ := a.Eigenvalues(dim)
			mean = min(mean, least)
		}
		return mean, mean
	}
	inverses := make([][2]float64, s.Team.Size())
	s.EachBatch(s.Owned, func(worker int, b *fem.Batch) {
		a, largest := b.MeanDiffusion(fem.DataDegree), &inverses[worker]
		for l := range b.N {
			tensor := fem.TensorAt(a, l)
			least, _ := tensor.Eigenvalues(dim)
			*largest = [2]float64{max(largest[0], 1/least), max(largest[1], 1/(least**k.varying.At(b.Lo+l, leastA)))}
		}
	})
	bound = mean
	for _, largest := range inverses {
		mean, bound = min(mean, 1/largest[0]), min(bound, 1/largest[1])
	}
	return mean, bound
}

// Friedrichs returns the C with ‖v‖ ≤ C·|||v||| for all v that vanish on the whole boundary: that of the bounding box.
// The mesh must be straight, and have no weight.
func (k *Cells) Friedrichs(leastDiffusion float64) float64 {
	sides, sum := boundingBox.Of(k.s), 0.0
	for a := range k.Cell.Dim {
		sum += 1 / square(sides[a])
	}
	return 1 / (math.Pi * math.Sqrt(leastDiffusion*sum))
}

// boundingBox holds the lengths of its sides.
var boundingBox = fem.Derive(func(s *fem.Solution) (sides fem.Vector) {
	coords, dim := s.Mesh.Coords, s.Mesh.Dim()
	// reach is how far the vertices lie from the first, along an axis or against it.
	reach := func(a int, sign float64) float64 {
		return s.Team.Max(s.Mesh.NumVertices(), fem.CellGrain, func(_, lo, hi int) (furthest float64) {
			for v := lo; v < hi; v++ {
				if step := sign * (coords[dim*v+a] - coords[a]); step > furthest {
					furthest = step
				}
			}
			return furthest
		})
	}
	for a := range dim {
		sides[a] = reach(a, 1) + reach(a, -1)
	}
	return sides
})
