package quantity

import (
	"context"
	"math"
	"slices"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/check"
	"github.com/certifem/certifem/internal/forest"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/residual"
	"github.com/certifem/certifem/internal/search"
	"github.com/certifem/certifem/internal/space"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
)

// A side is the primal or a dual: a continuous function ũ near its solution, and a flux. Any will do. With the
// triple t of its check.Split, for all v,
//
//	R(v) = ⟨t, Lv⟩ − ∫_D (σ·n)·v + a remainder.
type side struct {
	*check.Pair
	flux space.Function

	paired  float64 // η, the norm of t
	rest    float64 // o, the norm of the remainder
	lifting float64 // D, that of a function that mends ũ on the Dirichlet boundary
	// carried bounds what the remainder sends through the Dirichlet boundary, all together.
	carried  float64
	rounding float64 // the share of rest and lifting that allows for rounding
	missing  string

	indicators []float64 // from mem.Make
}

// effort is more than the bounds of the energy take, since the width is quadratic in what the descents leave. On a small
// mesh yet more steps cost next to nothing.
func effort(s *fem.Solution) search.Effort {
	degree := max(1, s.Degree)
	least := degree + 20_000/(1000+s.Owned)/(degree*degree)
	// The primal's steps serve all quantities. A dual takes fewer where they are dear, and gain little.
	switch {
	case s.Primal() == s || space.Stretched(s):
	case s.Mesh.Dim() == 3 && degree > 1:
		return search.Effort{Steps: least + 1, Slack: 0.1} // Most of the gap between the bounds is one that no steps close.
	case degree > 2:
		return search.Effort{Steps: least + 3}
	}
	return search.Effort{Steps: least + 6}
}

// newSide searches for a solution's flux and test function v, and takes ũ = u_h + v. exactBoundary says that the other
// side's function has its Dirichlet values, up to rounding.
func newSide(ctx context.Context, s *fem.Solution, exactBoundary bool) *side {
	w := search.Of(ctx, s, effort(s))
	continuous := space.SolutionOf(s)
	if s.Element == fem.CR {
		continuous = w.Potential
	}
	w.Test.Space.Admit(w.Test.Values)
	improved := w.Test.Space.Interpolate(continuous)
	fem.Adopt(s, improved.Values)
	space.Add(s.Team, improved.Values, w.Test.Values)
	// Where v has a large constant part, the first mean is right only to the rounding of that.
	centre(s, improved)
	centre(s, improved)

	p := &side{Pair: check.NewPair(residual.Improved(s, improved), w.Flux), flux: w.Flux, indicators: mem.Make[float64](s.Owned)}
	lifting := residual.LiftingOf(s, continuous.Element.Degree)
	p.measure(lifting, exactBoundary)
	nodal := math.Sqrt(residual.NodalError2(s, continuous))
	p.lifting, p.rounding = math.Sqrt(lifting.Total())+nodal, p.rounding+nodal
	if p.missing == "" && !finite(p.lifting) {
		p.missing = check.RoughDirichlet
	}
	return p
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// centre gives a function the mean 0 on each part that floats, so that the constants which balance the data drop out of J.
func centre(s *fem.Solution, f space.Function) {
	if len(s.Boundary().Neumann) == 0 || !slices.ContainsFunc(forest.Of(s).Parts, func(p forest.Part) bool { return p.Floats }) {
		return
	}
	masses, seen := f.Space.Vector(), fem.Borrow[bool](s, f.Space.Size)
	defer fem.Return(s, masses)
	defer fem.Return(s, seen)
	f.Space.Masses(masses)
	for _, part := range forest.Of(s).Parts {
		var unknowns []int
		var total, volume float64
		for k := 0; part.Floats && k < len(part.Cells)*f.Element.N(); k++ {
			if i, _ := f.Space.Index(int(part.Cells[k/f.Element.N()]), k%f.Element.N()); !seen[i] {
				unknowns, seen[i] = append(unknowns, i), true
				total, volume = total+masses[i]*f.Values[i], volume+masses[i]
			}
		}
		for _, i := range unknowns {
			f.Values[i] -= total / volume
		}
	}
}

func (p *side) measure(lifting *residual.Lifting, exactBoundary bool) {
	s, norms, u := p.Solution, p.Norms(), p.U.Read()
	left, unsure := fem.Borrow[float64](s, s.Owned), fem.Borrow[float64](s, s.Owned)
	defer fem.Return(s, left, unsure)
	const paired2, rest2, rounding2, amounts = 0, 1, 2, 3
	share := check.RoundingShare(p.U.Element)
	sums := lanes.Totals(s, func(c *lanes.Chunk, sums *[4]float64) {
		var room [lanes.Count]check.Split
		m := p.Misfit(c)
		energy, change := norms.Energy(c, u.Element, m.Nodal), &p.Rounding.Rows(c.Lo)[0]
		hidden, doubt := p.Rest(c)
		for l, split := range p.Splits(&room, c, &m) {
			if hidden != nil {
				split.Rest, unsure[c.Lo+l] = split.Rest+hidden[l], doubt[l]
			}
			left[c.Lo+l] = split.Left
			p.indicators[c.Lo+l] = square(math.Sqrt(split.Paired2) + split.Rest + lifting.Of(c.Lo+l))
			sums[paired2] += split.Paired2
			sums[rest2] += square(split.Rest)
			sums[rounding2] += square(share+change[l]) * (energy[l] + split.Paired2)
			sums[amounts] += math.Abs(split.Left) + unsure[c.Lo+l]
		}
	})
	p.paired, p.rounding = math.Sqrt(sums[paired2]), math.Sqrt(2*sums[rounding2])
	p.rest = math.Sqrt(sums[rest2]) + p.rounding
	p.missing = check.Unbounded(p.Residual)
	if p.missing == "" && !finite(p.paired+p.rest+sums[amounts]) {
		p.missing = check.RoughData
	}
	if p.missing != "" {
		return
	}
	if exactBoundary {
		norm, _ := check.Carry(p.Residual, left, p.paired)
		p.rest += norm + check.RestOf(p.Residual).Unsure
	} else {
		// Friedrichs' inequality holds only for functions that vanish on the boundary. Flows along the forest serve all.
		trees := forest.Of(s)
		p.rest += trees.Norm(left) + trees.NormOfMagnitudes(unsure)
		p.carried = sums[amounts]
	}
	if !finite(p.rest) {
		p.missing = check.Adrift
	}
}

func square(x float64) float64 { return x * x }

// exactBoundary reports whether the continuous function of a solution has the Dirichlet values of a problem.
func exactBoundary(s *fem.Solution, data *problem.Problem) bool {
	degree := max(1, s.Degree)
	if s.Element == fem.CR {
		degree = 2
	}
	return !residual.HasLifting(data, s.Mesh, degree)
}

// cross returns ⟨t, t*⟩ in the form that has given η and η*, which may exceed the true one. Of the parts that pair with c
// and h it takes only the size. The rests allow for its rounding.
func cross(primal, dual *side) sum {
	s, norms := primal.Solution, primal.Norms()
	totals := lanes.Totals(s, func(c *lanes.Chunk, sums *[4]float64) {
		var rooms [2][lanes.Count]check.Split
		m := primal.Misfit(c)
		other, splits := m, primal.Splits(&rooms[0], c, &m)
		others, product := splits, m.Distance2
		if dual != primal {
			other = dual.Misfit(c)
			others, product = dual.Splits(&rooms[1], c, &other), norms.Flux(c, m.T, other.T)
		}
		for l, split := range splits {
			if split.ByParts || others[l].ByParts {
				continue
			}
			sums[0] += product[l]
			sums[1] += math.Sqrt(absorbed2(split.Paired2, m.Distance2[l]) * absorbed2(others[l].Paired2, other.Distance2[l]))
		}
	})
	return sum{value: totals[0], radius: totals[1]}
}

// absorbed2 bounds what c and h have added to the square of t. The sum may have lost that to rounding, and its root is
// then far more than the rests allow for.
func absorbed2(paired2, distance2 float64) float64 {
	return max(0, paired2-distance2) + 0x1p-50*paired2
}

// traces sets the polynomials of ũ and of σ·n, on a facet.
func (p *side) traces(w *work, which int, facet mesh.Side) {
	cell, table := p.Cell.Facet(), p.U.Element.Traces[facet.Index()]
	w.nodal, w.modes = p.U.OnCell(w.nodal, facet.Cell()), mem.Resize(w.modes, table.Rows)
	space.ModesOn(w.modes, table, w.nodal)
	w.functions[which].Set(cell, w.modes)

	table = p.flux.Element.Traces[facet.Index()]
	w.nodal, w.modes = p.flux.OnCell(w.nodal, facet.Cell()), mem.Resize(w.modes, table.Rows)
	table.Apply(w.modes, w.nodal)
	w.fluxes[which].Set(cell, w.modes)
}

// zeroSide stands for the dual of an estimate, whose function and flux are 0.
func zeroSide(primal *side) *side {
	s := primal.Solution
	u, flux := primal.U.Space.Function(fem.Keep[float64](s, primal.U.Space.Len)), primal.flux.Space.Function(fem.Keep[float64](s, primal.flux.Space.Len))
	return &side{Pair: &check.Pair{Residual: &residual.Residual{Cells: primal.Cells, Solution: s, U: u}}, flux: flux}
}
