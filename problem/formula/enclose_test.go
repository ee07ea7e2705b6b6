package formula

import (
	"flag"
	"math"
	"math/big"
	"math/rand/v2"
	"testing"
)

var cases = flag.Int("cases", 4000, "random formulas for each property of enclosures")

// trials calls check on random formulas and boxes.
func trials(t *testing.T, g grammar, check func(rng *rand.Rand, f *Formula, b box, open bool)) {
	rng := rand.New(rand.NewPCG(1, uint64(len(t.Name()))))
	for range *cases {
		f := parse(t, g.random(rng, 1+rng.IntN(4)))
		for k := range 12 {
			check(rng, f, randomBox(rng), k%2 == 0)
		}
	}
}

func TestEnclosuresHoldSamples(t *testing.T) {
	finite := 0
	trials(t, everything, func(rng *rand.Rand, f *Formula, b box, open bool) {
		for range rng.IntN(3) {
			f = f.Derivative(rng.IntN(2))
		}
		e := b.enclose(f, open)
		if !(e.Lo <= e.Hi) {
			t.Fatalf("%v over %v: %v", f, b, e)
		}
		if e.Hi-e.Lo < 1e100 {
			finite++
		}
		for range 8 {
			p, ok := b.sample(rng, open)
			// Rounding may carry a point across a switch that an open box touches; its own enclosure shows that.
			own := box{p, p}.enclose(f, false)
			if v, defined := interpret(f, p); ok && defined && !e.holds(v) && (!open || own.Smooth || own.Lo > e.Hi || own.Hi < e.Lo) {
				t.Fatalf("%v is %v at %v, outside %v over %v (open: %v)", f, v, p, e, b, open)
			}
		}
	})
	if finite < 8**cases {
		t.Errorf("only %d of %d enclosures are finite", finite, 12**cases)
	}
}

// By the mean value theorem f(p) − f(q) lies in ∇f(box)·(p − q). That fails if a formula is wrongly called
// smooth, or if a derivative or its enclosure is wrong.
func TestSmoothEnclosuresObeyTheMeanValueTheorem(t *testing.T) {
	smooth := 0
	trials(t, everything, func(rng *rand.Rand, f *Formula, b box, open bool) {
		if !b.enclose(f, open).Smooth {
			return
		}
		smooth++
		for range rng.IntN(3) {
			f = f.Derivative(rng.IntN(3))
		}
		for range 4 {
			p, ok := b.sample(rng, open)
			q, _ := b.sample(rng, open)
			if !ok {
				return
			}
			gap := box{q, q}.enclose(f, false).plus(box{p, p}.enclose(f, false).negated())
			for axis := range 3 {
				gap = gap.plus(b.enclose(f.Derivative(axis), open).times(point(p[axis]).plus(point(-q[axis]))))
			}
			if !gap.holds(0) {
				t.Fatalf("%v over %v (open: %v), from %v to %v: off by %v", f, b, open, q, p, gap)
			}
		}
	})
	if smooth < 4**cases {
		t.Errorf("only %d of %d enclosures are smooth", smooth, 12**cases)
	}
}

// Samples in floating point would pass an enclosure that forgets to round outwards. Exact values do not.
func TestEnclosuresHoldExactRationalValues(t *testing.T) {
	trials(t, rational, func(rng *rand.Rand, f *Formula, b box, open bool) {
		p, ok := b.sample(rng, open)
		if !ok || math.Abs(p[0]*p[1]*p[2]) < 1e-300 && p[0]*p[1]*p[2] != 0 || f.Degree() > 100 {
			return
		}
		exact := exactValue(f, p)
		for _, e := range []Enclosure{b.enclose(f, open), box{p, p}.enclose(f, false)} {
			if exact != nil && (e.Lo > math.Inf(-1) && exact.Cmp(toRational(e.Lo)) < 0 || e.Hi < math.Inf(1) && exact.Cmp(toRational(e.Hi)) > 0) {
				t.Fatalf("%v at %v lies outside %v (box %v, open: %v)", f, p, e, b, open)
			}
		}
	})
}

func toRational(v float64) *big.Rat { return new(big.Rat).SetFloat64(v) }

// exactValue evaluates a formula of the rational grammar. It gives nil after a division by 0, or for huge numbers.
func exactValue(f *Formula, p [3]float64) *big.Rat {
	values := make([]*big.Rat, len(f.nodes))
	for i, n := range f.nodes {
		a, b, v := values[n.args[0]], values[n.args[1]], new(big.Rat)
		switch n.op {
		case opX, opY, opZ:
			v = toRational(p[n.op])
		case opConst:
			v = toRational(n.value)
		case opAdd:
			v.Add(a, b)
		case opSub:
			v.Sub(a, b)
		case opMul:
			v.Mul(a, b)
		case opDiv:
			if b.Sign() == 0 {
				return nil
			}
			v.Quo(a, b)
		case opSquare, opPowInt:
			power := big.NewInt(int64(max(n.value, 2)))
			v.SetFrac(new(big.Int).Exp(a.Num(), power, nil), new(big.Int).Exp(a.Denom(), power, nil))
		case opAbs:
			v.Abs(a)
		case opFloor:
			v.SetInt(new(big.Int).Div(a.Num(), a.Denom()))
		case opMin, opMax:
			if v = a; (b.Cmp(a) < 0) == (n.op == opMin) {
				v = b
			}
		default:
			v = toRational(scalar(n.op, float64(a.Cmp(b)), 0, 0, 0))
		}
		if values[i] = v; v == nil || v.Num().BitLen()+v.Denom().BitLen() > 3000 {
			return nil
		}
	}
	return values[len(values)-1]
}

func TestEnclosuresAreTightWhereBoundsNeedIt(t *testing.T) {
	inf := math.Inf(1)
	for _, c := range []struct {
		text string
		x, y [2]float64
		open bool
		want Enclosure
	}{
		{"sin(pi*x)", [2]float64{0.25, 0.75}, [2]float64{}, false, Enclosure{math.Sqrt2 / 2, 1, true}},
		{"exp(-1e8*(x - 0.3)^2)", [2]float64{0, 1}, [2]float64{}, false, Enclosure{0, 1, true}},
		{"2*x < 1 ? 3 : 7", [2]float64{0.25, 0.5}, [2]float64{}, true, Enclosure{3, 3, true}},
		{"2*x < 1 ? 3 : 7", [2]float64{0.25, 0.5}, [2]float64{}, false, Enclosure{3, 7, false}},
		{"theta", [2]float64{1, 2}, [2]float64{-1, 0}, true, Enclosure{7 * math.Pi / 4, 2 * math.Pi, true}},
		{"theta", [2]float64{1, 2}, [2]float64{-1, 0}, false, Enclosure{0, 2 * math.Pi, false}},
		{"r^(2/3)", [2]float64{0, 8}, [2]float64{}, true, Enclosure{0, 4, false}},
		{"sqrt(x)", [2]float64{-1, 4}, [2]float64{}, false, Enclosure{0, 2, false}},
		{"1/x", [2]float64{0, 2}, [2]float64{}, false, Enclosure{0.5, inf, false}},
		{"tan(x)", [2]float64{1, 2}, [2]float64{}, false, anything()},
	} {
		got := box{[3]float64{c.x[0], c.y[0]}, [3]float64{c.x[1], c.y[1]}}.enclose(parse(t, c.text), c.open)
		if got.Smooth != c.want.Smooth || math.Abs(got.Lo-c.want.Lo) > 1e-12 || math.Abs(got.Hi-c.want.Hi) > 1e-12 {
			t.Errorf("%s over %v × %v (open: %v) is %v, want %v", c.text, c.x, c.y, c.open, got, c.want)
		}
	}
}
