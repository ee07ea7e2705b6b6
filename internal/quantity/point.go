package quantity

import (
	"fmt"
	"math"
	"slices"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/coefficient"
	"github.com/certifem/certifem/internal/enclose"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
	"github.com/certifem/certifem/problem/formula"
)

// A value at a point is not bounded in the energy norm, but a mean value formula takes its place. In a ball of radius r
// round p, in the metric of A(p), let A be k·A(p) and f constant on each of some sectors, whose walls are insulated or
// lie between materials. With the bump M = max(0, 1 − |x − p|²/r²)ⁿ,
//
//	u(p) = (∫ k·M·u + r²/(2(d + 2n + 2))·∫ f·M) / ∫ k·M.
const bumpPower = 4

// source returns f*, given its field. A bump is built from its factors, which shows it to be a polynomial within the ball.
func (q *Quantity) source(w *enclose.Worker, f *problem.Field) enclose.Function {
	if q.bumpBase == nil {
		return w.Field(f)
	}
	return w.Mul(w.Constant(q.bumpFactors[f]), w.PositivePower(w.Formula(q.bumpBase), bumpPower))
}

// newIntegrator returns one for the quantity. The surface of a ball in 3D needs many pieces while the cells are large.
func (q *Quantity) newIntegrator(s *fem.Solution, degree int) *integrator {
	in := newIntegrator(s, degree)
	if q.bumpBase != nil && s.Mesh.Dim() == 3 {
		in.leastBudget = min(40_000, 100*s.Owned)
	}
	return in
}

// forSource returns the integrator for f* times a function of the given degree.
func (q *Quantity) forSource(in *integrator, degree int) *integrator {
	own := *in
	if q.bumpBase != nil {
		own.degree = max(in.degree, bumpPower+degree/2+1)
	}
	return &own
}

// ball is the largest one in which that holds.
type ball struct {
	s       *fem.Solution
	centre  fem.Vector
	tensor  *problem.Tensor
	metric  problem.Symmetric
	radius  float64
	limited string // what stands nearest
}

func (b *binder) makePointDual() error {
	s := b.s
	var centre fem.Vector
	copy(centre[:], b.At)
	found, inside := locate(s, centre)
	if !inside {
		low, high := s.Mesh.Bounds()
		return b.refuse("at", "the point %g lies outside the mesh, whose bounding box is from %g to %g", b.At, low[:len(b.At)], high[:len(b.At)])
	}
	approaches := approachesTo(s, centre)
	if value, is := dirichletValue(s, approaches, centre); is {
		b.known = &value
		return nil
	}
	if len(approaches) > 1 {
		b.NoBound = "it lies on a slit, or where parts only touch, and there u has a value for each side; move it into one of them"
		return nil
	}
	o := newBall(s, centre, found.cell)
	if o.radius == 0 {
		b.NoBound = fmt.Sprintf("a value at a point is guaranteed only where a mean value formula holds, and this one lies %s; "+
			"take a mean over a small region or part of the boundary instead", o.limited)
		return nil
	}
	b.bumpBase = o.bumpBase()
	bump, dim := compose(fmt.Sprintf("max(0, s)^%d", bumpPower), map[string]*formula.Formula{"s": b.bumpBase}), s.Mesh.Dim()
	if s.Mesh.Axisymmetric() {
		dim = 3
	}
	multiples := map[float64]*formula.Formula{}
	multiple := func(factor float64) *formula.Formula {
		if multiples[factor] == nil {
			multiples[factor] = compose("k*m", map[string]*formula.Formula{"k": formula.Number(factor), "m": bump})
		}
		return multiples[factor]
	}
	meets := o.regions()
	b.sourceShares = make([]float64, len(s.Problem.Materials))
	b.dual = s.Problem.WithLoads(problem.Loads{
		Source: func(region int) *formula.Formula {
			k := o.factor(s.Problem.Materials[region])
			if k == 0 || !meets[region] {
				return nil
			}
			f, _ := s.Problem.Materials[region].Source.Constant()
			reach := o.radius * o.radius / k / float64(2*(dim+2*bumpPower+2))
			b.sourceShares[region], b.sourceReach = f*reach, max(b.sourceReach, reach)
			return multiple(k)
		},
		Boundary: func(int) (value, ambient *formula.Formula) { return nil, nil },
		Key:      "quantity.at", Entry: b.entry,
	})
	b.bumpFactors = map[*problem.Field]float64{}
	for region, m := range b.dual.Materials {
		if meets[region] {
			b.bumpFactors[m.Source] = o.factor(s.Problem.Materials[region])
		}
	}
	if b.findDivisor() != nil {
		b.dual, b.NoBound = nil, fmt.Sprintf("it lies too nearly %s; take a mean over a small region instead", o.limited)
	}
	return nil
}

func newBall(s *fem.Solution, centre fem.Vector, cell int) *ball {
	m, o := s.Mesh, &ball{s: s, centre: centre, tensor: s.Material(cell).Diffusion}
	low, high := m.Bounds()
	a, constant := o.tensor.Constant()
	if m.Axisymmetric() && (centre[0] != 0 || !o.tensor.Isotropic()) {
		o.limited = "off the axis, or in a material that is not isotropic"
		return o
	}
	if !constant {
		o.limited = unevenMaterial
		return o
	}
	o.metric = a.Inverse(m.Dim())
	least, _ := a.Eigenvalues(m.Dim())
	diagonal := fem.Difference(high, low)
	o.radius, o.limited = math.Sqrt(fem.Dot(&diagonal, &diagonal)/least)/2, "in a very thin part"
	across := s.Neighbours()
	for c := range m.NumCells() {
		if o.factor(s.Material(c)) == 0 {
			o.avoid(enclose.CellPart(m, c), unevenMaterial)
			continue
		}
		for i := range m.Shape.Facets() {
			if other := across.Across(c, i).Cell(); other == c {
				o.meetBoundary(mesh.SideOf(c, i))
			} else if s.Material(other) != s.Material(c) {
				o.meetWall(mesh.SideOf(c, i), "on a curved interface")
			}
		}
	}
	return o
}

// regions says which may meet the ball. In the others the bump is 0, and need not be sampled to show that.
func (o *ball) regions() []bool {
	m, meets := o.s.Mesh, make([]bool, len(o.s.Problem.Materials))
	for c, region := range m.Region {
		if !meets[region] {
			part := enclose.CellPart(m, c)
			meets[region] = o.distance(part.ControlPoints()) < o.radius
		}
	}
	return meets
}

const unevenMaterial = "in or at a material with a reaction, with data that vary, or with another anisotropy"

// factor returns the k of a material, or 0 if the formula does not hold in it.
func (o *ball) factor(m *problem.Material) float64 {
	a, constant := m.Diffusion.Constant()
	own, _ := o.tensor.Constant()
	_, constantSource := m.Source.Constant()
	proportional := a == own || m.Diffusion.Isotropic() && o.tensor.Isotropic()
	if !constant || !constantSource || !fem.IsZero(m.Reaction) || !proportional {
		return 0
	}
	return a[0] / own[0]
}

func (o *ball) meetBoundary(side mesh.Side) {
	condition := o.s.Condition(side.Cell(), side.Index())
	switch {
	case coefficient.OnAxis(o.s.Mesh, side):
	case condition.Kind == problem.Neumann && condition.Robin == nil && fem.IsZero(condition.Value):
		o.meetWall(side, "on a curved wall")
	default:
		o.avoid(enclose.FacetPart(o.s.Mesh, side), "on a wall that is not insulated")
	}
}

// meetWall lets a facet into the ball if it is flat and its line or plane passes through the centre.
func (o *ball) meetWall(side mesh.Side, what string) {
	part := enclose.FacetPart(o.s.Mesh, side)
	if !part.PlaneHolds(o.centre) {
		o.avoid(part, what)
	}
}

func (o *ball) avoid(part enclose.Part, what string) {
	if distance := o.distance(part.ControlPoints()); distance < o.radius {
		o.radius, o.limited = distance, what
	}
}

// distance bounds that from the centre to the convex hull of some points from below. Any direction gives such a
// bound, and Gilbert's method finds a good one.
func (o *ball) distance(points []fem.Vector) (distance float64) {
	const steps = 40
	for k := range points {
		points[k] = fem.Difference(points[k], o.centre)
	}
	near := points[0]
	size := math.Sqrt(o.metric.Dot(near, near))
	for range steps {
		length2 := o.metric.Dot(near, near)
		support := slices.MinFunc(points, func(p, q fem.Vector) int { return int(math.Copysign(1, o.metric.Dot(near, fem.Difference(p, q)))) })
		if length2 > 0 {
			distance = max(distance, o.metric.Dot(near, support)/math.Sqrt(length2))
		}
		step := fem.Difference(support, near)
		share := -o.metric.Dot(near, step) / o.metric.Dot(step, step)
		if distance >= o.radius || !(share > 1e-9) {
			break
		}
		near = fem.Combine([]fem.Vector{near, step}, []float64{1, min(1, share)})
	}
	return max(0, distance*(1-1e-9)-1e-9*size)
}

// bumpBase returns 1 − |x − p|²/r².
func (o *ball) bumpBase() *formula.Formula {
	names, text := map[string]*formula.Formula{}, "0"
	for _, axes := range fem.MetricAxes(o.s.Mesh.Dim()) {
		i, j := axes[0], axes[1]
		entry := o.metric[enclose.EntryOf(i, j)] / (o.radius * o.radius)
		names[fmt.Sprint("p", i)], names[fmt.Sprintf("m%d_%d", i, j)] = formula.Number(o.centre[i]), formula.Number(entry)
		if i == j {
			text += fmt.Sprintf(" + m%d_%d*(%c - p%d)^2", i, j, "xyz"[i], i)
		} else if entry != 0 {
			text += fmt.Sprintf(" + 2*m%d_%d*(%c - p%d)*(%c - p%d)", i, j, "xyz"[i], i, "xyz"[j], j)
		}
	}
	return compose("1 - ("+text+")", names)
}
