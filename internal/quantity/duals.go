package quantity

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/check"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/solve"
	"github.com/certifem/certifem/internal/space"
	"github.com/certifem/certifem/multigrid"
	"github.com/certifem/certifem/problem"
)

// Duals holds the dual solutions of some quantities on a stored level.
type Duals struct {
	// Steers says that Steer has given the terms to mark by.
	Steers bool

	quantities []*Quantity
	primal     *fem.Solution
	solutions  []*fem.Solution // by quantity; nil where it has none of its own
	// indicators are those of the primal, then of each dual. A dual that has none has nil.
	indicators [][]float64
}

// Solve solves the duals with the system that has given the primal.
func Solve(ctx context.Context, quantities []*Quantity, s *fem.Solution, system *solve.System, target multigrid.Target) (*Duals, error) {
	d := &Duals{quantities: quantities, primal: s, solutions: make([]*fem.Solution, len(quantities))}
	for k, q := range quantities {
		if q.dual == nil || q.dual == s.Problem || q.NoBound != "" {
			continue
		}
		d.solutions[k] = s.WithData(q.dual)
		if err := solveDual(ctx, d.solutions[k], system, target); err != nil {
			return d, fmt.Errorf("the dual of %s: %w", q.Name, err)
		}
	}
	return d, nil
}

// solveDual starts from 0, whose error the target's Share is of. A large Robin factor, or Dirichlet data on small cells,
// make that far larger than the dual's own norm, so the solve may have to go on.
func solveDual(ctx context.Context, s *fem.Solution, system *solve.System, target multigrid.Target) error {
	solve.Start(s, nil)
	report, err := system.SolveFor(ctx, s, target)
	if err != nil || target.Share == 0 || s.Problem.ZeroDirichlet() && !s.Problem.HasRobin() {
		return err
	}
	if energy := space.Energy(s); report.Energy > 100*energy {
		_, err = system.SolveFor(ctx, s, multigrid.Target{Residual: target.Residual, Energy: target.Share * math.Sqrt(energy)})
	}
	return err
}

// Free gives the memory back. The Duals may be nil.
func (d *Duals) Free() {
	if d == nil {
		return
	}
	for _, s := range d.solutions {
		if s != nil {
			s.Forget()
			mem.Free(s.U)
		}
	}
	mem.Free(d.indicators...)
	d.solutions, d.indicators = nil, nil
}

// Interval is what a level shows of a quantity. Without a bound, Lower and Upper are NaN and Value is an estimate.
type Interval struct {
	Value, Lower, Upper float64
	Rounding            float64 // the share of the half width that allows for rounding
	NoBound             string
}

func estimate(value float64, reason string) Interval {
	return Interval{Value: value, Lower: math.NaN(), Upper: math.NaN(), NoBound: reason}
}

// around returns the interval with a centre and a half width, unless either is not finite.
func around(value, radius, rounding float64) Interval {
	if !finite(value + radius) {
		return estimate(value, check.RoughData)
	}
	return Interval{Value: value, Lower: value - radius, Upper: value + radius, Rounding: rounding}
}

// Bound returns the interval of each quantity.
func (d *Duals) Bound(ctx context.Context) ([]Interval, error) {
	s := d.primal
	exact := !slices.ContainsFunc(d.quantities, func(q *Quantity) bool { return q.dual != nil && !exactBoundary(s, q.dual) })
	primal := newSide(ctx, s, exact)
	d.indicators = [][]float64{primal.indicators}
	var intervals []Interval
	for k, q := range d.quantities {
		dual, own := primal, d.solutions[k]
		d.indicators = append(d.indicators, nil)
		if own != nil {
			dual = newSide(ctx, own, exactBoundary(s, s.Problem))
			d.indicators[k+1] = dual.indicators
		}
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		intervals = append(intervals, q.interval(primal, dual))
		if own != nil {
			own.Forget()
		}
	}
	return intervals, context.Cause(ctx)
}

// interval is Q = J + ⟨t, t*⟩/2 ± ((η + s)(η* + s*) − η·η*/2), where s = o + D, and then the division.
func (q *Quantity) interval(primal, dual *side) Interval {
	s := primal.Solution
	switch {
	case q.known != nil && q.NoBound == "":
		return around(q.known.value, q.known.radius, q.known.radius)
	case q.dual == nil:
		return estimate(valueAt(s, primal.U, q.At), q.NoBound)
	case q.NoBound != "" && q.dual != s.Problem:
		dual = zeroSide(primal)
	}
	j := functional{integrator: q.newIntegrator(s, primal.U.Element.Degree+1), q: q, primal: primal, dual: dual}
	if q.averages {
		j.offset = q.typical(primal)
	}
	reach := func(p *side) float64 { return p.paired + p.rest + p.lifting }
	radius, reason := reach(primal)*reach(dual)-primal.paired*dual.paired/2, cmp.Or(q.NoBound, primal.missing, dual.missing)
	j.aim = negligibleShare * radius
	if reason != "" {
		j.aim, j.pieces = math.Inf(1), 1
		return estimate(j.offset+j.evaluate().value/q.divisor.value, reason)
	}
	j.radii = fem.Borrow[float64](s, s.Owned)
	defer fem.Return(s, j.radii)
	total := j.settle(j.evaluate, func(first sum) float64 {
		allowed := max(q.Tolerance*math.Abs(q.divisor.value), q.RelativeTolerance*math.Abs(first.value+j.offset*q.divisor.value))
		return max(j.aim, negligibleShare*allowed)
	})
	dual.steerBy(j.radii, j.aim, radius)
	pairing := cross(primal, dual)
	total.add(sum{value: pairing.value / 2, radius: pairing.radius/2 + radius})
	if primal.carried > 0 {
		total.radius += primal.carried * j.largestGap(dual)
	}
	if dual.carried > 0 {
		total.radius += dual.carried * j.largestGap(primal)
	}
	total.radius += sumRounding * total.magnitude

	result := q.divide(total, j.offset)
	rounding := (sumRounding*total.magnitude+primal.rounding*dual.rounding)/q.divisor.least() + lastRounding*result.magnitude
	return around(result.value, result.radius+primal.Balancing*q.sourceReach, rounding)
}

// lastRounding is allowed for the division and the offset, whose terms do not pile up.
const lastRounding = 0x1p-48

// divide encloses offset + total/divisor.
func (q *Quantity) divide(total sum, offset float64) sum {
	ratio := total.value / q.divisor.value
	magnitude := math.Abs(offset) + math.Abs(ratio)
	radius := (total.radius+math.Abs(ratio)*q.divisor.radius)/q.divisor.least() + lastRounding*magnitude
	return sum{value: offset + ratio, radius: radius, magnitude: magnitude}
}

// negligibleShare of an interval's width, or of its tolerance, is what the enclosures of integrals aim at.
const negligibleShare = 0.1

// typical returns a value near that of a quantity that averages. Any would do.
func (q *Quantity) typical(primal *side) float64 {
	s, u := primal.Solution, primal.U
	if q.Kind == problem.Point {
		return valueAt(s, u, q.At)
	}
	load := u.Space.Vector()
	defer fem.Return(s, load)
	u.Space.Load(load, q.dual)
	if mean := space.Dot(s.Team, load, u.Values) / s.Team.Total(load); finite(mean) {
		return mean
	}
	return 0
}
