package kernels

import (
	"fmt"
	"math"
	"slices"
	"testing"
)

func TestRowArithmeticInEveryInstructionSet(t *testing.T) {
	defer func(set *instructionSet) { active = set }(active)
	var a, b [3]Row
	for j := range a {
		a[j], b[j] = Row(smallInts[float64](uint64(j), Lanes)), Row(smallInts[float64](uint64(j+5), Lanes))
	}
	a[2][3], b[2][4] = math.NaN(), math.NaN()
	dot := func(l int) float64 { return a[0][l]*b[0][l] + a[1][l]*b[1][l] }
	cases := []struct {
		name string
		run  func(x *Row) // x holds a[2]
		want func(x, y float64, l int) float64
	}{
		{"Add", func(x *Row) { Add(x, x, &b[2]) }, func(x, y float64, _ int) float64 { return x + y }},
		{"Sub", func(x *Row) { Sub(x, x, &b[2]) }, func(x, y float64, _ int) float64 { return x - y }},
		{"Mul", func(x *Row) { Mul(x, x, &b[2]) }, func(x, y float64, _ int) float64 { return x * y }},
		{"Div", func(x *Row) { Div(x, x, &b[2]) }, func(x, y float64, _ int) float64 { return x / y }},
		{"Max", func(x *Row) { Max(x, x, &b[2]) }, func(x, y float64, _ int) float64 { return map[bool]float64{true: x, false: y}[x > y] }},
		{"Sqrt", func(x *Row) { Sqrt(x, x) }, func(x, _ float64, _ int) float64 { return math.Sqrt(x) }},
		{"Dot", func(x *Row) { Dot(x, a[:2], b[:]) }, func(_, _ float64, l int) float64 { return dot(l) }},
		{"Dot of none", func(x *Row) { Dot(x, nil, nil) }, func(_, _ float64, _ int) float64 { return 0 }},
		{"AddDot", func(x *Row) { AddDot(x, a[:2], b[:]) }, func(x, _ float64, l int) float64 { return x + dot(l) }},
		{"SubDot", func(x *Row) { SubDot(x, a[:2], b[:]) }, func(x, _ float64, l int) float64 { return x - dot(l) }},
	}
	for _, name := range Supported() {
		active, _ = choose(name)
		for _, c := range cases {
			rows := [3]Row{1: a[2]}
			c.run(&rows[1])
			for l, got := range rows[1] {
				if want := c.want(a[2][l], b[2][l], l); got != want && !(math.IsNaN(got) && math.IsNaN(want)) {
					t.Errorf("%s, %s, lane %d: got %v, want %v", name, c.name, l, got, want)
				}
			}
			if rows[0] != zeros || rows[2] != zeros {
				t.Errorf("%s, %s wrote beside its destination", name, c.name)
			}
		}
	}
}

func TestGatherTakesSignedEntries(t *testing.T) {
	x, indices := make([]float64, 100), make([]uint32, 2*Lanes)
	for i := range x {
		x[i] = float64(i + 1)
	}
	for k := range indices {
		indices[k] = uint32(k*37%len(x)) | uint32(k%3%2)<<31
	}
	var got [3]Row
	Gather(got[:2], x, indices)
	for k := range indices {
		if want := x[k*37%len(x)] * float64(1-k%3%2*2); got[k/Lanes][k%Lanes] != want || got[2] != (Row{}) {
			t.Fatalf("entry %d is %g, want %g", k, got[k/Lanes][k%Lanes], want)
		}
	}
}

func smallRows(seed uint64, n int) (rows []Row) {
	for j := range n {
		rows = append(rows, Row(smallInts[float64](seed+uint64(j), Lanes)))
	}
	return rows
}

func TestProductsOfRowsMatchPortable(t *testing.T) {
	defer func(set *instructionSet) { active = set }(active)
	src, places := smallRows(1, 12), make([]uint16, 3*Lanes)
	for k := range places {
		places[k] = uint16(k*k%41) | uint16(k%3%2)*NegativePlace
	}
	cases := map[string]func(dst []Row){
		"Pick":            func(dst []Row) { Pick(dst[:3], src[0][:], places) },
		"Deposit":         func(dst []Row) { Deposit(dst[0][:], src[:3], places) },
		"AddScaled":       func(dst []Row) { AddScaled(dst[:5], src, &src[7]) },
		"Symmetric in 2D": func(dst []Row) { Symmetric(dst, src[:3], dst[:4]) },
		"Symmetric in 3D": func(dst []Row) { Symmetric(dst, src[:6], src[3:]) },
	}
	for n := range 18 {
		cases[fmt.Sprint("Mix to ", n)] = func(dst []Row) { Mix(dst[:n], smallInts[float64](3, n*(n%7+1)), src[:n%7+1]) }
	}
	for name, run := range cases {
		want := smallRows(20, 19)
		active = &portable
		run(want[1:])
		for _, set := range Supported() {
			got := smallRows(20, 19)
			active, _ = choose(set)
			run(got[1:])
			if !slices.Equal(got, want) {
				t.Errorf("%s differs in %s", name, set)
			}
		}
	}
}
