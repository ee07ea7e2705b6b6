package formula

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestMajorantsBoundTheDerivatives(t *testing.T) {
	rng, checked := rand.New(rand.NewPCG(1, 2)), 0
	var w Majoriser
	for range 2500 {
		f := parse(t, everything.random(rng, 1+rng.IntN(2)))
		b := randomBox(rng)
		w.Low, w.High, w.Radius = b.lo, b.hi, [3]float64{rng.Float64(), rng.Float64(), rng.Float64()}
		m := w.Of(f)
		p, ok := b.sample(rng, true)
		if _, defined := interpret(f, p); !ok || !defined || !m.Smooth {
			continue
		}
		factor, counts := 1.0, [3]float64{}
		for k, g := 1, f; k <= Order; k++ {
			axis := rng.IntN(3) * rng.IntN(2)
			counts[axis]++
			g, factor = g.Derivative(axis), factor*w.Radius[axis]/counts[axis]
			// An enclosure at the point keeps cancellation in the derivative's formula out of the comparison.
			if term := factor * (box{p, p}).enclose(g, false).least(); term > m.Series[k]*(1+1e-9)+1e-250 {
				t.Fatalf("%v on %v: term %d is %g at %v, above its bound %g", f, b, k, term, p, m.Series[k])
			} else if term > 0 {
				checked++
			}
		}
	}
	if checked < 1000 {
		t.Errorf("only %d terms were not zero", checked)
	}
}

func TestMajorantsAreSharpForPositiveSeries(t *testing.T) {
	w := Majoriser{Radius: [3]float64{0.5}}
	for text, term := range map[string]func(k float64) float64{
		"exp(2*x)":    func(k float64) float64 { return 1 / math.Gamma(k+1) },
		"1 / (1 - x)": func(k float64) float64 { return math.Pow(0.5, k) },
		"x^3":         func(k float64) float64 { return truth(k == 3) / 8 },
	} {
		for k, got := range w.Of(parse(t, text)).Series {
			if want := term(float64(k)); math.Abs(got-want) > 1e-12 {
				t.Errorf("%s: term %d is %g, want %g", text, k, got, want)
			}
		}
	}
}
