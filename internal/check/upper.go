package check

import (
	"math"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/element"
	"github.com/certifem/certifem/internal/forest"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/residual"
	"github.com/certifem/certifem/internal/space"
	"github.com/certifem/certifem/kernels"
)

// Witness is what a search has found for a discrete solution. Any vectors will do, and the check may change them.
type Witness struct {
	// Flux is σ, in a Raviart-Thomas space.
	Flux space.Function
	// Test is v, in a Lagrange space. Without one the lower bound is 0.
	Test space.Function
	// Potential is a continuous function near u_h with the Dirichlet values at its nodes. Without one, a u_h that is not
	// continuous has no bound.
	Potential space.Function
	// Rotation, which may be missing, is a field in a space of corrections without divergence.
	Rotation space.Function
}

// Energy returns the terms of the bounds of |||u − u_h||| on the owned cells. It sets eta2 to each cell's share of the upper one.
func Energy(eta2 []float64, s *fem.Solution, w Witness) Terms {
	p, left := NewPair(residual.Of(s), w.Flux), fem.BorrowUnset[float64](s, s.Owned)
	defer fem.Return(s, left)
	return FromCells(eta2, left, s, w, func(c *lanes.Chunk) *Row {
		m := p.Misfit(c)
		return p.indicators(left[c.Lo:], c, &m)
	})
}

// FromCells is Energy for a flux of another kind, of which w has none. For each chunk, cells must return η and set left
// so that R_K(v) ≤ η_K·|||v|||_K + left_K·mean_K(v) for the projected data.
func FromCells(eta2, left []float64, s *fem.Solution, w Witness, cells func(*lanes.Chunk) *Row) (t Terms) {
	r := residual.Of(s)
	norms, u := r.Norms(), r.U.Read()
	share := RoundingShare(r.U.Element)
	sums := lanes.Totals(s, func(c *lanes.Chunk, sums *[4]float64) {
		eta, energy, change := cells(c), norms.Energy(c, u.Element, u.Rows(c)), &r.Rounding.Rows(c.Lo)[0]
		if hidden, _ := r.Rest(c); hidden != nil {
			lanes.Add(lanes.One(eta), lanes.One(hidden))
		}
		for l, value := range eta[:c.N] {
			eta2[c.Lo+l] = value * value
			sums[0] += value * value
			sums[1] += square(share+change[l]) * (energy[l] + value*value)
		}
	})
	t.Residual2 = Shown(square(1+rimShareOf(r)) * sums[0])

	rest := RestOf(r)
	imbalance, total := Carry(r, left, math.Sqrt(sums[0]))
	t.Imbalance2, t.TileMean = Shown(square(imbalance+rest.Unsure)), Shown(total)
	t.Hidden2, t.TileUnsure = Shown(square(rest.Hidden+rest.Unsure)), Shown(rest.tileUnsure)

	lifting2, nodal2 := Lifting(eta2, r, w.Potential)
	t.Lifting2 = Shown(lifting2)
	t.Rounding2 = Shown(square(math.Sqrt(2*sums[1]) + math.Sqrt(nodal2)))
	if !finite(t.Rounding2.value) {
		t.Rounding2 = Shown(math.NaN()) // Infinity would read as a mark.
	}
	if mark := unbounded(r); mark != 0 {
		t.Rounding2 = Shown(mark)
	}
	gain, integral := gainOf(r, w.Test)
	t.Gain, t.TileIntegral, t.Rotation2 = Shown(gain), Shown(integral), Shown(rotationOf(r, w.Rotation))
	return t
}

// RoundingShare of the norm of a function in an element is allowed for rounding in the check's own arithmetic.
func RoundingShare(e *element.Element) float64 { return 2e-14 * square(float64(e.Degree)) }

// unbounded returns the mark of a coefficient that has no bounds on some cell, or 0.
func unbounded(r *residual.Residual) float64 {
	s := r.Solution
	worst := s.Team.Max(s.Owned, fem.CellGrain, func(_, lo, hi int) (worst float64) {
		for c := lo; c < hi; c++ {
			if !r.Bounded(c) {
				return 2
			}
			if !finite(r.LargestReaction(c)) {
				worst = 1
			}
		}
		return worst
	})
	for _, facet := range r.Facets {
		if !finite(facet.Largest) {
			worst = max(worst, 1)
		}
	}
	return [...]float64{0, markNegative, markRoughCoefficient}[int(worst)]
}

// Unbounded says why the coefficients of a residual allow no bound, or returns "".
func Unbounded(r *residual.Residual) string {
	return map[float64]string{markNegative: Negative, markRoughCoefficient: RoughCoefficient}[unbounded(r)]
}

// Rest holds the dual norms of what a residual's projections leave out.
type Rest struct{ Hidden, Unsure, tileUnsure float64 }

// RestOf returns those of a residual.
func RestOf(r *residual.Residual) (rest Rest) {
	s := r.Solution
	if !r.HasRest() {
		return rest
	}
	unsure := fem.BorrowUnset[float64](s, s.Owned)
	defer fem.Return(s, unsure)
	sums := lanes.Totals(s, func(c *lanes.Chunk, sums *[4]float64) {
		hidden, amounts := r.Rest(c)
		sums[0] += c.Total(c.Dot(lanes.One(hidden), lanes.One(hidden)))
		sums[1] += c.Total(amounts)
		copy(unsure[c.Lo:], amounts[:c.N])
	})
	rest.Hidden = math.Sqrt(sums[0])
	switch {
	case sums[1] == 0:
	case s.Tile:
		rest.Unsure, rest.tileUnsure = withinTile(r, unsure)
	case !finite(sums[1]):
		rest.Unsure = math.Inf(1)
	default:
		rest.Unsure = byFriedrichs(r, unsure)
		if !(rest.Unsure <= rest.Hidden/100) {
			rest.Unsure = min(rest.Unsure, forest.Of(s).NormOfMagnitudes(unsure))
		}
	}
	return rest
}

// Carry returns the dual norm of Σ amounts[K]·mean_K(v), and uses up the amounts. On a tile it leaves out their
// total, which it returns. It takes no trouble over a norm that is negligible beside the given one.
func Carry(r *residual.Residual, amounts []float64, beside float64) (norm, total float64) {
	if r.Solution.Tile {
		return withinTile(r, amounts)
	}
	norm = byFriedrichs(r, amounts)
	if norm <= negligibleShare*beside {
		return norm, 0
	}
	return min(norm, forest.Of(r.Solution).Norm(amounts)), 0
}

// negligibleShare of the error is not worth the one serial step of the bound.
const negligibleShare = 2e-3

// Negligible reports whether Carry would take no trouble over the amounts, beside an error of the given size.
func Negligible(r *residual.Residual, amounts []float64, beside float64) bool {
	return byFriedrichs(r, amounts) <= negligibleShare*beside/2
}

// byFriedrichs is the dual norm by Friedrichs' inequality, or infinity where its constant is not known.
func byFriedrichs(r *residual.Residual, amounts []float64) float64 {
	s := r.Solution
	if len(r.Natural) > 0 || !r.AllAffine() {
		return math.Inf(1)
	}
	_, least := r.LeastDiffusion()
	return r.Friedrichs(least) * math.Sqrt(lanes.Sum(s, func(c *lanes.Chunk) (sum float64) {
		for l, volume := range r.Volume.Rows(c.Lo)[0][:c.N] {
			sum += square(amounts[c.Lo+l]) / volume
		}
		return sum
	}))
}

// withinTile bounds all but the total by Poincaré's inequality. A tile is convex, its cells are equally large, and the
// first is a smaller copy of it.
func withinTile(r *residual.Residual, amounts []float64) (norm, total float64) {
	squares := 0.0
	for _, amount := range amounts {
		total += amount
		squares += amount * amount
	}
	across := math.Pow(float64(len(amounts)), 1/float64(r.Cell.Dim))
	return across * math.Sqrt(squares**r.Diameter2.At(0, 0)/r.Least(0)) / math.Pi, total
}

// Lifting returns the squared norm of a function that leads from the residual's to a continuous one with the right boundary values,
// and beside it the part that mends the values at the nodes. Unless eta2 is nil, it adds each cell's share to that.
func Lifting(eta2 []float64, r *residual.Residual, potential space.Function) (lifting2, nodal2 float64) {
	s, continuous := r.Solution, r.U
	switch {
	case potential.Exists() && s.Element == fem.CR:
		continuous = potential
	case s.Element == fem.CR:
		return math.Inf(1), 0
	case potential.Exists() && TakesPotential(s):
		joinAtSeams(potential, r)
		continuous = potential
	default:
		potential = space.Function{}
	}
	w, nodal2 := residual.LiftingOf(s, continuous.Element.Degree), residual.NodalError2(s, continuous)
	if !potential.Exists() && !w.Exists() {
		return 0, nodal2
	}
	gaps := Nonconformity(r, potential)
	return lanes.Sum(s, func(c *lanes.Chunk) (sum float64) {
		for l, gap2 := range gaps(c)[:c.N] {
			term := square(math.Sqrt(gap2) + w.Of(c.Lo+l))
			sum += term
			if eta2 != nil {
				eta2[c.Lo+l] += term
			}
		}
		return sum
	}), nodal2
}

// TakesPotential reports whether a conforming solution may have one. In 3D, seams would cross the Dirichlet boundary
// between its nodes.
func TakesPotential(s *fem.Solution) bool {
	return !s.Tile && (s.Mesh.Hanging == nil || s.Mesh.Dim() == 2)
}

// joinAtSeams makes a potential continuous where its space is not, by giving it the values of u_h there.
func joinAtSeams(potential space.Function, r *residual.Residual) {
	seams := potential.Space.Unknowns(space.Seams(r.Solution))
	if len(seams) == 0 {
		return
	}
	u := potential.Space.Interpolate(r.U)
	defer u.Return()
	for _, i := range seams {
		potential.Values[i] = u.Values[i]
	}
}

// Nonconformity returns a function that bounds |||u_h − potential|||² on the cells of a chunk; without a potential that is 0.
func Nonconformity(r *residual.Residual, potential space.Function) func(*lanes.Chunk) *Row {
	if !potential.Exists() {
		return func(c *lanes.Chunk) *Row { return &c.Zeros(1)[0] }
	}
	norms, u, near := r.Norms(), r.U.Read(), potential.Read()
	return func(c *lanes.Chunk) *Row {
		// Both lose the same value first, or the interpolation would round the gap like an offset of u.
		own, other := c.Copy(u.Element.N(), u.Rows(c)), c.Copy(near.Element.N(), near.Rows(c))
		offset := own[0]
		for _, rows := range [][]Row{own, other} {
			for k := range rows {
				kernels.Sub(&rows[k], &rows[k], &offset)
			}
		}
		return norms.Energy(c, near.Element, c.Difference(space.Interpolate(c, u.Element, near.Element, own), other))
	}
}
