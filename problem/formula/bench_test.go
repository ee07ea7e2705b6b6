package formula

import (
	"math/rand/v2"
	"testing"
)

var workloads = []struct{ name, text string }{
	{"polynomial", "2*x*(1 - x) + 2*y*(1 - y)"},
	{"sin", "sin(x)"}, {"exp", "exp(x)"}, {"log", "log(x + 2)"}, {"pow", "(x + 2)^0.7"}, {"atan2", "atan2(y, x)"},
	{"conditional", "x < 0.2 and y > 0 ? x : 2"},
	{"sines", "2*pi^2 * sin(pi*x) * sin(pi*y)"},
	{"peak", "exp(-100*((x - 0.5)^2 + (y - 0.5)^2))"},
	{"corner", "r^(2/3) * sin(2/3 * theta)"},
}

const benchmarkPoints = 4096

func scattered(shift float64) [3][]float64 {
	rng := rand.New(rand.NewPCG(1, 2))
	var x [3][]float64
	for range benchmarkPoints {
		x[0], x[1] = append(x[0], 2*rng.Float64()-1+shift), append(x[1], 2*rng.Float64()-1+shift)
	}
	return x
}

func eachWorkload(b *testing.B, prepare func(f *Formula) func()) {
	for _, w := range workloads {
		b.Run(w.name, func(b *testing.B) {
			run := prepare(parse(b, w.text).Planar())
			for b.Loop() {
				run()
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*benchmarkPoints), "ns/point")
		})
	}
}

func BenchmarkEval(b *testing.B) {
	at, dst := &Points{X: scattered(0)}, make([]float64, benchmarkPoints)
	eachWorkload(b, func(f *Formula) func() { return func() { f.Eval(dst, at) } })
}

func BenchmarkGradient(b *testing.B) {
	at, dst := &Points{X: scattered(0)}, scattered(0)
	dst[2] = make([]float64, benchmarkPoints)
	eachWorkload(b, func(f *Formula) func() {
		g := NewGroup(f, f.Derivative(0), f.Derivative(1))
		return func() { g.Eval(dst[:], at) }
	})
}

func BenchmarkEnclose(b *testing.B) {
	over, dst := &Boxes{Lo: scattered(0), Hi: scattered(0.01)}, make([]Enclosure, benchmarkPoints)
	eachWorkload(b, func(f *Formula) func() { return func() { f.Enclose(dst, over) } })
}
