package enclose

import (
	"math"
	"slices"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/element"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/problem"
	"github.com/certifem/certifem/problem/formula"
)

// Function is a function where a Worker is: its samples, and a majorant. It is the sum of a smooth part, whose Taylor
// terms the series bounds, and of a rough part that is only bounded.
type Function struct {
	samples []Row
	lo, hi  float64 // of all its values
	series  formula.Series
	rough   float64
	degree  int // of the smooth part as a polynomial, on a box in each variable; or notPolynomial

	distances *distances // nil where they are not kept
}

const notPolynomial = 1 << 20

func (w *Worker) filled(value float64) []Row {
	rows := w.take()
	for r := range rows {
		rows[r] = fem.Filled(value)
	}
	return rows
}

// Constant returns the function with one value.
func (w *Worker) Constant(value float64) Function {
	return Function{samples: w.filled(value), lo: value, hi: value, series: formula.Series{math.Abs(value)}}
}

// Field is Formula for a datum of the problem, to which a batch reports bad values.
func (w *Worker) Field(f *problem.Field) Function {
	if w.batch == nil || w.bounding {
		return w.Formula(f.Formula())
	}
	return Function{samples: w.stack.Copy(w.rows, w.batch.Sample(f, w.rule))}
}

// Formula returns a formula at the mapped points.
func (w *Worker) Formula(g *formula.Formula) Function {
	g = w.branchOf(g)
	if value, constant := g.Constant(); constant {
		return w.Constant(value)
	}
	if g.UsesNormal() {
		w.setNormal()
	}
	f := Function{degree: notPolynomial}
	if w.bounding {
		distances := w.distancesOf(g)
		majorant := w.majoriser.Of(g)
		if !majorant.Smooth && w.batch == nil && w.undecided.fork == nil {
			w.undecided = undecided{g, w.majoriser.Fork(g)}
		}
		f = fromMajorant(majorant)
		f.distances = distances
		if f.degree > 0 && g.Degree() >= 0 && (!g.UsesNormal() || w.flat) {
			f.degree = g.Degree() * w.mapDegree()
		}
	}
	switch f.samples = w.take(); {
	case w.rows == 0:
	case w.batch != nil:
		g.Eval(fem.Flat(f.samples), w.batch.Points(w.rule))
	default:
		clear(f.samples[w.rows-1][:])
		g.Eval(w.values(f), &w.at)
	}
	return f
}

func (w *Worker) mapDegree() int {
	if w.batch != nil {
		return 1
	}
	return w.part.mapDegree()
}

// fromMajorant counts all but the middle of the values as rough, where that says more than any Taylor term.
func fromMajorant(m formula.Majorant) Function {
	f := Function{lo: m.Lo, hi: m.Hi, series: m.Series, degree: notPolynomial}
	radius := (m.Hi - m.Lo) / 2
	if m.Smooth && slices.Min(m.Series[1:]) <= radius {
		return f
	}
	f.series, f.rough, f.degree = formula.Series{math.Abs(m.Lo + radius)}, radius, 0
	if !(radius <= math.MaxFloat64) {
		f.series, f.rough = formula.Series{}, math.Inf(1)
	}
	return f
}

func (f *Function) majorant() formula.Majorant {
	return formula.Majorant{Enclosure: formula.Enclosure{Lo: f.lo, Hi: f.hi, Smooth: f.rough == 0}, Series: f.series}
}

// tighten replaces NaN, and lets the range bound the smooth part.
func (f *Function) tighten() {
	f.lo, f.hi = -orInfinity(-f.lo), orInfinity(f.hi)
	f.series[0] = min(f.series[0], max(-f.lo, f.hi)+f.rough)
}

func (w *Worker) lanewise(op func(dst, a, b *Row), a, b *Function) []Row {
	rows := w.take()
	for r := range rows {
		op(&rows[r], &a.samples[r], &b.samples[r])
	}
	return rows
}

// Add returns a + b.
func (w *Worker) Add(a, b Function) Function {
	f := Function{w.lanewise(kernels.Add, &a, &b), a.lo + b.lo, a.hi + b.hi, a.series.Plus(&b.series), a.rough + b.rough, max(a.degree, b.degree), nil}
	f.distances = w.sumDistances(&a, &b)
	f.tighten()
	return f
}

// Sub returns a − b.
func (w *Worker) Sub(a, b Function) Function {
	f := Function{w.lanewise(kernels.Sub, &a, &b), a.lo - b.hi, a.hi - b.lo, a.series.Plus(&b.series), a.rough + b.rough, max(a.degree, b.degree), nil}
	f.distances = w.sumDistances(&a, &b)
	f.tighten()
	return f
}

// times is a product in which infinity stands for a large number.
func times(x, y float64) float64 {
	if x == 0 || y == 0 {
		return 0
	}
	return x * y
}

// Mul returns a·b.
func (w *Worker) Mul(a, b Function) Function {
	f := Function{samples: w.lanewise(kernels.Mul, &a, &b)}
	if !w.bounding {
		return f
	}
	ends := [4]float64{times(a.lo, b.lo), times(a.lo, b.hi), times(a.hi, b.lo), times(a.hi, b.hi)}
	f.lo, f.hi = slices.Min(ends[:]), slices.Max(ends[:])
	f.series, f.degree = a.series.Times(&b.series), min(a.degree+b.degree, notPolynomial)
	f.rough = times(a.rough, b.series[0]+b.rough) + times(a.series[0], b.rough)
	f.distances = w.productDistances(&a, &b)
	f.tighten()
	return f
}

// PositivePower returns max(0, a)ⁿ. Where a has one sign, that is as much a polynomial as a is. Where it changes, the
// derivatives below the nth are continuous, and those up to the nth are 0 or those of aⁿ at a point with a > 0.
func (w *Worker) PositivePower(a Function, n int) Function {
	zero := w.Constant(0)
	if w.bounding && a.hi <= 0 {
		return zero
	}
	changes := !(a.lo >= 0)
	a.samples = w.lanewise(kernels.Max, &zero, &a)
	if changes {
		a.lo, a.degree, a.distances = 0, notPolynomial, nil
		a.tighten()
	}
	power := a
	for range n - 1 {
		power = w.Mul(power, a)
	}
	for k := n + 1; changes && k <= formula.Order; k++ {
		power.series[k] = math.Inf(1)
	}
	if changes && a.rough != 0 {
		power.rough = math.Inf(1)
	}
	return power
}

// Vanishes reports whether the majorant shows f to be 0.
func (f *Function) Vanishes() bool { return f.lo == 0 && f.hi == 0 }

var inverse, root = mustParse("1/x"), mustParse("sqrt(x)")

func mustParse(text string) *formula.Formula {
	f, err := formula.Parse(text)
	if err != nil {
		panic(err)
	}
	return f
}

// compose returns g(a), for a formula in x that each calls on the samples.
func (w *Worker) compose(g *formula.Formula, each func(dst, a *Row), a Function) (f Function) {
	if w.bounding {
		inputs, before := [6]formula.Majorant{a.majorant()}, w.majoriser.Inputs
		w.majoriser.Inputs = &inputs
		f = fromMajorant(w.majoriser.Of(g))
		w.majoriser.Inputs = before
	}
	f.samples = w.take()
	for r := range f.samples {
		each(&f.samples[r], &a.samples[r])
	}
	return f
}

// Inverse returns 1/a.
func (w *Worker) Inverse(a Function) Function {
	if w.bounding && a.lo == a.hi {
		return w.Constant(1 / a.lo)
	}
	return w.compose(inverse, func(dst, a *Row) { kernels.Div(dst, &ones, a) }, a)
}

// Remainder bounds what a rule misses of a function: of the root mean square of its difference from a polynomial,
// and of its mean.
type Remainder struct{ Norm, Mean float64 }

// sixthMoments bound, on a segment or box, a triangle and a tetrahedron, the true and the sampled mean of ℓ⁶, for any linear ℓ
// that is 0 at the centre and at most 1 in magnitude. By Hölder's inequality that holds for any product of six such too.
var sixthMoments = [3]float64{1.0 / 7, 0.04, 0.055}

// Rule returns the rule that serves the polynomials of a degree, which is at least 2.
func Rule(cell element.Cell, degree int) *fem.Rule { return cell.Rule(max(fem.DataDegree, 2*degree)) }

// Remainder returns that of the Rule for the polynomials of a degree.
func (f *Function) Remainder(cell element.Cell, degree int) Remainder {
	moment := sixthMoments[cell.Dim-1]
	if cell.Box {
		moment = sixthMoments[0]
	}
	r := f.remainder(moment, degree)
	if cell.Box && f.distances != nil {
		other := f.boxRemainder(degree)
		r = Remainder{min(r.Norm, other.Norm), min(r.Mean, other.Mean)}
	}
	return r
}

// remainder is Remainder, given a bound of the sixth moments. 1 serves on any subset of the piece.
func (f *Function) remainder(moment float64, degree int) Remainder {
	// The mean of a product of k ≥ 3 such ℓ is at most its root mean square, and that at most the root of the sixth moment.
	norm, mean := math.Inf(1), moment*f.series[formula.Order]
	for k := 1; k <= formula.Order; k++ {
		term := orInfinity(f.series[k])
		if k >= 3 {
			term *= math.Sqrt(moment)
		}
		if k <= degree+1 {
			norm = min(norm, term)
		}
		mean = min(orInfinity(mean), term)
	}
	if f.degree <= degree {
		norm = 0
	}
	if f.degree <= max(fem.DataDegree, 2*degree) {
		mean = 0
	}
	width := orInfinity(f.hi - f.lo)
	return Remainder{min(width, 2*(norm+orInfinity(f.rough))), min(width, 2*(mean+orInfinity(f.rough)))}
}
