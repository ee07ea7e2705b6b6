// Package quantity puts integrals, means, fluxes, energies and point values of the solution between two numbers. It
// follows "Quantities" in docs/guarantee.md.
//
// With the outward flux φ = −A∇u·n, each is a multiple of
//
//	Q = ∫ f*·u + ∫_B g*·u + ∫_D b*·φ + ∫_B b*·h·(u − b) + C,
//
// and its dual z solves the same problem for the data f*, g* and b*. D is the Dirichlet boundary, B the rest, and b
// stands for u_D and for the ambient value.
package quantity

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/check"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
	"github.com/certifem/certifem/problem/formula"
)

// Quantity is a problem.Quantity that is bound to a problem, on every refinement of its mesh.
type Quantity struct {
	problem.Quantity
	// NoBound says why no mesh gives an interval, or is "".
	NoBound string

	// dual has the starred data. It is the problem itself if they are its own, and nil for a point that has none.
	dual   *problem.Problem
	weight *formula.Formula
	// These say where the weight counts: by region, and by label.
	regions, labels []bool
	// divisor is what Q is divided by. A quantity that averages loses a typical value of u before, and gains it after.
	divisor  sum
	averages bool
	// The f* of a point is a power of bumpBase, where that is positive, times the factor of its field.
	bumpBase    *formula.Formula
	bumpFactors map[*problem.Field]float64
	// sourceShares, by region, are the multiples of f* whose integrals are the C of a point.
	sourceShares []float64
	// sourceReach bounds what a constant source of 1 adds to the value of a point through those.
	sourceReach float64
	known       *sum // the value of a point on the Dirichlet boundary
}

// binder is the state of Bind for one quantity.
type binder struct {
	*Quantity
	entry int
	s     *fem.Solution // has no values
}

// Bind checks the quantities against a problem on its first mesh. An error is a *problem.Error.
func Bind(team *par.Team, list []problem.Quantity, p *problem.Problem, m *mesh.Mesh) ([]*Quantity, error) {
	var bound []*Quantity
	s := fem.NewSolution(team, p, m, fem.Conforming(m.Shape), nil)
	defer s.Forget()
	for entry, given := range list {
		b := binder{&Quantity{Quantity: given, weight: cmp.Or(given.Weight, formula.Number(1)), divisor: sum{value: 1}}, entry, s}
		if slices.ContainsFunc(list[:entry], func(q problem.Quantity) bool { return q.Name == given.Name }) {
			return nil, b.refuse("name", "an earlier quantity is called %q too; give each its own name", given.Name)
		}
		for _, step := range []func() error{b.checkKeys, b.choose, b.makeDual, b.checkTolerance} {
			if err := step(); err != nil {
				return nil, err
			}
		}
		bound = append(bound, b.Quantity)
	}
	return bound, nil
}

func (b *binder) refuse(key, format string, args ...any) error {
	return &problem.Error{Key: "quantity." + key, Entry: b.entry, Err: fmt.Errorf(format, args...)}
}

func (b *binder) checkKeys() error {
	dim, whole := b.s.Mesh.Dim(), b.Kind == problem.Energy || b.Kind == problem.Point
	switch {
	case b.Name == "":
		return b.refuse("name", "a quantity needs a name")
	case !whole && b.Kind != problem.Integral && b.Kind != problem.Mean && b.Kind != problem.Flux:
		return b.refuse("kind", "there is no kind %q; use integral, mean, flux, energy or point", b.Kind)
	case !(b.Tolerance >= 0 && b.Tolerance <= math.MaxFloat64):
		return b.refuse("tolerance", "it must be a positive number")
	case !(b.RelativeTolerance >= 0 && b.RelativeTolerance <= math.MaxFloat64):
		return b.refuse("relative_tolerance", "it must be a positive number")
	case len(b.Region) > 0 && (whole || b.Kind == problem.Flux):
		return b.refuse("region", "the kind %s takes no region; integral and mean do", b.Kind)
	case len(b.Boundary) > 0 && whole:
		return b.refuse("boundary", "the kind %s takes no boundary; integral, mean and flux do", b.Kind)
	case len(b.Region) > 0 && len(b.Boundary) > 0:
		return b.refuse("boundary", "give a region or a boundary, not both")
	case b.Weight != nil && whole:
		return b.refuse("weight", "the kind %s takes no weight; integral, mean and flux do", b.Kind)
	case b.weight.UsesNormal():
		return b.refuse("weight", "it may depend on the place, but not on the normal")
	case b.Kind == problem.Point && len(b.At) != dim:
		return b.refuse("at", "a point of this mesh needs %d coordinates", dim)
	case b.Kind != problem.Point && b.At != nil:
		return b.refuse("at", "only the kind point has a place; leave it out")
	}
	if dim == 2 {
		b.weight = b.weight.Planar()
	}
	return nil
}

func (b *binder) choose() (err error) {
	b.regions, b.labels, err = b.Select(b.s.Mesh, b.entry)
	return err
}

func (b *binder) checkTolerance() error {
	b.NoBound = cmp.Or(check.Hopeless(b.s.Problem, b.s.Mesh), b.NoBound)
	if b.NoBound == "" || !b.HasTolerance() {
		return nil
	}
	key := "tolerance"
	if b.Tolerance == 0 {
		key = "relative_tolerance"
	}
	return b.refuse(key, "it needs a guaranteed interval, and there is none: %s; or leave the tolerance out for an estimate", b.NoBound)
}

// weightWhere returns the weight, or nil for 0.
func (q *Quantity) weightWhere(counts bool) *formula.Formula {
	if counts {
		return q.weight
	}
	return nil
}

func (b *binder) makeDual() error {
	p := b.s.Problem
	loads := problem.Loads{
		Source: func(region int) *formula.Formula { return b.weightWhere(b.regions[region]) },
		Key:    "quantity.weight", Entry: b.entry,
	}
	switch b.Kind {
	case problem.Energy:
		return b.makeEnergyDual()
	case problem.Point:
		return b.makePointDual()
	case problem.Flux:
		loads.Boundary = func(label int) (value, ambient *formula.Formula) {
			return b.weightWhere(b.labels[label] && p.Conditions[label].Kind == problem.Dirichlet), b.weightWhere(b.labels[label])
		}
	default:
		loads.Boundary = func(label int) (value, ambient *formula.Formula) {
			return b.weightWhere(b.labels[label] && p.Conditions[label].Kind == problem.Neumann), nil
		}
	}
	b.dual = p.WithLoads(loads)
	if err := cmp.Or(b.dual.Verify(b.s.Team, b.s.Mesh), p.Err()); err != nil {
		return err
	}
	if at, jumps := b.dual.DirichletJump(); jumps {
		b.NoBound = fmt.Sprintf("its part of the Dirichlet boundary touches another, or its weight may jump, at %.6g, so its dual has infinite "+
			"energy; take both parts together, or give a weight that vanishes where they meet", at[:p.Dim])
	}
	if b.Kind == problem.Mean {
		return b.findDivisor()
	}
	return nil
}

func (b *binder) makeEnergyDual() error {
	p := b.s.Problem
	loaded := slices.ContainsFunc(p.Materials, func(m *problem.Material) bool { return !fem.IsZero(m.Source) }) ||
		slices.ContainsFunc(p.Conditions, func(c problem.Condition) bool { return c.Kind == problem.Neumann && !fem.IsZero(c.Value) })
	driven := !p.ZeroDirichlet() || slices.ContainsFunc(p.Conditions, func(c problem.Condition) bool { return c.Robin != nil && !fem.IsZero(c.Ambient) })
	if !loaded {
		b.divisor.value = -1 // The dual is −u.
	}
	if !loaded || !driven {
		b.dual = p
		return nil
	}
	negatives := map[*problem.Field]*formula.Formula{}
	negative := func(f *problem.Field) *formula.Formula {
		if negatives[f] == nil && f != nil {
			negatives[f] = compose("-f", map[string]*formula.Formula{"f": f.Formula()})
		}
		return negatives[f]
	}
	b.dual = p.WithLoads(problem.Loads{
		Source: func(region int) *formula.Formula { return p.Materials[region].Source.Formula() },
		Boundary: func(label int) (value, ambient *formula.Formula) {
			c := p.Conditions[label]
			if c.Kind == problem.Dirichlet {
				return negative(c.Value), nil
			}
			return c.Value.Formula(), negative(c.Ambient)
		},
		Key: "quantity.kind", Entry: b.entry,
	})
	return nil
}

// compose parses a formula of the program's own.
func compose(text string, names map[string]*formula.Formula) *formula.Formula {
	f, err := formula.ParseWith(text, names)
	if err != nil {
		panic(err)
	}
	return f
}

// findDivisor encloses the integral of the weight, which must not vanish.
func (b *binder) findDivisor() error {
	in := b.newIntegrator(b.s, 3)
	// Its error counts only times the small distance of the mean from a typical value.
	total := func() sum { return in.total(b.Quantity) }
	aim := func(first sum) float64 { return 1e-6 * first.magnitude }
	b.divisor, b.averages = in.settle(total, aim), true
	if b.Kind == problem.Mean && !(b.divisor.least() > b.divisor.radius) {
		// Large cells in 3D hide a narrow or oscillating weight. A refusal is final, so more pieces are worth their time.
		in.leastBudget = 100_000
		b.divisor = in.settle(total, aim)
	}
	b.divisor.radius += sumRounding * b.divisor.magnitude
	if math.Abs(b.divisor.value) > 2*b.divisor.radius {
		return nil
	}
	if _, constant := b.weight.Constant(); constant && b.Kind == problem.Mean && b.divisor.value != 0 {
		b.NoBound = "its cells are so flat, for their distance from the origin, that rounding leaves their size open; move the mesh nearer to the origin"
		return nil
	}
	if b.Kind == problem.Mean && math.Abs(b.divisor.value) > b.divisor.radius {
		b.NoBound = "the integral of its weight is known only roughly; use finer cells, or move a mesh with flat cells nearer to the origin"
		return nil
	}
	return b.refuse("weight", "a mean divides by the integral of its weight, which is %.3g ± %.2g here and cannot be shown not to vanish; "+
		"use the kind integral", b.divisor.value, b.divisor.radius)
}
