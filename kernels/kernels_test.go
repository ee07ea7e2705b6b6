package kernels

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// smallInts are seeded values on which every kernel is exact, with or without fused multiplication.
func smallInts[T Float](seed uint64, n int) []T {
	rng := rand.New(rand.NewPCG(seed, 0))
	values := make([]T, n)
	for i := range values {
		values[i] = T(rng.IntN(17) - 8)
	}
	return values
}

func widened[T Float](values []T, more ...float64) []float64 {
	for _, v := range values {
		more = append(more, float64(v))
	}
	return more
}

// exercise runs every kernel of ops on unaligned data with margins, and returns all that they touched.
func exercise[T Float](ops *Ops[T]) map[string][]float64 {
	results := map[string][]float64{}
	record := func(name string, values []float64) { results[name] = append(results[name], values...) }
	const margin = 3
	for _, n := range []int{0, 16, 80} {
		ints := func(seed uint64) []T { return smallInts[T](seed, n+2*margin) }
		wide := func(seed uint64) []float64 { return smallInts[float64](seed, n+2*margin) }
		rng := rand.New(rand.NewPCG(1, 1))
		start := []int32{1}
		for s := range n / SliceRows {
			start = append(start, start[s]+int32((s+3)%5))
		}
		cols := make([]int32, int(start[len(start)-1])*SliceRows)
		for k := range cols {
			cols[k] = rng.Int32N(int32(n + 1))
		}
		y, q, r := ints(1), wide(2), wide(3)
		ops.Sliced(y[margin:][:n], start, cols, smallInts[T](4, len(cols)), ints(5), y[margin:], ints(6), &[3]T{2, -3, 5})
		record("Sliced", widened(y))
		record("SlicedExact", widened(q, ops.SlicedExact(q[margin:][:n], start, cols, smallInts[float64](4, len(cols)), wide(7), ints(5), ints(6))))
		record("Advance", widened(q, ops.Advance(q[margin:][:n], r[margin:][:n], ints(8), wide(9), 3)))
		record("Advance", r)
		ops.Gathered(y[margin:][:n], ints(12), append(cols, make([]int32, n)...), 3)
		record("Gathered", widened(y))
		indices, lists := make([]int32, 3*n), []int{2 * n, 0, n / 2}
		for k := range indices {
			indices[k] = rng.Int32N(int32(n + 1))
		}
		ops.Listed(y[margin:][:n], ints(13), indices, lists, ints(14))
		record("Listed", widened(y))
		ops.ListedExact(q[margin:][:n], wide(15), ints(13), indices, lists, wide(14))
		record("ListedExact", q)
		ops.Turn(y[margin:][:n], ints(10), -2)
		record("Turn", widened(y))
		record("Dot", []float64{ops.Dot(r[margin:][:n], y)})
		for _, weights := range [][]T{nil, ints(11)[:n]} {
			ops.Narrow(y[margin:][:n], r, weights, 0.5)
			record("Narrow", widened(y))
		}
	}
	const n = 4000
	// Six and seven taps are held in registers.
	for _, count := range []int{0, 5, 6, 7, 8} {
		taps := []Tap{{-1, 0}, {1, 0}, {90, -1}, {-91, 1}, {0, 0}, {-90, 1}, {89, -1}, {2, 0}}[:count]
		for _, p := range []Patch{{100, 0, 5, 1, 2}, {101, 83, 83, 1, 2}, {100, 3, 64, 0, 1}, {100, 2, 1, 0, 2}} {
			y, q, x := smallInts[T](1, n), smallInts[float64](2, n), smallInts[T](3, n)
			ops.Stencil(y, x, smallInts[T](4, n), &p, taps, smallInts[T](5, count), 3)
			record("Stencil", widened(y))
			record("StencilExact", widened(q, ops.StencilExact(q, x, &p, taps, smallInts[float64](5, count), 3)))
		}
		for _, p := range []Patch{{100, 0, 5, 2, 2}, {101, 40, 79, 2, 85}, {100, 3, 65, 0, 67}, {100, 2, 64, 0, 2}} {
			y := smallInts[T](1, n)
			ops.Decimated(y[margin:], smallInts[T](3, n), &p, taps, smallInts[T](5, count), 2)
			record("Decimated", widened(y))
		}
	}
	var rows []Parents
	for k := range int32(50) {
		rows = append(rows, Parents{k*(k+3)/2 + margin, k, [2]int32{k, 7 * k}, [2]int32{3*k + 1, 90 - k}})
	}
	y := smallInts[T](1, n)
	ops.Interleaved(y, smallInts[T](2, n), rows)
	record("Interleaved", widened(y))
	return results
}

// eachVectorSet runs the test for those of the sets that dispatch chooses from which this processor has.
func eachVectorSet(t *testing.T, test func(*testing.T, *instructionSet)) {
	for _, set := range instructionSets[1:] {
		if set.supported {
			t.Run(set.name, func(t *testing.T) { test(t, set) })
		}
	}
}

func TestSolverKernelsMatchPortable(t *testing.T) {
	eachVectorSet(t, func(t *testing.T, set *instructionSet) {
		single, double := exercise(&set.single), exercise(&set.double)
		for name, want := range exercise(&portable.double) {
			if !slices.Equal(single[name], want) {
				t.Errorf("%s differs in float32", name)
			}
			if !slices.Equal(double[name], want) {
				t.Errorf("%s differs in float64", name)
			}
		}
	})
}

func randomRows(rng *rand.Rand, rows []Row) {
	for i := range rows {
		for l := range Lanes {
			rows[i][l] = rng.Float64() - 0.5
		}
	}
}

func randomSimplices(rng *rand.Rand) *Simplices {
	s := new(Simplices)
	for i := range s.Edge {
		randomRows(rng, s.Edge[i][:])
		for l := range Lanes {
			s.Edge[i][i][l] += float64(4*rng.IntN(2) - 2) // well shaped, of either orientation
		}
	}
	return s
}

func TestElementKernelsMatchPortable(t *testing.T) {
	run := func(set *instructionSet, dim int) []Row {
		rng := rand.New(rand.NewPCG(2, 2))
		s, a, k, mixed := randomSimplices(rng), new([6]Row), new([6]Row), make([]Row, 4)
		randomRows(rng, a[:])
		set.gradients[dim-2](s)
		set.stiffness[dim-2](k, s, a)
		set.mix(mixed[:3], smallInts[float64](1, 15), a[:5])
		return slices.Concat(s.Grad[0][:], s.Grad[1][:], s.Grad[2][:], s.Grad[3][:], []Row{s.Volume}, k[:], mixed)
	}
	eachVectorSet(t, func(t *testing.T, set *instructionSet) {
		for dim := 2; dim <= 3; dim++ {
			got, want := run(set, dim), run(&portable, dim)
			for i := range want {
				if !slices.EqualFunc(got[i][:], want[i][:], func(a, b float64) bool { return math.Abs(a-b) < 1e-14 }) {
					t.Errorf("dim %d: row %d is %v, want %v", dim, i, got[i][:4], want[i][:4])
				}
			}
		}
	})
}

func TestGradientsAreDualToEdges(t *testing.T) {
	for dim := 2; dim <= 3; dim++ {
		s := randomSimplices(rand.New(rand.NewPCG(3, 3)))
		Gradients(s, dim)
		for n := range Lanes * dim * (dim + 1) {
			l, edge, corner := n%Lanes, n/Lanes%dim, n/Lanes/dim
			rise := 0.0
			for axis := range dim {
				rise += s.Grad[corner][axis][l] * s.Edge[edge][axis][l]
			}
			if want := map[int]float64{0: -1, edge + 1: 1}[corner]; math.Abs(rise-want) > 1e-14 {
				t.Fatalf("dim %d: coordinate %d rises by %g along edge %d, want %g", dim, corner, rise, edge, want)
			}
		}
	}
}

func TestUnknownInstructionSetIsRefused(t *testing.T) {
	if set, err := choose(" Portable"); err != nil || set != &portable {
		t.Errorf("portable gives %v, %v", set.name, err)
	}
	if _, err := choose("mmx"); err == nil {
		t.Error("mmx was accepted")
	}
}
