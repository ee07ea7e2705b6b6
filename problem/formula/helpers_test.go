package formula

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
)

func parse(t testing.TB, text string) *Formula {
	t.Helper()
	f, err := Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func valueAt(f *Formula, p [3]float64) float64 {
	var v [1]float64
	f.Eval(v[:], &Points{X: [3][]float64{p[:1], p[1:2], p[2:]}})
	return v[0]
}

type box struct{ lo, hi [3]float64 }

var scratchBoxes Boxes

func (b box) enclose(f *Formula, open bool) Enclosure {
	var e [1]Enclosure
	for axis := range 3 {
		scratchBoxes.Lo[axis], scratchBoxes.Hi[axis] = b.lo[axis:axis+1], b.hi[axis:axis+1]
	}
	scratchBoxes.Open = open
	f.Enclose(e[:], &scratchBoxes)
	return e[0]
}

func (e Enclosure) holds(v float64) bool { return e.Lo <= v && v <= e.Hi }

// interpret evaluates f node by node with the library's functions. A value is not defined if it depends
// on one that is infinite or NaN.
func interpret(f *Formula, p [3]float64) (value float64, defined bool) {
	values, good := make([]float64, len(f.nodes)), make([]bool, len(f.nodes))
	for i, n := range f.nodes {
		operands := n.args[:n.op.arity()]
		switch {
		case n.op <= opZ:
			values[i] = p[n.op]
		case n.op <= opConst:
			values[i] = n.value
		default:
			values[i] = scalar(n.op, values[n.args[0]], values[n.args[1]], values[n.args[2]], n.value)
		}
		if n.op == opSelect {
			operands = []ref{n.args[0], n.args[2-int(truth(values[n.args[0]] != 0))]}
		}
		good[i] = math.Abs(values[i]) <= math.MaxFloat64
		for _, r := range operands {
			good[i] = good[i] && good[r]
		}
	}
	return values[len(values)-1], good[len(good)-1]
}

func pick[T any](rng *rand.Rand, from ...T) T { return from[rng.IntN(len(from))] }

// grammar lists the patterns that random formulas are made of.
type grammar struct{ leaves, unary, binary []string }

var (
	rational = grammar{
		leaves: []string{"x", "y", "z"},
		unary:  []string{"-(%s)", "(%s)^2", "(%s)^3", "(%s)^6", "(%s)^-1", "abs(%s)", "floor(%s)", "0.1*(%s)", "(%s) + 0.3", "(%s)/3", "(%s) - 0.5"},
		binary: []string{"(%s) + (%s)", "(%s) - (%s)", "(%s) * (%s)", "(%s) / (%s)", "min(%s, %s)", "max(%s, %s)", "((%s) < (%s))", "((%s) >= (%s))", "((%s) == (%s))"},
	}
	everything = grammar{
		leaves: []string{"x", "y", "z", "x", "y", "r", "rho", "theta", "2", "0.5", "0", "pi", "0.3", "(x - 0.5)", "(x + y)", "(2*y - 1)"},
		unary: append([]string{
			"sqrt(%s)", "cbrt(%s)", "exp(%s)", "expm1(%s)", "log(%s)", "log1p(%s)", "log10(%s)", "sin(%s)", "cos(%s)", "sin(7*(%s))", "tan(%s)",
			"cot(%s)", "asin(%s)", "acos(%s)", "atan(%s)", "sinh(%s)", "cosh(%s)", "tanh(%s)", "asinh(%s)", "acosh(%s)", "atanh(%s)", "erf(%s)",
			"erfc(%s)", "ceil(%s)", "round(%s)", "sign(%s)", "(not (%s))", "(%s)^(2/3)", "(%s)^-0.4", "(%s)^2.5", "2^(%s)", "exp(-300*(%s))",
		}, rational.unary...),
		binary: append(append([]string{
			"(%s)^(%s)", "atan2(%s, %s)", "hypot(%s, %s)", "mod(%s, %s)", "((%s) and (%s))", "((%s) or (%s))",
			"(x < 0.5 ? %s : %s)", "(r <= 1 ? %s : %s)", "if(%s, y, %s)",
		}, rational.binary...), rational.binary[:4]...),
	}
)

func (g grammar) random(rng *rand.Rand, depth int) string {
	switch choice := rng.IntN(8); {
	case depth == 0 || choice == 0:
		return pick(rng, g.leaves...)
	case choice < 4:
		return fmt.Sprintf(pick(rng, g.unary...), g.random(rng, depth-1))
	}
	return fmt.Sprintf(pick(rng, g.binary...), g.random(rng, depth-1), g.random(rng, depth-1))
}

// randomBox favours the ends at which functions switch or turn, and has widths from 0 to many periods.
func randomBox(rng *rand.Rand) (b box) {
	for axis := range 3 {
		end := pick(rng, 0, 0.5, 1, -1, math.Pi/2, rng.Float64(), rng.Float64(), 3*rng.NormFloat64(), math.Ldexp(rng.NormFloat64(), rng.IntN(80)-60))
		other := end + pick(rng, -1.0, 1)*pick(rng, 0, 0.5, 0.125, rng.Float64(), 8*rng.Float64(), math.Ldexp(1, -rng.IntN(50)), 0.01*rng.Float64())
		b.lo[axis], b.hi[axis] = min(end, other), max(end, other)
	}
	return b
}

// sample returns a point of the box, if it can; of a closed box often one on its faces or on the axes.
func (b box) sample(rng *rand.Rand, open bool) (p [3]float64, ok bool) {
	for axis := range 3 {
		lo, hi := b.lo[axis], b.hi[axis]
		if open && lo < hi {
			lo, hi = math.Nextafter(lo, hi), math.Nextafter(hi, lo)
		}
		if lo > hi {
			return p, false
		}
		p[axis] = min(max(pick(rng, lo, hi, 0, lo+rng.Float64()*(hi-lo), lo+rng.Float64()*(hi-lo)), lo), hi)
	}
	return p, true
}
