package search

import (
	"slices"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/check"
	"github.com/certifem/certifem/internal/coefficient"
	"github.com/certifem/certifem/internal/element"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/space"
	"github.com/certifem/certifem/kernels"
)

// The descent goes on while the squared bounds are further apart than farApart of the upper one, and the recent
// steps have gained worthwhile of it.
const (
	farApart   = 0.15
	worthwhile = 0.006
	// On a tile, whose rim is held, the bounds stay further apart however many steps are taken. A reaction
	// keeps the effect of the rim local.
	worthwhileOnTile = 0.04
	// met is the share of the squared target that leaves room for the other terms of the bound.
	met = 0.98
)

// corrector lowers ‖t‖² + ‖ρ‖²/c + ‖μ‖²/h over a space of corrections. The second term is that of the cells that absorb,
// and the third that of the strong Robin facets.
type corrector struct {
	*searcher
	*element.Correction
	penalties lanes.Table // 1/c where a cell absorbs, else 0; empty if none does
}

func (f *searcher) anyAbsorbs() bool {
	return f.HasReaction() && f.s.Team.Max(f.s.Owned, fem.CellGrain, func(_, lo, hi int) float64 {
		for c := lo; c < hi; c++ {
			if f.absorbing(c) {
				return 1
			}
		}
		return 0
	}) > 0
}

func (f *searcher) newCorrector() *corrector {
	s, k, absorbs := f.s, &corrector{searcher: f}, f.anyAbsorbs()
	// On a tile circulations gain little, since each star has its least field.
	k.Correction = f.element.Correction(element.Corrections{Circulations: !s.Tile, Divergence: absorbs})
	if absorbs {
		k.penalties = lanes.Borrow(s, s.Owned, 1)
		s.Team.For(s.Owned, fem.CellGrain, func(_, lo, hi int) {
			for c := lo; c < hi; c++ {
				if f.absorbing(c) {
					*k.penalties.At(c, 0) = 1 / f.Reaction(c)
				}
			}
		})
	}
	return k
}

// fixed returns the unknowns that must stay 0.
func (k *corrector) fixed(sp *space.Space) []int32 {
	s := k.s
	closed := slices.Concat(k.Sides(func(f coefficient.Facet) bool { return !f.Strong }), k.Axis(), space.Seams(s))
	var fixed []int32
	for c := 0; !k.penalties.Empty() && c < s.Owned; c++ {
		if k.absorbing(c) {
			continue
		}
		for dof := range k.N() {
			if dof >= k.FirstMode || slices.Contains(k.Outflow, dof) {
				index, _ := sp.Index(c, dof)
				fixed = append(fixed, int32(index))
			}
		}
	}
	return append(fixed, sp.Unknowns(closed)...)
}

// eachStrong visits the strong Robin facets of a chunk, each with 1/h.
func (k *corrector) eachStrong(c *lanes.Chunk, visit func(at, l, facet int, penalty float64)) {
	for at, end := space.Within(c, k.Natural); at < end; at++ {
		if k.Facets[at].Strong {
			visit(at, k.Natural[at].Cell()-c.Lo, k.Natural[at].Index(), 1/k.Facets[at].Least)
		}
	}
}

func (k *corrector) diagonal(c *lanes.Chunk) []Row {
	diagonal := c.Product(k.Diagonal, k.Resistance.Rows(c.Lo))
	if !k.penalties.Empty() {
		lanes.Add(diagonal, c.Product(k.DivergenceDiagonal, k.penalties.Rows(c.Lo)))
	}
	k.eachStrong(c, func(_, l, facet int, penalty float64) {
		for _, dof := range k.OnFacet[facet] {
			diagonal[dof][l] += penalty * k.FacetMass(facet).At(dof, dof)
		}
	})
	return diagonal
}

func (k *corrector) apply(c *lanes.Chunk, x []Row) []Row {
	field := c.Product(k.Field, x)
	kernels.Symmetric(field, k.Resistance.Rows(c.Lo), field)
	product := c.Product(k.FieldT, field)
	if !k.penalties.Empty() {
		kernels.AddScaled(product, c.Product(k.DivergenceT, c.Product(k.Divergence, x)), &k.penalties.Rows(c.Lo)[0])
	}
	k.eachStrong(c, func(_, l, facet int, penalty float64) {
		mass := k.FacetMass(facet)
		for _, i := range k.OnFacet[facet] {
			for _, j := range k.OnFacet[facet] {
				product[i][l] += penalty * mass.At(i, j) * x[j][l]
			}
		}
	})
	return product
}

// load returns minus half the functional's gradient at a flux, and its value on the chunk.
func (k *corrector) load(c *lanes.Chunk, nodal, sigma []Row) (load []Row, value float64) {
	e := k.element
	lack := c.Difference(k.Flux(c, nodal), c.Product(e.Field, sigma))
	pull := c.Times(k.Resistance.Rows(c.Lo), lack)
	load, value = c.Product(k.FieldT, pull), c.Total(c.Dot(lack, pull))
	if !k.penalties.Empty() {
		rho := c.Copy(max(e.Divergence.Rows, len(k.Source(c))), k.Source(c))
		lanes.Add(rho, c.Product(e.Divergence, sigma))
		weighted := c.Copy(len(rho), rho)
		lanes.Scale(weighted, &k.penalties.Rows(c.Lo)[0])
		lanes.Sub(load, load, c.Product(k.DivergenceT, weighted))
		value += c.Total(c.Dot(rho, weighted))
	}
	k.eachStrong(c, func(at, l, facet int, penalty float64) {
		for mode, mu := range k.NaturalData(at) {
			if mode < e.PerFacet {
				for _, dof := range e.OnFacet[facet] {
					mu -= e.Traces[facet].At(mode, dof) * sigma[dof][l]
				}
				for _, dof := range k.OnFacet[facet] {
					load[dof][l] += penalty * k.Traces[facet].At(mode, dof) * mu
				}
			}
			value += penalty * mu * mu
		}
	})
	return load, value
}

// start returns a descent from a flux, and the functional's value there.
func (k *corrector) start(sigma space.Function) (*space.Descent, float64) {
	s := k.s
	sp, u, given := space.Of(s, k.Element), k.U.Read(), sigma.Read()
	parts := fem.Borrow[float64](s, s.Owned/lanes.Count+1)
	defer fem.Return(s, parts)
	d := space.Functional{
		Space: sp, Fixed: k.fixed(sp), Diagonal: k.diagonal, Apply: k.apply,
		Load: func(c *lanes.Chunk) (load []Row) {
			load, parts[c.Lo/lanes.Count] = k.load(c, u.Rows(c), given.Rows(c))
			return load
		},
	}.Start()
	return d, s.Team.Total(parts)
}

// descend makes the flux a better one, and returns the number of steps taken. floor is about the square of the lower bound.
func (f *searcher) descend(sigma space.Function, floor float64) int {
	if f.alternates() && f.alternate(sigma, floor) {
		return 0
	}
	s, k := f.s, f.newCorrector()
	defer k.penalties.Return(s)
	d, start := k.start(sigma)
	d.Until(f.ctx, func(d *space.Descent) bool { return f.descended(d, start-d.Gain(), floor) })
	d.Free()
	defer fem.Return(s, d.X)

	corrected, correction := sigma.Space.Vector(), d.Function(d.X).Read()
	sigma.Space.Set(corrected, func(c *lanes.Chunk) []Row { return c.Product(k.ToFlux, correction.Rows(c)) })
	space.Add(s.Team, sigma.Values, corrected)
	fem.Return(s, corrected)
	return d.Steps()
}

// descended reports whether a descent that has reached the squared bound left may end.
func (f *searcher) descended(d *space.Descent, left, floor float64) bool {
	least := worthwhile
	if f.s.Tile && !f.HasReaction() {
		least = worthwhileOnTile
	}
	target2 := square(f.Target)
	switch {
	case left < met*target2:
		return true
	case d.Steps() < f.leastSteps():
		return false
	case floor < target2 && left-3*d.Recent() < target2: // A few more steps cost less than one more level.
		return false
	}
	return left-floor < farApart*left || d.Recent() < max(least*left, f.Slack*(left-floor))
}

// rotate returns a field without divergence that has a large part along the gradient of a Crouzeix-Raviart solution.
func (f *searcher) rotate() space.Function {
	e := f.element.Correction(element.Corrections{Circulations: true}).Element
	sp, form, u := space.Of(f.s, e), lanes.FormOf(e), f.U.Read()
	return space.Functional{
		Space: sp, Fixed: sp.Unknowns(check.ClosedToRotation(f.Residual)),
		Load:     func(c *lanes.Chunk) []Row { return c.Product(e.FieldT, space.Gradient(c, u.Element, u.Rows(c))) },
		Diagonal: func(c *lanes.Chunk) []Row { return form.Diagonal(c, f.Resistance.Rows(c.Lo)) },
		Apply:    func(c *lanes.Chunk, x []Row) []Row { return form.Apply(c, x, f.Resistance.Rows(c.Lo)) },
	}.Minimise(f.ctx, climbed(f.leastSteps()))
}
