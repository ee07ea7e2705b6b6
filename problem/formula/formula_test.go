package formula

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func near(got, want, tolerance float64) bool {
	return got == want || math.Abs(got-want) <= tolerance && !math.IsInf(want, 0) || math.IsNaN(got) && math.IsNaN(want)
}

func TestValues(t *testing.T) {
	for text, want := range map[string]float64{ // at (3, -4, 12)
		"1/2": 0.5, "-x^2": -9, "2**3**2": 512, "2^-x": 0.125, "x - y - z": -5, "z / x / y": -1, "-2^2": -4, "y^3": -64, "y^-2": 0.0625,
		"r": 13, "rho": 5, "theta": 2*math.Pi - math.Atan(4.0/3), "atan2(y, x)": -math.Atan(4.0 / 3), "hypot(x, y, z)": 13,
		"atan2(0*x, y)": math.Pi, "atan2(-(x - 3), y)": math.Pi, "atan2(x - 3, y + 4)": 0,
		"SIN(Pi * X / 6)": 1, "π·x² − 1": 9*math.Pi - 1, "x⁻¹": 1.0 / 3, "1E-1 + .5 + 2.": 2.6, "e^x": math.Exp(3), "z^0.25": math.Pow(12, 0.25),
		"y < x < z": 1, "y < z < x": 0, "x >= 3 and y != -4 or not z": 0, "x == 3 && !(y > 0)": 1, "x <= 3": 1, "x < 3": 0,
		"x > 0 ? y > 0 ? 1 : 2 : 3": 2, "if(y > 0, sqrt(y), 7)": 7, "y > 0 and log(y) < 1": 0, "1 + 1 < 3 ? 4 : 5 + 1": 4,
		"min(x, y, z)": -4, "max(x,y)": 3, "mod(y, x)": 2, "sign(y)": -1, "round(y/x)": -1, "ceil(y/x)": -1, "floor(y/x)": -2,
		"log10(1000*x/3)": 3, "log2(-y)": 2, "cbrt(2*y)": -2, "cot(pi*x/z)": 1, "pow(x, -y)": 81, "(x - 3)^1.5": 0,
		"sqrt(y)": math.NaN(), "y^0.3": math.NaN(), "sqrt(y) < 1": math.NaN(), "max(sqrt(y), 1)": math.NaN(), "log(y) ? 1 : 2": math.NaN(),
		"1/(x - 3)": math.Inf(1), "log(x - 3)": math.Inf(-1), "exp(-1e4*x)": 0, "exp(1e4*x)": math.Inf(1),
	} {
		if got := valueAt(parse(t, text), [3]float64{3, -4, 12}); !near(got, want, 4e-15*math.Abs(want)) {
			t.Errorf("%s is %v, want %v", text, got, want)
		}
	}
}

func TestAnglesOnTheAxes(t *testing.T) {
	theta, signed, negativeZero := parse(t, "theta"), parse(t, "atan2(y, x)"), math.Copysign(0, -1)
	for _, c := range []struct{ x, y, turns float64 }{
		{1, 0, 0}, {1, negativeZero, 0}, {1, 1, 0.125}, {0, 1, 0.25}, {negativeZero, 1, 0.25}, {-1, 0, 0.5}, {-1, negativeZero, 0.5},
		{-1, -1, 0.625}, {0, -1, 0.75}, {1, -1e-300, 1}, {negativeZero, 0, 0},
	} {
		p, want := [3]float64{c.x, c.y}, 2*math.Pi*c.turns
		if got := valueAt(theta, p); !near(got, want, 1e-15) || got >= 2*math.Pi {
			t.Errorf("theta at %v is %v, want %v", p, got, want)
		}
		if c.turns > 0.5 {
			want -= 2 * math.Pi
		}
		if got := valueAt(signed, p); !near(got, want, 1e-15) {
			t.Errorf("atan2 at %v is %v, want %v", p, got, want)
		}
	}
}

var faults = map[string]string{
	" ": "empty", "2x": `a product needs "*"`, "xy": `a product needs "*"`, "x (1 + y)": "operator is missing", "0,5": "decimal comma",
	"max(x, 0,5)": "decimal comma", "sin(x": "never closed", "x)": "closes no", "sin x": "is a function", "x +": "formula ends",
	"sqr(x)": `did you mean "sqrt"`, "thetta": `did you mean "theta"`, "gamma(x)": "unknown function", "t": "the variables are",
	"atan2(x)": "takes 2 arguments, not 1", "f = x": "left-hand side", "x % 2": "mod(a, b)", "|x|": "abs(a)", "[x]": "round ones",
	"“x”": "typographic quote", "np.sin(x)": `"np."`, "1e999": "range of double", "1.2.3": "no number", "x ? 1": `":"`, "x $ y": "character 3",
	strings.Repeat("(", 201) + "x": "nested more than 200", strings.Repeat("-", 9999) + "x": "nested", strings.Repeat("x+", 40000): "the limit is 65536",
}

func TestErrorsNameTheFault(t *testing.T) {
	for text, want := range faults {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40s: got %v, want %q", text, err, want)
		}
	}
}

func TestProperties(t *testing.T) {
	for text, want := range map[string]int{"2^3": 0, "x*y/3 + z": 2, "(x + 1)^3 * y": 4, "r^2": 2, "r": -1, "1/x": -1, "abs(x)": -1, "x*nx": -1} {
		if got := parse(t, text).Degree(); got != want {
			t.Errorf("%s has degree %d, want %d", text, got, want)
		}
	}
	if parse(t, "r").NamesZ() || !parse(t, "0*z").NamesZ() || parse(t, "x").UsesNormal() || !parse(t, "ny").UsesNormal() {
		t.Error("NamesZ or UsesNormal is wrong")
	}
	if !parse(t, "r").Planar().Equal(parse(t, "hypot(y, x)")) || parse(t, "x - y").Equal(parse(t, "y - x")) {
		t.Error("Equal or Planar is wrong")
	}
	var switches []float64
	for s := range parse(t, "abs(x - 1) + (y < 2 ? sin(x) : 0)").Switches() {
		switches = append(switches, valueAt(s, [3]float64{}))
	}
	if !slices.Equal(switches, []float64{-1, -2}) {
		t.Errorf("the switches are %v at the origin, want x - 1 and y - 2", switches)
	}
}

// Programs reuse registers, fuse operations and have their own elementary functions; the graph has none of that.
func TestBlocksMatchTheGraph(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	const n = blockSize + 7
	at, dst := &Points{}, make([][]float64, 4)
	for range n {
		for axis := range 3 {
			at.X[axis] = append(at.X[axis], rng.NormFloat64())
		}
	}
	compared := 0
	for range 1500 {
		f := parse(t, everything.random(rng, 1+rng.IntN(4)))
		all := []*Formula{f, f.Derivative(0), parse(t, everything.random(rng, 2)), f}
		for i := range dst {
			dst[i] = make([]float64, n)
		}
		NewGroup(all...).Eval(dst, at)
		for i, g := range all {
			for _, k := range []int{0, 1, blockSize - 1, blockSize, n - 1} {
				p := [3]float64{at.X[0][k], at.X[1][k], at.X[2][k]}
				if alone := valueAt(g, p); !near(dst[i][k], alone, 0) {
					t.Fatalf("%v at %v is %v in a group, and %v alone", g, p, dst[i][k], alone)
				}
				if e := (box{p, p}).enclose(g, false); e.Smooth && e.Hi-e.Lo < 1e-9 {
					compared++
					if want, _ := interpret(g, p); !near(dst[i][k], want, e.Hi-e.Lo) {
						t.Fatalf("%v at %v is %v, want %v", g, p, dst[i][k], want)
					}
				}
			}
		}
	}
	if compared < 15000 {
		t.Errorf("only %d values were compared", compared)
	}
}

func TestDerivativesMatchDifferences(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	const h = 1e-5
	compared := 0
	for range 6000 {
		f := parse(t, everything.random(rng, 1+rng.IntN(3)))
		p, axis := [3]float64{rng.NormFloat64(), rng.NormFloat64(), rng.NormFloat64()}, rng.IntN(3)
		b := box{p, p}
		b.lo[axis], b.hi[axis] = p[axis]-h, p[axis]+h
		if !b.enclose(f, false).Smooth {
			continue
		}
		for range 2 {
			third, values := b.enclose(f.Derivative(axis).Derivative(axis).Derivative(axis), false), box{p, p}.enclose(f, false)
			if third.magnitude().Hi > 1e3 || values.magnitude().Hi > 1e2 || values.Hi-values.Lo > 1e-11 {
				break
			}
			compared++
			want := (valueAt(f, b.hi) - valueAt(f, b.lo)) / (2 * h)
			if f = f.Derivative(axis); !near(valueAt(f, p), want, 1e-6) {
				t.Fatalf("%v at %v is %v, and the difference quotient %v", f, p, valueAt(f, p), want)
			}
		}
	}
	if compared < 6000 {
		t.Errorf("only %d derivatives were compared", compared)
	}
}

func TestDerivativesAreFiniteWhereTheFunctionIsFlat(t *testing.T) {
	for text, x := range map[string]float64{"sqrt(max(0, x))": -1, "max(0, 1 - r^2)^1.5": 2, "r^4": 0, "tanh(1e4*x)": 1, "x < 1 ? exp(-1/(1 - x)) : 0": 1} {
		slope := parse(t, text).Derivative(0)
		if first, second := valueAt(slope, [3]float64{x}), valueAt(slope.Derivative(0), [3]float64{x}); first != 0 || second != 0 {
			t.Errorf("%s has the derivatives %v and %v at %v, want 0", text, first, second, x)
		}
	}
}

func TestEvaluationAllocatesNothing(t *testing.T) {
	f := parse(t, "r^0.3 * sin(theta) + (x < y ? 1 : 2)")
	at, over := &Points{X: scattered(0)}, &Boxes{Lo: scattered(0), Hi: scattered(0.1)}
	values, enclosures := make([]float64, 300), make([]Enclosure, 300)
	if n := testing.AllocsPerRun(3, func() { f.Eval(values, at); f.Enclose(enclosures, over) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestAHugeFormulaNeedsBoundedStorage(t *testing.T) {
	const factors = 2000
	text := "1"
	for k := range factors {
		text += fmt.Sprintf("*(x + %d*y)", k)
	}
	f := parse(t, text).Derivative(0).Derivative(0)
	at, values := &Points{X: [3][]float64{slices.Repeat([]float64{1}, 300), make([]float64, 300)}}, make([]float64, 300)
	f.Eval(values, at)
	if want := float64(factors * (factors - 1)); slices.Min(values) != want || slices.Max(values) != want {
		t.Errorf("the values run from %v to %v, want %v", slices.Min(values), slices.Max(values), want)
	}
	if p := &f.alone.points; p.block() == blockSize || len(at.registers.storage) > maxStorage {
		t.Errorf("%d slots take %d values", p.slots, len(at.registers.storage))
	}
}

func TestSelector(t *testing.T) {
	s, c := math.Sincos(0.5)
	chord, side := [][3]float64{{1, 0}, {c, s}}, [][3]float64{{0.1, 0, 0}, {0.1, 1, 0}, {0.1, 0, 1}}
	for _, c := range []struct {
		where   string
		corners [][3]float64
		want    Verdict
	}{
		{"r > 0.999", chord, Verdict{Holds: true}}, {"r < 0.999", chord, Verdict{}}, {"abs(r - 1) < 1e-9 and y >= 0", chord, Verdict{Holds: true}},
		{"x == 0.1", side, Verdict{Holds: true}}, {"y < 1e-9", side, Verdict{}}, {"y > 0", side, Verdict{Holds: true}},
		{"y < 0.5", side, Verdict{Holds: true, Cut: true}}, {"y > 0.5", side, Verdict{Cut: true}},
		{"y < 1e-9 or y > 1 - 1e-9", [][3]float64{{0, 0}, {0, 1}}, Verdict{}},
		{"sqrt(-x) < 1", side, Verdict{Holds: true, Undefined: true}},
	} {
		if got := NewSelector(parse(t, c.where)).Decide(c.corners); got != c.want {
			t.Errorf("%s on %v: %+v, want %+v", c.where, c.corners, got, c.want)
		}
	}
}

func FuzzParse(f *testing.F) {
	rng := rand.New(rand.NewPCG(7, 8))
	for range 40 {
		f.Add(everything.random(rng, 3))
	}
	for text := range faults {
		f.Add(text[:min(len(text), 300)])
	}
	f.Add("π·x² − 1 ≤ θ <> nx && 1e-308/1e308 || x⁻¹")
	f.Fuzz(func(t *testing.T, text string) {
		g, err := Parse(text)
		if err != nil {
			if len(err.Error()) > 2000 {
				t.Errorf("the error has %d bytes", len(err.Error()))
			}
			return
		}
		for s := range g.Switches() {
			g.Equal(s)
			break
		}
		if g.UsesNormal() {
			return
		}
		p, b := [3]float64{0.3, -0.7, 0}, box{[3]float64{0, -1, 0}, [3]float64{0.5, -0.5, 0}}
		NewSelector(g).Decide([][3]float64{b.lo, b.hi})
		for _, h := range []*Formula{g, g.Planar(), g.Derivative(0), g.Derivative(0).Derivative(1)} {
			valueAt(h, p)
			e := b.enclose(h, false)
			if v, defined := interpret(h, p); !(e.Lo <= e.Hi) || defined && !e.holds(v) {
				t.Errorf("%v is %v at %v, outside %v", h, v, p, e)
			}
		}
	})
}
